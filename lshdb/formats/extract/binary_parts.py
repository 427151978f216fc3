"""Content that has no words to compare, such as an attachment, a picture or a scanned page.

It can be the whole difference between two documents, so it must not be left out. It counts by its
bytes: a digest of them is written after the text, in a line that the `Text` space knows.
"""

import re
from collections.abc import Iterable, Sequence
from hashlib import blake2b

from lshdb.spaces.textproc import digest_lines

FEW_WORDS = 50  # A text with fewer words may be only the stamp or the caption of a picture.

_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_WORD = rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+"  # slow to compile, so compiled on first use


def digest_of(data: bytes) -> bytes:
    """Return the digest that represents one part in `with_digests`."""
    return digest_of_pieces([data])


def digest_of_pieces(pieces: Iterable[bytes]) -> bytes:
    """Return the same digest as `digest_of`, for a part that is read as a stream."""
    state = blake2b(digest_size=16)
    for piece in pieces:
        state.update(piece)
    return state.digest()


def count_words(text: str) -> int:
    """Count the words of a text. In scripts without spaces, each character counts as a word."""
    return sum(1 for _ in re.finditer(_WORD, text))


def with_digests(text: str, label: str, digests: Sequence[bytes]) -> str:
    """Return the text, followed by one digest line for all the parts, if there are any."""
    if not digests:
        return text
    return f"{text}\n\n{digest_lines.line(label, digest_of_pieces(digests))}".lstrip("\n")
