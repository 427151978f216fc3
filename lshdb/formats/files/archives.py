"""Reading the members of zip and tar archives without unpacking them."""

import io
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from lshdb.formats.base import BadFile, check_size, damage
from lshdb.formats.files.compression import Bytes, decompressed
from lshdb.formats.writers.atomic import plain_suffix
from lshdb.util import limits

ZIP = b"PK\x03\x04", b"PK\x05\x06"

_DOS_FOLDER = 0x10
_INDEX_BYTES = 4 << 20  # the most that is read of an Office file's list of parts
_MAIN_TYPES = {
    "docx": re.compile(r".*(wordprocessingml|ms-word)\.[\w.]+\.main\+xml"),
    "xlsx": re.compile(r".*(spreadsheetml|ms-excel)\.[\w.]+\.main\+xml"),
}
_REWINDS = 8
_STEP = 1 << 20
_SWELLING = 2_000  # a ratio of unpacked to packed size that deflate cannot reach


class Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], IO[bytes]] | None  # None for a symbolic link or a folder
    is_folder: bool = False


def is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


def office_kind(name: str, file: IO[bytes]) -> str | None:
    """Return the kind of document that a zip file is, or None if it is an ordinary archive.

    The kind is "xlsx", "docx", or "other" for the document of another program.
    """
    with damage(f"{name} is not a readable zip file"), zipfile.ZipFile(file) as archive:
        names = set(archive.namelist())
        if "xl/workbook.xml" in names:
            return "xlsx"
        if "word/document.xml" in names:
            return "docx"
        if kind := _kind_of_main_part(archive):
            return kind
    return "other" if names & {"[Content_Types].xml", "mimetype"} else None


def _kind_of_main_part(archive: zipfile.ZipFile) -> str | None:
    """Identify an Office file by its content types or relationships.

    These are needed because the file's main part can have any name.
    """
    for entry in _xml_entries(archive, "[Content_Types].xml"):
        for kind, content_type in _MAIN_TYPES.items():
            if content_type.fullmatch(entry.get("ContentType", "")):
                return kind
    for entry in _xml_entries(archive, "_rels/.rels"):
        target = entry.get("Target", "").lstrip("./")
        if entry.get("Type", "").endswith("/officeDocument") and target.endswith(".xml"):
            return {"word": "docx", "xl": "xlsx"}.get(target.partition("/")[0])
    return None


def _xml_entries(archive: zipfile.ZipFile, part: str) -> list[ElementTree.Element]:
    """Return the children of a part's root, or nothing if the part is missing or is not XML."""
    with suppress(KeyError, ElementTree.ParseError), archive.open(part) as file:
        return list(ElementTree.fromstring(file.read(_INDEX_BYTES)))
    return []


class Archives:
    """Lists and opens the members of zip and tar archives.

    Only the latest archive of each type stays open, because a folder may hold thousands. An open
    member keeps its own archive open.
    """

    def __init__(self) -> None:
        self._zip = lru_cache(1)(zipfile.ZipFile)
        self._tape = lru_cache(1)(_Tape)

    def members(self, name: str) -> list[Member] | None:
        """Return the members of an archive, or None if the file is not an archive."""
        if plain_suffix(name) in (".xlsx", ".docx"):
            return None
        with open(name, "rb") as file:
            outer = Bytes(name, file)
            is_zip = outer.head(4).startswith(ZIP)
            if is_zip and office_kind(name, file):
                return None
            if not is_zip and not is_tar(decompressed(name, outer).head(263)):
                return None
        with damage(f"{name} is damaged or cut short"):
            return list(self._of_zip(name) if is_zip else self._of_tar(name))

    def _of_zip(self, name: str) -> Iterator[Member]:
        for info in self._zip(name).infolist():
            if info.external_attr >> 28 == 0o12:
                yield Member(_spelled(info), 0, None)
            elif _is_folder(info):
                yield Member(_spelled(info), 0, None, is_folder=True)
            else:
                yield Member(_spelled(info), info.file_size, partial(self._unzip, name, info))

    def _unzip(self, name: str, info: zipfile.ZipInfo) -> IO[bytes]:
        place = f"{name}/{info.filename}"
        if info.flag_bits & 1:
            raise BadFile(f"{place} is encrypted; unpack the archive first")
        if info.file_size > _SWELLING * info.compress_size:  # zipfile would unpack it in one go
            check_size(place, info.file_size)
        with damage(f"{place} cannot be unpacked"):
            return self._zip(name).open(info)

    def _of_tar(self, name: str) -> Iterator[Member]:
        tape = self._tape(name)
        places: dict[str, tuple[int, int]] = {}
        with tarfile.open(fileobj=_Window(tape, 0, None), mode="r:") as archive:
            for info in archive:
                if info.issparse():
                    raise BadFile(f"{name}/{info.name} is a sparse file; unpack the archive first")
                if info.issym():
                    yield Member(info.name, 0, None)
                elif info.isdir():
                    yield Member(info.name, 0, None, is_folder=True)
                elif info.isreg() or info.islnk():
                    own = info.offset_data, info.size
                    start, size = places[info.name] = places[info.linkname] if info.islnk() else own
                    yield Member(info.name, size, partial(self._untar, name, start, size))
            end = archive.offset
        # tarfile mistakes a truncated or damaged header for the end of the archive, so check that
        # only padding follows. Reading to the end also verifies a compressed file's checksum.
        rest, count = _Window(tape, end, None), 0
        while data := rest.read(_STEP):
            count += len(data)
            if data.strip(b"\0"):
                raise ValueError("something follows its last readable member")
        if not count:
            raise EOFError("it has no end mark")

    def _untar(self, name: str, start: int, size: int) -> IO[bytes]:
        return io.BufferedReader(_Window(self._tape(name), start, start + size))


def _is_folder(info: zipfile.ZipInfo) -> bool:
    """Return whether a zip member is a folder.

    Windows programs may end a folder's name with a backslash, or only set its attribute.
    """
    is_marked = info.filename.endswith("\\") or info.external_attr & _DOS_FOLDER
    return info.filename.endswith("/") or bool(is_marked and not info.file_size)


def _spelled(info: zipfile.ZipInfo) -> str:
    """Return a member's name. Unix and macOS write UTF-8 names without setting zip's UTF-8 flag."""
    with suppress(UnicodeError):
        return info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    return info.filename


class _Tape(io.IOBase):
    """Random access to the uncompressed bytes of a tar file.

    A compressed file can only be read forwards, so going back restarts the decompression. After
    `_REWINDS` restarts, the whole file is decompressed into a temporary file.
    """

    def __init__(self, name: str) -> None:
        self._name, self._files, self._rewinds = name, ExitStack(), 0
        self._file = self._files.enter_context(open(name, "rb"))  # noqa: SIM115
        self._rewind()
        self._plain = self._stream.plain_file()

    def _rewind(self) -> None:
        self._file.seek(0)
        self._stream = decompressed(self._name, Bytes(self._name, self._file))

    def read_at(self, place: int, size: int) -> bytes:
        if not self._plain and place < self._stream.position:
            self._rewind()
            self._rewinds += 1
            if self._rewinds > _REWINDS:
                self._plain = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                shutil.copyfileobj(self._stream, self._plain)
        if self._plain:
            self._plain.seek(place)
            return self._plain.read(size)
        while self._stream.position < place:
            if not self._stream.read(min(place - self._stream.position, _STEP)):
                return b""
        return self._stream.read(size) or b""

    def close(self) -> None:
        self._files.close()
        super().close()


class _Window(io.RawIOBase):
    def __init__(self, tape: _Tape, start: int, end: int | None) -> None:
        self._tape, self._at, self._end = tape, start, end

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = 0) -> int:
        """Move to an absolute offset. Only tarfile calls this, on a window that starts at 0."""
        self._at = offset
        return offset

    def read(self, size: int = -1) -> bytes:
        if size > limits.RECORD:
            raise ValueError("a member's header is too long")
        pieces = []
        size = size if self._end is None else min(size, self._end - self._at)
        while size > 0 and (piece := self._tape.read_at(self._at, size)):
            pieces.append(piece)
            self._at, size = self._at + len(piece), size - len(piece)
        return b"".join(pieces)

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
