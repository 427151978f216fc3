"""Reading text: one document for each line or for each file, and folders of such files."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path, PurePath
from typing import IO

import mmh3
import numpy as np

from lshdb.formats.base import BadFile, BadRecord, NeedsExtra, Record, Source, Writer
from lshdb.formats.context import ReadContext
from lshdb.formats.extract import documents
from lshdb.formats.fields import keys
from lshdb.formats.files.compression import Bytes, decompressed
from lshdb.formats.files.discover import File, Folder
from lshdb.formats.files.encoding import undecoded
from lshdb.formats.readers.json import TextSource
from lshdb.formats.writers.convert import JsonLinesWriter
from lshdb.model.origins import DOCUMENT, Origin, escaped
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.util.messages import Message
from lshdb.util.ragged import blocks

_AHEAD, _AHEAD_BYTES = 512, 4 << 20  # limits on the files whose stored texts are looked up at once
# The version of the readers. Increase it whenever a reader starts to return different text for the
# same file, so that sync rereads the files.
_READERS = 2


class OnePerLine(TextSource):
    format = "lines"
    own_fields = True

    def records(self) -> Iterator[Record | BadRecord]:
        for line in self.lines:
            if problem := undecoded(line):
                yield BadRecord(self.place(self.lines.number), problem)
            elif not line.isspace():
                yield Record(self.lines.number, {"content": line.rstrip("\r\n")}, line, len(line))


class TextFiles(Source):
    """A reader of documents, from one file or from a folder.

    A document's key is its path, either as typed or relative to `state.base`.
    """

    format = "text"
    own_fields = True

    def __init__(
        self, name: str, place: Bytes | Folder, context: ReadContext, kind: str | None = None
    ) -> None:
        """Prepare to read.

        Pass `kind` for a single file whose folder decides it, as a Maildir does.
        """
        super().__init__(name, context)
        self._place, self._current, self._kind = place, name, kind
        self.is_blank = place.is_blank if isinstance(place, Folder) else not place.head(1)
        self.position = 0
        self._origin: Origin | None = None
        self.is_plain = False  # whether it is one file of plain text

    def place(self, line: int) -> str:
        return self._current

    def records(self) -> Iterator[Record | BadRecord]:
        base = self.state.base
        if not isinstance(self._place, Folder):
            key = self.name
            if base and key != "stdin":
                folder, name = os.path.split(key)
                key = os.path.relpath(os.path.join(os.path.realpath(folder), name), base)
            key = PurePath(key).as_posix()
            self._origin = self._origin_of(key, keys.path_of(self), self._kind, is_named=not base)
            yield from self._of_file(self._place, key, alone=True, kind=self._kind)
            return
        top = Path(self.name)
        prefix = top if top.name else Path(self._place.inner)  # "." would not tell folders apart
        if base:
            prefix = Path(os.path.relpath(os.path.realpath(top), base))
        start, real = (prefix / "_").as_posix()[:-1], os.path.realpath(top)
        for file, stamp, text in self._recalled(self._place.files()):
            self._current, key = file.name, start + file.inner
            path = os.path.join(real, file.inner.replace("/", os.sep))
            self._origin = self._origin_of(key, path, file.kind, is_named=False)
            self.position += file.size or 0
            if text:
                yield self._record(key, text)
                continue
            try:
                with file.open() as opened:
                    yield from self._of_file(Bytes(file.name, opened), key, False, stamp, file.kind)
            except OSError as error:
                yield BadRecord(file.name, error.strerror)

    def _origin_of(
        self, key: str, path: str | None, kind: str | None, is_named: bool
    ) -> Origin | None:
        if path is None:
            return None
        stem = unicodedata.normalize("NFC", escaped(key)).strip()  # normalised like every other id
        return Origin(
            stem, DOCUMENT, ("", ""), self._current, _lasting_path(path, kind), is_named=is_named
        )

    def _recalled(self, files: Iterable[File]) -> Iterator[tuple[File, int | None, str | None]]:
        """Yield each file with its stamp, and with its stored text if the file is unchanged."""
        if not self.state.base:
            yield from ((file, None, None) for file in files)
            return
        source = iter(files)
        while some := list(islice(source, _AHEAD)):
            for part in blocks(np.array([file.size for file in some]), _AHEAD_BYTES):
                stamps = list(map(self._stamp, some[part]))
                known = self.context.known_texts(list(filter(None, stamps)))
                yield from zip(some[part], stamps, (known.get(n or 0) for n in stamps), strict=True)

    def _stamp(self, file: File) -> int | None:
        """Return a file's stamp, which is a hash of everything that its text depends on.

        Return None if the file has no reliable state, as in an archive or just after a change.
        """
        context = self.context
        causes = (
            _READERS,
            file.state,
            file.inner,
            file.kind,
            context.options.format,
            context.options.encoding,
            context.options.html,
        )
        return mmh3.hash64(ascii(causes))[0] if file.state else None

    def _of_file(
        self,
        stream: Bytes,
        key: str,
        alone: bool,
        stamp: int | None = None,
        kind: str | None = None,
    ) -> Iterator[Record | BadRecord]:
        name, context = self._current, self.context
        try:
            stream = decompressed(name, stream)
            if not kind or context.options.format == "text":
                kind = documents.kind_of(name, stream, context)
            self.is_plain = alone and kind == "plain"
            if not documents.is_readable(kind, stream):
                context.warn(f"{name} is a binary file; skipped")
            elif kind == "mailbox":
                yield from self._of_mailbox(name, stream, key)
            else:
                record = self._record(key, documents.text_of(name, kind, stream, context))
                yield record._replace(stamp=stamp) if stamp else record
        except (NeedsExtra, documents.Sealed) as error:
            if alone:
                raise
            if (
                isinstance(error, NeedsExtra) and context.state.base
            ):  # if it were skipped, sync would treat the document as deleted
                yield BadRecord(name, error)
            elif isinstance(error, NeedsExtra):
                context.warn(Message(error, "; skipped"))
            else:
                context.warn(Message(error))
                yield self._record(key, "")
        except BadFile as error:
            yield self._bad(error)

    def _of_mailbox(self, name: str, stream: Bytes, key: str) -> Iterator[Record | BadRecord]:
        """Yield a record for each message of a mailbox, keyed by its Message-ID if it has one.

        Unlike a message's number, its id does not change when earlier messages are removed.
        """
        from lshdb.formats.extract import mail

        texts = SpillDict()  # for each id, a digest of the text of its first message
        for number, data in enumerate(mail.messages(name, stream), start=1):
            self._current = f"{name}, message {number}"
            try:
                own, text = mail.read_mail(self._current, data, self.context)
            except BadFile as error:
                yield self._bad(error)
            else:
                digest = mmh3.hash64(text.encode(errors="surrogatepass"))[0]
                first = texts.get_many([hash(own)]).get(hash(own), digest)
                texts.update({hash(own): first})
                if own and digest != first:  # some programs give many messages one id
                    own += f"#{digest % 16**10:010x}"
                yield self._record(key, text, f"#{own or number}")

    def _bad(self, error: BadFile) -> BadRecord:
        return BadRecord(None if str(error).startswith(self._current) else self._current, error)

    def _record(self, key: str, text: str, part: str = "") -> Record:
        if not text or text.isspace():
            self.context.warn(f"{self._current} has no text")
        fields = {} if key == "stdin" else {"id": escaped(key) + part}
        fields["content"] = text
        return Record(1, fields, fields, len(text), None, self._origin)

    @property
    def written_as(self) -> tuple[str, ...]:
        return ("jsonl",)

    def writer(self, stream: IO[bytes]) -> Writer:
        return JsonLinesWriter(stream)


def _lasting_path(path: str, kind: str | None) -> str:
    """Return a path that stays the same when a mail program renames a Maildir file.

    The file is moved and its name gets flags when it is read, but the start of the name is kept.
    """
    folder, name = os.path.split(path)
    if kind == "mail" and os.path.basename(folder) in ("cur", "new"):
        return os.path.join(os.path.dirname(folder), re.split("[:;!]2,", name)[0])
    return path
