"""Telling a folder of data files from a folder of documents, and data from the notes beside it."""

import os
import re
from collections.abc import Iterable, Sequence

from lshdb.formats.base import BadFile
from lshdb.formats.context import ReadContext
from lshdb.formats.files import file_names
from lshdb.formats.files.compression import Bytes, decompressed
from lshdb.formats.files.file_names import DATA_SUFFIXES, DOCUMENT_SUFFIXES
from lshdb.formats.files.folder_layouts import Skips
from lshdb.formats.files.input_types import File
from lshdb.formats.readers.arrow import ARROW_MAGICS, PARQUET_MAGICS
from lshdb.formats.writers.atomic import SUFFIXES, plain_suffix
from lshdb.util.messages import Message, Option

_JSON_RECORDS = re.compile(
    rb"(\xef\xbb\xbf)?\s*(\[\s*\{|\{[^\n]*\}\s*\n\s*\{"  # an array, or lines
    rb'|\{\s*("(data|records|rows|results)":\s*\[\s*\{|"[^"]*":\s*\{\s*"0":))'  # other tables
)
_COLUMNAR = (*PARQUET_MAGICS, *ARROW_MAGICS)
_SNIFFED = 5  # files are sampled for each suffix
_NOTE = "seems to be a note about the data"


class Survey:
    """A folder's size, and a few of its files for each suffix, to decide how it is read."""

    def __init__(self, files: Iterable[File]) -> None:
        self.size = 0
        self._examples: dict[str, list[File]] = {}
        for file in files:
            self.size += file.size or 0
            if file.kind:  # a Maildir file's name ends in a host name, not in a suffix
                self._examples.setdefault(".eml", [file])
            elif not (file.is_broken_link or file_names.is_note(_own_name(file))):
                some = self._examples.setdefault(plain_suffix(file.inner), [])
                if some and not some[-1].size:  # an empty file is useless as a sample
                    some.pop()
                if len(some) < _SNIFFED and (file.size or not some):
                    some.append(file)

    def is_data(self) -> bool:
        examples = self._examples
        if examples.keys() & DOCUMENT_SUFFIXES:
            return False
        for suffix in examples.keys() - DATA_SUFFIXES - {""}:  # such as Impala's .parq
            if not any(_head(file, 8).startswith(_COLUMNAR) for file in examples[suffix]):
                return False
        if "" in examples:
            return any(map(_holds_records, examples[""]))
        return examples.keys() != {".json"} or any(map(_holds_records, examples[".json"]))

    def advice(self, name: str) -> Message | None:
        """Return a warning if a folder that is read as documents also holds data files."""
        suffix = next((suffix for suffix in self._examples if suffix in SUFFIXES), None)
        if suffix is None:
            return None
        inner, with_others = self._examples[suffix][0].inner, len(self._examples) > 1
        start = inner.lower().rindex(suffix)
        hints = [Option("glob", f"*{inner[start : start + len(suffix)]}*")] if with_others else []
        hints += [Option("format", "json")] if suffix == ".json" else []
        return Message(
            f"{name} holds {suffix} files{' among others' if with_others else ''}, and each file "
            "is read as one document. Give ",
            *(part for hint in hints for part in (hint, " ")),
            "to read their records, or ",
            Option("format", "text"),
            " if this is meant",
        )


def without_notes(files: Iterable[File], context: ReadContext, skips: Skips) -> list[File]:
    """Return the files without the notes that only describe the data, such as a README.

    Among shards of another format, a file with a single JSON object is also a note.
    """
    found = [f for f in files if f.kind or not _is_skipped_note(f.name, f.size or 0, skips)]
    others = (file for file in found if plain_suffix(file.inner) != ".json")
    if context.options.format or not any(
        plain_suffix(file.inner) or _head(file, 8).startswith(_COLUMNAR) for file in others
    ):
        return found
    data = []
    for file in found:
        if plain_suffix(file.inner) == ".json" and _is_lone_object(file):
            skips.add(file.name, _NOTE)
        else:
            data.append(file)
    return data


def paths_without_notes(paths: Sequence[str], skips: Skips) -> list[str]:
    """Remove the notes from the matches of a pattern, if the matches are data files.

    Among documents nothing is removed, because there a README is one more document.
    """
    names = [name for name in map(os.path.basename, paths) if not file_names.is_note(name)]
    suffixes = set(map(plain_suffix, names))
    has_shards = bool(suffixes & SUFFIXES.keys()) or any(map(file_names.is_shard, names))
    if not has_shards or suffixes & DOCUMENT_SUFFIXES:
        return list(paths)
    return [
        path
        for path in paths
        if not (os.path.isfile(path) and _is_skipped_note(path, os.path.getsize(path), skips))
    ]


def _is_skipped_note(path: str, size: int, skips: Skips) -> bool:
    name = os.path.basename(path)
    if not file_names.is_note(name):
        return False
    if size and name.startswith("_") and not file_names.JOB_MARKER.fullmatch(name):
        skips.add(path, _NOTE)  # warn, since a file with this name could hold records
    return True


def _own_name(file: File) -> str:
    return file.inner.rpartition("/")[2]


def _is_lone_object(file: File) -> bool:
    """Return whether a JSON file looks like a single object and not like a table of records.

    An unreadable file returns False, so that it stays an input and its reader reports the error.
    """
    head = _head(file, 1 << 20)
    return bool(head) and not _JSON_RECORDS.match(head)


def _holds_records(file: File) -> bool:
    head = _head(file, 1 << 20)
    return head.startswith(_COLUMNAR) or bool(_JSON_RECORDS.match(head))


def _head(file: File, size: int) -> bytes:
    """Return a file's first bytes after decompression, or no bytes if it cannot be read."""
    try:
        with file.open() as opened:
            return decompressed(file.name, Bytes(file.name, opened)).head(size)
    except (BadFile, OSError):
        return b""
