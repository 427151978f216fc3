"""The prefix that the caller puts before each key, with its `{file}` and `{path}` filled in."""

import unicodedata
from functools import lru_cache
from pathlib import PurePath

from lshdb.formats.base import Source
from lshdb.formats.fields import keys
from lshdb.model.origins import PREFIXED, Origin, path_key


@lru_cache(1)
def prefix_for(pattern: str, source: Source) -> tuple[str, Origin | None]:
    """Return the prefix of a source's keys, and their origin if the prefix contains its path."""
    name = path_key(PurePath(source.name).name)
    around = tuple(
        unicodedata.normalize("NFC", piece.replace("{file}", name))
        for piece in pattern.split("{path}")
    )
    prefix = path_key(source.name).join(around)
    if len(around) == 1:
        return prefix, None
    path = keys.path_of(source)
    return prefix, Origin(prefix, PREFIXED + pattern, around, source.name, path, is_named=True)
