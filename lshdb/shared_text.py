"""`common_passages`, which finds the text that many documents share without needing a store."""

from collections.abc import Iterable, Mapping

from lshdb.errors import InvalidType
from lshdb.spaces import Text
from lshdb.util import validation


def common_passages(contents: Iterable[str], min_share: float = 0.05) -> list[str]:
    """Find the passages that many texts share, such as a system prompt or a disclaimer.

    Shared text can make unrelated documents match. To prevent that, pass the result to
    `Text(ignore=passages, strict_ignore=True)`. That space then ignores every run of eight words
    that enough of the texts contain.

    A passage is a run of eight or more words, inside a line or across lines. Case, spacing and
    punctuation do not matter, and texts that have the same words count as one text.

    Near-copies share passages too, so read the result if there are few texts. All the texts are
    held in memory, so pass a sample of a large collection. A few thousand texts are enough.

    Args:
        contents: The texts. They are iterated once, so a generator works.
        min_share: The fraction of the distinct texts that must contain a passage, from 0 to 1.
            Whatever the fraction, at least two texts must contain the passage.

    Returns:
        The passages, commonest first. Each is spelled as in the first text that contains it.
        Passages can overlap. If together they exceed the size limit of `ignore`, some are left out
        and a warning is logged.

    Raises:
        InvalidType: `contents` is not a collection of strings, or `min_share` is not a number.
        InvalidValue: `min_share` is out of range, or a text is too long or is not valid Unicode.

    Example:
        >>> prompt = "You are the assistant of a travel agency"
        >>> chats = [f"{prompt}. Do I need a visa?", f"{prompt}. Can my dog fly?"]
        >>> passages = lshdb.common_passages(chats)
        >>> passages
        ['You are the assistant of a travel agency']
        >>> space = lshdb.Text(ignore=passages, strict_ignore=True)
    """
    from lshdb.spaces.textproc.common_runs import passages_to_ignore

    min_share = validation.fraction("min_share", min_share)
    # Iterating over a mapping would yield its keys, and over a data frame its column names.
    is_table = isinstance(contents, Mapping) or hasattr(type(contents), "columns")
    if is_table or isinstance(contents, str | bytes) or not isinstance(contents, Iterable):
        raise InvalidType(f"contents must be a list of texts, not {type(contents).__name__}")
    space = Text()
    return passages_to_ignore(space, map(space.encode, contents), min_share)
