"""Expanding the names that a user gives into input files and folders of documents."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PurePath

from lshdb.formats.context import ReadContext
from lshdb.formats.files import data_folders, file_names, folder_layouts, walk
from lshdb.formats.files.archives import Archives
from lshdb.formats.files.directories import Directory, InArchive
from lshdb.formats.files.folder_layouts import Layout, Skips
from lshdb.formats.files.glob_patterns import matches
from lshdb.formats.files.input_types import File, Folder, Input
from lshdb.storage import external_db

__all__ = ["File", "Folder", "Input", "expand", "file_named", "matches"]


def expand(names: Iterable[str], context: ReadContext) -> list[Input]:
    """Turn the names of files, folders and archives into inputs.

    A file that is named explicitly is always read, even if a walk of its folder would skip it.
    """
    archives, holds_mails, names = Archives(), cache(folder_layouts.holds_mails), list(names)
    found: list[Input] = []
    for name in names:
        if len(names) > 1 and (reason := folder_layouts.why_leftover(name)):
            context.warn(
                f"{name} {reason}. It is read because it was named; to skip it, name only the "
                "folder that holds it"
            )
        if name != "-" and os.path.isdir(name):
            top = partial(folder_layouts.layout_of_named, _tidy(name))
            found += _of_folder(name, top, context, archives)
        elif name != "-" and holds_mails(os.path.dirname(name)):
            found.append(replace(file_named(name), kind="mail"))
        else:
            found += _of_file(file_named(name), context, archives)
    return found


def file_named(name: str) -> File:
    if name == "-":
        return File("stdin", "stdin", None, lambda: nullcontext(sys.stdin.buffer))
    size = os.path.getsize(name) if os.path.isfile(name) else None
    return File(name, PurePath(name).name, size, partial(walk.open_file, name), name)


def _tidy(folder: str) -> str:
    """Return the prefix for the paths of a folder's files: `docs` for `./docs/`, "" for `.`."""
    path = PurePath(folder)
    return str(path) if path.parts else ""


def _of_file(file: File, context: ReadContext, archives: Archives) -> list[Input]:
    if file.path and file.size and external_db.is_database(file.path):
        return [replace(file, is_database=True)]
    members = archives.members(file.path) if file.path and file.size else None
    if members is None:
        return [file]
    top = partial(folder_layouts.layout_of, InArchive.root(file.name, members))
    return _of_folder(file.name, top, context, archives)


def _of_folder(
    name: str, top: Callable[[], Layout], context: ReadContext, archives: Archives
) -> list[Input]:
    """Return a folder's data files as separate inputs, or else one input of documents.

    Each call of `top` returns the folder's layout. A folder on disk is listed again each time.
    """
    layout = top()
    skips = Skips(context.warn, can_be_named=not isinstance(layout.directory, InArchive))
    survey = data_folders.Survey(walk.walk(layout, context, skips, among_data=False))
    shards: list[File] = []
    if context.options.format != "text":
        asked = (
            context.options.format
            or context.options.chose_columns
            or context.options.table
            or context.options.query
        )
        if asked or survey.is_data():
            files = walk.walk(layout, context, Skips(), among_data=True)
            shards = data_folders.without_notes(files, context, skips)
        if not shards and (advice := survey.advice(name)):
            context.warn(advice)
    skips.finish()
    if shards:
        return [part for file in shards for part in _of_file(file, context, archives)]
    inner, is_blank = Path(name).resolve().name, _is_blank(layout.directory)
    return [Folder(name, inner, survey.size, lambda: walk.documents(top(), context), is_blank)]


def _is_blank(directory: Directory) -> bool:
    """Return whether a folder has only hidden and system entries, and so counts as empty."""
    return all(
        name.startswith(".") or file_names.is_system(name, is_folder)
        for names, is_folder in ((directory.folders, True), (directory.files, False))
        for name in names
    )
