"""Which entries of a folder hold its records, according to the tool that wrote the folder.

Folders, archives and patterns all ask a `Layout` about each entry, so they follow the same rules.
"""

import heapq
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from lshdb.formats.base import BadFile, damage
from lshdb.formats.files import file_names
from lshdb.formats.files.directories import Directory, OnDisk, unreadable
from lshdb.formats.writers.atomic import plain_suffix
from lshdb.util import limits

SILENTLY = ""  # the reason for a skip that needs no warning, as the entry cannot be a record
_HIDDEN = "is hidden"
_UNCOMMITTED = "holds the output of a job that failed or has not finished"
_CACHED = "is a cache file of the datasets library"

_CACHE_FILE = re.compile(r"cache-\w+\.arrow")
_ICEBERG_VERSION = re.compile(r"(v\d+|\d{5}-[\w-]+)(\.gz)?\.metadata\.json(\.gz)?")
_MAIL_FOLDERS = ("cur", "new")
_MAIL_NAME = re.compile(r"\d{9,}[._].+")  # it starts with the time of delivery
_MAIL_HEADER = re.compile(rb"[A-Za-z][\w-]*:|From ")
_MAIL_INDEX = re.compile(r"dovecot[-.].*|courier\w+|maildir(folder|size)|subscriptions")
_SAMPLED = 5  # files of `cur` and of `new` are examined to recognise a Maildir
_TOLD = 5  # skipped entries are named for each reason, and later ones are only counted


class Layout:
    """The rules for reading an ordinary folder. Each subclass adds the rules of one tool."""

    kind: str | None = None  # the kind of the folder's documents, if the layout decides it
    order: Sequence[str] = ()  # the order of the entries, if they are not sorted by name

    def __init__(self, directory: Directory) -> None:
        self.directory = directory

    def why_skipped(self, name: str, is_folder: bool) -> str | None:
        """Return why an entry is skipped, worded to follow its name, or None if it is read."""
        if file_names.is_system(name, is_folder):
            return SILENTLY
        if name.startswith("."):
            return self._why_hidden(name, is_folder)
        return self._why_left_out(name, is_folder)

    def _why_hidden(self, name: str, is_folder: bool) -> str | None:
        if not is_folder:
            return _HIDDEN if file_names.has_known_suffix(name) else SILENTLY
        # A copy of a Maildir with an empty inbox may have only its Maildir++ subfolders left.
        if self._has_only_hidden_folders:
            with suppress(BadFile):
                if _is_maildir(self.directory.child(name)):
                    return None
        return _HIDDEN

    @cached_property
    def _has_only_hidden_folders(self) -> bool:
        return all(name.startswith(".") for name in self.directory.folders)

    def _why_left_out(self, name: str, is_folder: bool) -> str | None:
        if is_folder:
            return {"_temporary": _UNCOMMITTED, "_spark_metadata": SILENTLY}.get(name)
        if "dataset_info.json" not in self.directory.files:
            return None
        # A data file could be called state.json, so skip it only next to dataset_info.json.
        if name == "state.json":
            return SILENTLY
        return _CACHED if _CACHE_FILE.fullmatch(name) else None

    def require_readable(self, name: str) -> None:
        """Raise `BadFile` if reading this file of the folder would give wrong records."""

    def of_child(self, name: str) -> "Layout":
        return layout_of(self.directory.child(name))


class _JobOutput(Layout):
    """The output of Spark, Hive, Dask or pyarrow, whose readers ignore a leading underscore."""

    def _why_left_out(self, name: str, is_folder: bool) -> str | None:
        if (reason := super()._why_left_out(name, is_folder)) is not None:
            return reason
        if not name.startswith("_") or (is_folder and "=" in name):
            return None
        if file_names.JOB_MARKER.fullmatch(name):
            return SILENTLY
        return "starts with an underscore, so Spark and pyarrow do not count it as data"

    def of_child(self, name: str) -> Layout:
        return layout_of(self.directory.child(name), _JobOutput if "=" in name else Layout)


class _SavedDataset(Layout):
    """A folder from `save_to_disk`, with a manifest that lists its files or its splits."""

    def __init__(
        self, directory: Directory, manifest: str, listed: list[str], present: Collection[str]
    ) -> None:
        super().__init__(directory)
        self.order, self._manifest = listed, manifest
        self._listed = set(listed)
        self._missing = next((name for name in listed if name not in present), None)

    def _why_left_out(self, name: str, is_folder: bool) -> str | None:
        if self._missing is not None:
            raise BadFile(
                f"{self.directory.path_of(self._missing)} is missing, although "
                f"{self.directory.path_of(self._manifest)} lists it"
            )
        if name in self._listed:
            return None
        if name == self._manifest or (not is_folder and file_names.is_note(name)):
            return SILENTLY
        if _CACHE_FILE.fullmatch(name):
            return _CACHED
        return f"is not listed in the {self._manifest} of its dataset"


class _Maildir(Layout):
    def _why_hidden(self, name: str, is_folder: bool) -> str | None:
        if is_folder and _is_maildir(self.directory.child(name)):  # Maildir++, such as .Sent
            return None
        return super()._why_hidden(name, is_folder)

    def _why_left_out(self, name: str, is_folder: bool) -> str | None:
        if not is_folder:
            return SILENTLY if _MAIL_INDEX.fullmatch(name) else None
        if name == "tmp":
            with suppress(BadFile):
                if not self.directory.child(name).files:
                    return SILENTLY
            return "holds mail whose delivery has not finished"
        return SILENTLY if name.startswith("courierimap") else None

    def of_child(self, name: str) -> Layout:
        if name in _MAIL_FOLDERS:
            return _Mails(self.directory.child(name))
        return super().of_child(name)


class _Mails(Layout):
    """The `cur` or `new` folder of a Maildir."""

    kind = "mail"


class _VersionedTable(Layout):
    """A table whose log says which files and rows are current, or a folder inside that table."""

    def __init__(self, directory: Directory, table: str, format: str) -> None:
        super().__init__(directory)
        self._table, self._format = table, format

    def why_skipped(self, name: str, is_folder: bool) -> str | None:
        return SILENTLY if name == ".hoodie" else super().why_skipped(name, is_folder)

    def require_readable(self, name: str) -> None:
        if not file_names.is_note(name):
            raise BadFile(
                f"{self._table or '.'} is {self._format} table, whose files can also hold deleted "
                "and outdated rows. Export the table to plain Parquet files, and read those"
            )

    def of_child(self, name: str) -> Layout:
        return _VersionedTable(self.directory.child(name), self._table, self._format)


def layout_of(directory: Directory, otherwise: type[Layout] = Layout) -> Layout:
    if format := _table_format(directory):
        return _VersionedTable(directory, directory.path, format)
    if saved := _saved_dataset(directory):
        return saved
    with suppress(BadFile):  # if `cur` or `new` is wanted, reading it reports the failure
        if _is_maildir(directory):
            return _Maildir(directory)
    return _JobOutput(directory) if _is_job_output(directory) else otherwise(directory)


def layout_of_named(path: str) -> Layout:
    """Return the layout of a folder that the user named. It may be inside a Maildir or a table."""
    directory, place = OnDisk(path), os.path.realpath(path)
    if holds_mails(place):
        return _Mails(directory)
    while "=" in (name := os.path.basename(place)) or name in ("data", "metadata", "_delta_log"):
        place = os.path.dirname(place)
        with suppress(BadFile):  # the folders above need not be readable
            if format := _table_format(OnDisk(place)):
                return _VersionedTable(directory, place, format)
    return layout_of(directory)


def holds_mails(folder: str) -> bool:
    """Return whether the folder is the `cur` or `new` folder of a Maildir."""
    parent, name = os.path.split(os.path.realpath(folder))
    with suppress(BadFile):
        return name in _MAIL_FOLDERS and _is_maildir(OnDisk(parent))
    return False


def why_leftover(path: str) -> str | None:
    """Return a reason if the path is a tool's leftover, which a shell's `*` would also match."""
    folder, name = os.path.split(path.rstrip("/" + os.sep))
    if _CACHE_FILE.fullmatch(name) and os.path.exists(os.path.join(folder, "dataset_info.json")):
        return _CACHED
    return _UNCOMMITTED if name == "_temporary" else None


def _table_format(directory: Directory) -> str | None:
    if "_delta_log" in directory.folders:
        return "a Delta Lake"
    if ".hoodie" in directory.folders:
        return "a Hudi"
    if "metadata" in directory.folders:
        with suppress(BadFile):  # if that folder is wanted, reading it reports the failure
            if any(map(_ICEBERG_VERSION.fullmatch, directory.child("metadata").files)):
                return "an Iceberg"
    return None


def _is_job_output(directory: Directory) -> bool:
    """Return whether a folder is the output of a job such as Spark's.

    It must have `_SUCCESS`, or else have partitions or shards and no other file that could hold
    records.
    """
    if "_SUCCESS" in directory.files:
        return True
    found = any("=" in name for name in directory.folders)
    for name in directory.files:
        if name.startswith(("_", ".")) or file_names.is_system(name, False):
            continue
        if file_names.is_shard(name):
            found = True
        elif not file_names.is_note(name):
            return False
    return found


def _saved_dataset(directory: Directory) -> Layout | None:
    files = directory.files
    if "state.json" in files and "dataset_info.json" in files:
        listed = _listed_in(directory, "state.json", "_data_files", lambda item: item["filename"])
        return None if listed is None else _SavedDataset(directory, "state.json", listed, files)
    if (manifest := "dataset_dict.json") in files:
        listed = _listed_in(directory, manifest, "splits", str)
        if listed is not None:
            return _SavedDataset(directory, manifest, listed, directory.folders)
    return None


def _listed_in(
    directory: Directory, manifest: str, field: str, name_of: Callable[[Any], str]
) -> list[str] | None:
    """Return the names that a manifest of the datasets library lists under `field`.

    Return None if the field is missing, which means that the library did not write the file.
    """
    path = directory.path_of(manifest)
    try:
        with directory.open(manifest) as file, damage(f"{path} is damaged"):
            state = json.loads(file.read(limits.RECORD))
            return [str(name_of(item)) for item in state[field]] if field in state else None
    except OSError as error:
        raise unreadable(path, error) from None


def _is_maildir(directory: Directory) -> bool:
    """Return whether a folder is a Maildir.

    Copies and archives often lose empty folders, so the mail files also count as evidence.
    """
    if "maildirfolder" in directory.files:
        return True
    boxes = [directory.child(name) for name in _MAIL_FOLDERS if name in directory.folders]
    sample = [
        (box, name)
        for box in boxes
        for name in heapq.nsmallest(_SAMPLED, (n for n in box.files if not n.startswith(".")))
    ]
    mails = [(box, name) for box, name in sample if _may_be_mail(name)]
    if len(boxes) == 2 and "tmp" in directory.folders:
        return bool(mails) or not sample
    return any(_MAIL_NAME.fullmatch(name) and _has_header(box, name) for box, name in mails)


def _may_be_mail(name: str) -> bool:
    return plain_suffix(name) == ".eml" or not file_names.has_known_suffix(name)


def _has_header(directory: Directory, name: str) -> bool:
    if isinstance(directory, OnDisk) and not os.path.isfile(directory.path_of(name)):
        return False  # a pipe would block
    with suppress(BadFile, OSError), directory.open(name) as file:
        return bool(_MAIL_HEADER.match(file.read(100)))
    return False


class Skips:
    """Warns of skipped entries: by name for the first few of each reason, and then by a count."""

    def __init__(
        self, warn: Callable[[str], None] = lambda message: None, can_be_named: bool = True
    ) -> None:
        self._warn, self._counts = warn, Counter[str]()
        self._verdict = "skipped unless you name it" if can_be_named else "skipped"

    def add(self, path: str, reason: str) -> None:
        self._counts[reason] += 1
        if reason != SILENTLY and self._counts[reason] <= _TOLD:
            self._warn(f"{path} {reason}; {self._verdict}")

    def finish(self) -> None:
        for reason, count in self._counts.items():
            if reason != SILENTLY and count > _TOLD:
                self._warn(f"skipped {count - _TOLD:,} more, each of which {reason}")
