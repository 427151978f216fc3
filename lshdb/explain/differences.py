"""What each of two contents has that the other lacks, in any space."""

from dataclasses import replace
from typing import Any, NamedTuple

from lshdb.explain import characters, items, words
from lshdb.explain.phrases import listed
from lshdb.spaces import Exact, Records, Space, Text
from lshdb.spaces.textproc import digest_lines
from lshdb.spaces.textual import Textual
from lshdb.spaces.vectors import Vectors

MEDIA_DIFFER = "the attachments or media differ"
_IGNORED_DIFFER = (
    "a text of which much is ignored matches only texts that lost the same words, and those differ"
)


class Differences(NamedTuple):
    only_a: list[Any]
    only_b: list[Any]
    remark: str | None = None
    """A clause for the explanation's reason, if the two lists do not explain the difference."""


def between(space: Space, a: Any, b: Any, score: float) -> Differences:
    """Return the differences between two contents in stored form, whose exact score is `score`."""
    if isinstance(space, Exact):
        return _of_characters(space, a, b)
    if isinstance(space, Text | Records):
        return _of_words(space, a, b, score)
    if isinstance(space, Vectors):
        place = items.widest_gap(space, a, b) if score != space.best else None
        return Differences([], [], place and f"the vectors differ most at {place}")
    return Differences(items.only_in(space, a, b), items.only_in(space, b, a))


def number_conflict(space: Space, a: Any, b: Any) -> str | None:
    """Return a clause that names the numbers, if each text has a number that the other lacks."""
    if not isinstance(space, Textual) or isinstance(space, Exact):
        return None
    ours, theirs = space.numbers_in(a), space.numbers_in(b)
    if ours <= theirs or theirs <= ours:
        return None
    return f"the numbers differ ({_some(ours - theirs)} against {_some(theirs - ours)})"


def _some(numbers: set[str]) -> str:
    """List a few numbers, longest first, since those are the likeliest to identify a document."""
    return listed(sorted(numbers, key=lambda number: (-len(number), number)))


def media_differ(a: str, b: str) -> bool:
    return digest_lines.digests(a) != digest_lines.digests(b)


def _of_words(space: Text | Records, a: str, b: str, score: float) -> Differences:
    if a == b:
        return Differences([], [], "the texts are identical")
    if score == 1 and not (space.match_numbers and space.numbers_in(a) != space.numbers_in(b)):
        slight = characters.slight_difference(a, b)
        return Differences([], [], f"the texts differ only in {slight or 'what is not compared'}")
    only_a, only_b = words.lacking(space, a, b)
    if media_differ(a, b):
        return Differences(only_a, only_b, MEDIA_DIFFER)
    if isinstance(space, Text) and space.strict_ignore and space.ignore and score == 0:
        lenient = replace(space, strict_ignore=False).under(space.scheme)
        if not (only_a or only_b) or lenient.score_contents(a, b) > 0:
            return Differences(only_a, only_b, _IGNORED_DIFFER)
    if only_a or only_b:
        return Differences(only_a, only_b)
    return Differences([], [], "the texts have the same words, arranged differently")


def _of_characters(space: Exact, a: str, b: str) -> Differences:
    gaps = characters.differences(space, a, b)
    slight = characters.slight_difference(a, b) if a != b else None
    if not gaps:
        return Differences([], [], slight and f"they differ only in {slight}")
    if media_differ(a, b):  # the letters of a digest would tell a reader nothing
        a, b = digest_lines.removed(a), digest_lines.removed(b)
        gaps, remark = characters.differences(space, a, b), MEDIA_DIFFER
    else:
        first = gaps[0]
        contrast = f"{characters.named(a[first.a])} against {characters.named(b[first.b])}"
        remark = f"the first difference is at character {first.a.start + 1:,}, {contrast}"
        if slight:
            remark = f"they differ only in {slight}, and {remark}"
    only_a, only_b = [a[gap.a] for gap in gaps], [b[gap.b] for gap in gaps]
    return Differences(list(filter(None, only_a)), list(filter(None, only_b)), remark)
