"""Small parts of sentences that quote users' content, clipped to a bounded length."""

from collections.abc import Sequence

_QUOTED = 40  # characters


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def quoted(text: str) -> str:
    """Clip and quote the text, with control characters written as escapes."""
    return repr(clipped(text, _QUOTED))


def listed(words: Sequence[str], most: int = 3) -> str:
    """Join up to `most` words as a phrase, such as "1, 2, 3 and 2 more"."""
    shown = [clipped(word, _QUOTED) for word in words[:most]]
    if len(words) > most:
        shown.append(f"{len(words) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
