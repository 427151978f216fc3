"""Writing keys and paths as the arguments of a command for a POSIX shell."""

import json
import shlex
from collections.abc import Sequence

from lshdb.results import Key


def path_argument(path: str) -> str:
    return shlex.quote(f"./{path}" if path.startswith("-") else path)


def plain_argument(key: Key) -> str | None:
    """Return the key as an argument, or None if only `typed_argument` can express it.

    An integer would be taken for text, a leading hyphen would start an option, and a terminal would
    act on a control character that is pasted into it.
    """
    is_plain = isinstance(key, str) and key.isprintable() and not key.startswith("-")
    return shlex.quote(str(key)) if is_plain else None


def typed_argument(key: Key) -> str:
    """Return the key as JSON in printable ASCII, for a command that has the flag `--typed`."""
    return shlex.quote(json.dumps(key).replace("\x7f", "\\u007f"))


def key_arguments(keys: Sequence[Key]) -> str:
    plain = list(map(plain_argument, keys))
    if None in plain:
        return " ".join(["--typed", "--", *map(typed_argument, keys)])
    return " ".join(map(str, plain))
