"""`common_passages`: the text that many documents share, found without a store."""

from collections.abc import Iterable, Mapping

from lshdb.errors import InvalidType
from lshdb.spaces import Text
from lshdb.util import validation


def common_passages(contents: Iterable[str], min_share: float = 0.05) -> list[str]:
    """Find the passages that many texts share, such as a system prompt or a disclaimer.

    A passage is a run of eight or more words, inside a line or across lines. Case, spacing and
    punctuation do not matter, and texts that have the same words count as one text. Pass the
    result to `Text(ignore=passages, strict_ignore=True)`. It then removes every run of eight words
    that enough texts contain.

    Near-copies share passages too, so read the result if there are few texts. All the texts are
    held in memory, so give a sample of a large collection; a few thousand texts are enough.

    Args:
        contents: The texts, which are read once.
        min_share: The share of the distinct texts that must contain a passage, from 0 to 1. At
            least two texts must always contain it.

    Returns:
        The passages, commonest first, each as the first text that contains it spells it. Passages
        can overlap. If they exceed the limit on the size of `ignore`, some are left out and a
        warning is logged.

    Raises:
        InvalidType: `contents` is not a collection of strings, or `min_share` is not a number.
        InvalidValue: `min_share` is out of range, or a text could not be stored as content.
    """
    from lshdb.spaces.textproc.common_runs import passages_to_ignore

    min_share = validation.fraction("min_share", min_share)
    # A mapping would give its keys, and a data frame the names of its columns.
    is_table = isinstance(contents, Mapping) or hasattr(type(contents), "columns")
    if is_table or isinstance(contents, str | bytes) or not isinstance(contents, Iterable):
        raise InvalidType(f"contents must be a list of texts, not {type(contents).__name__}")
    space = Text()
    return passages_to_ignore(space, map(space.encode, contents), min_share)
