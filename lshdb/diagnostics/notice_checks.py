"""The checks behind the notices. Each takes a small sample of a run, and returns its evidence."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.diagnostics.run_sample import DroppedPair, Judged
from lshdb.spaces import Exact, Records, Text
from lshdb.spaces.features import Features
from lshdb.spaces.textproc import numbers
from lshdb.spaces.textproc.common_runs import passages_to_ignore
from lshdb.spaces.textproc.offsets import words_of
from lshdb.spaces.textproc.tokenize import split_words
from lshdb.util.ragged import equal_groups

MANY = 3  # pairs in a sample, from which a pattern is reported

_COMMON_SHARE = 0.2  # of the documents. It is less than half, as there may be several prompts
_NEARLY_ALL = 0.75
_SHORT = range(2, 51)  # words of the median record
_GLANCE = 15  # records from which their length is judged
_TRIED = 16  # pairs of kept records that are compared as `Records` would compare them


class NumberConflict(NamedTuple):
    """A dropped text and its kept text, with the numbers that only one of them has."""

    pair: DroppedPair
    only_dropped: set[str]
    only_kept: set[str]


def not_equal(pairs: Sequence[DroppedPair]) -> list[DroppedPair]:
    """The pairs that `Exact` would keep apart."""
    normalise = Exact().normalise
    return [pair for pair in pairs if normalise(pair.text) != normalise(pair.kept_text)]


def number_conflicts(space: Text, pairs: Sequence[DroppedPair]) -> list[NumberConflict]:
    """The pairs that the number rule would keep apart."""
    numbers_in = cache(space.numbers_in)  # many drops can have one kept text
    sides = ((pair, numbers_in(pair.text), numbers_in(pair.kept_text)) for pair in pairs)
    return [NumberConflict(p, a - b, b - a) for p, a, b in sides if not (a <= b or b <= a)]


def resting_on_shared_text(
    space: Text, threshold: float, pairs: Sequence[DroppedPair], texts: Sequence[str]
) -> tuple[list[DroppedPair], str] | None:
    """The pairs that have little in common but what many `texts` share, and the longest passage.

    It is None unless they are many, and at least half of the pairs.
    """
    least = max(MANY, len(pairs) / 2)
    if (
        len(pairs) < least
        or len(pairs := _different_but_for_common_words(space, pairs, texts)) < least
    ):
        return None
    share = min(max(_COMMON_SHARE, MANY / len(texts)), 1)
    if not (passages := passages_to_ignore(space, texts, share)):
        return None
    bare, rows = (
        dataclasses.replace(space, ignore=[*space.ignore, *passages]),
        np.arange(len(pairs)),
    )
    ours = bare.features([pair.text for pair in pairs])
    theirs = bare.features([pair.kept_text for pair in pairs])
    apart = np.flatnonzero(bare.paired(ours, rows, theirs, rows) < threshold / 2).tolist()
    return ([pairs[n] for n in apart], max(passages, key=len)) if len(apart) >= least else None


def _different_but_for_common_words(
    space: Text, pairs: Sequence[DroppedPair], texts: Sequence[str]
) -> list[DroppedPair]:
    """A quick test by sets of words, which also tells a filled template from an edited copy."""
    words_in = cache(lambda text: set(split_words(space.as_meant([text])[0])))
    holders = Counter(chain.from_iterable(map(words_in, texts)))
    least = max(_COMMON_SHARE * len(texts), MANY)
    common = {word for word, count in holders.items() if count >= least}
    in_nearly_all = {word for word in common if holders[word] >= _NEARLY_ALL * len(texts)}

    def fills_a_template(pair: DroppedPair) -> bool:
        ours, theirs = words_in(pair.text), words_in(pair.kept_text)
        if len(ours & theirs & common) < _NEARLY_ALL * len(ours & theirs):
            return False
        if not in_nearly_all <= ours:  # the shared text itself was edited
            return False
        own = sum(not word.isdecimal() for word in ours - theirs)
        # Bills differ in their numbers and perhaps a month's name, and have their own notice.
        return own > 1 or (own == 1 and not number_conflicts(space, [pair]))

    return list(filter(fills_a_template, pairs))


def usual_length_if_short(space: Text, kept: Sequence[Judged]) -> int | None:
    """The median number of words, if it is that of records and not that of prose."""
    lengths = sorted(len(split_words(space.normalise(j.text[:1_000]))) for j in kept[:_GLANCE])
    return usual if lengths and (usual := lengths[len(lengths) // 2]) in _SHORT else None


def alike_as_records(space: Text, kept: Sequence[Judged]) -> list[tuple[Judged, Judged]]:
    """Some kept pairs that `Records` would match.

    Comparing all pairs would cost too much, so it tries those that share the most words which no
    third record has.
    """
    words = words_of(space, [judged.text for judged in kept]).in_scopes([j.tag for j in kept])
    sets = Features.of_hashes(words.hashes, words.offsets)
    places, offsets = equal_groups(sets.values, 2)
    holders, starts = sets.owners[places], offsets[:-1][np.diff(offsets) == 2]
    cells, counts = np.unique(holders[starts] << 32 | holders[starts + 1], return_counts=True)
    best = cells[np.argsort(-counts, kind="stable")[:_TRIED]].tolist()
    tried = [(kept[cell >> 32], kept[cell & 0xFFFF_FFFF]) for cell in best]
    if len(tried := [(a, b) for a, b in tried if a.key != b.key]) < MANY:
        return []
    records = Records()
    features = records.features([judged.text for pair in tried for judged in pair])
    assert features.numbers is not None and records.default_threshold
    i, j = np.arange(0, len(features), 2), np.arange(1, len(features), 2)
    alike = records.meets(records.paired(features, i, features, j), records.default_threshold)
    alike &= numbers.agree(features.numbers, i, features.numbers, j)
    return [tried[n] for n in np.flatnonzero(alike)]
