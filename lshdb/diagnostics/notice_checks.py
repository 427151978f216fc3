"""The checks behind the notices. Each takes a small sample of a run, and returns its evidence."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.diagnostics.run_sample import DroppedPair, Judged, RunSample
from lshdb.spaces import Exact, Records, Text
from lshdb.spaces.textproc import numbers
from lshdb.spaces.textproc.common_runs import MIN_SHARE, passages_to_ignore
from lshdb.spaces.textproc.offsets import words_of
from lshdb.spaces.textproc.shingles import roll
from lshdb.spaces.textproc.tokenize import split_words
from lshdb.util.ragged import equal_groups

MANY = 3  # minimum pairs in a sample for which a pattern is reported

_NEARLY_ALL = 0.75
_SHORT = range(2, 51)  # median word counts at which texts look like records
PAIRS = 48  # maximum pairs of a dropped and a kept text that are searched for shared text
_TRIED = 16  # pairs of kept records that are compared as `Records` would compare them


class NumberConflict(NamedTuple):
    """A dropped text and its kept text, with the numbers that only one of them has."""

    pair: DroppedPair
    only_dropped: set[str]
    only_kept: set[str]


class SharedText(NamedTuple):
    """The share of pairs that match because of shared text, an example, and its longest passage."""

    share: float
    example: DroppedPair
    passage: str


def not_equal(pairs: Sequence[DroppedPair]) -> list[DroppedPair]:
    """Return the pairs that `Exact` would keep apart."""
    normalise = Exact().normalise
    return [pair for pair in pairs if normalise(pair.text) != normalise(pair.kept_text)]


def number_conflicts(space: Text, pairs: Sequence[DroppedPair]) -> list[NumberConflict]:
    """Return the pairs that the number rule would keep apart."""
    numbers_in = cache(space.numbers_in)  # many drops can have one kept text
    sides = ((pair, numbers_in(pair.text), numbers_in(pair.kept_text)) for pair in pairs)
    return [NumberConflict(p, a - b, b - a) for p, a, b in sides if not (a <= b or b <= a)]


def resting_on_shared_text(
    space: Text, threshold: float, pairs: Sequence[DroppedPair], run: RunSample
) -> SharedText | None:
    """Find evidence that drops matched only because of a common template, such as a chat prompt.

    Comparing sets of words finds such drops cheaply. To confirm the finding, one example is scored
    again with the common passages ignored, as `--ignore-common` would score it.
    """
    if len(tried := pairs[:PAIRS]) < MANY:
        return None
    words_in = cache(lambda text: frozenset(split_words(space.as_meant([text])[0])))
    if len(found := _filled_templates(space, tried, words_in)) < MANY:
        return None
    kept_key = Counter(pair.kept_key for pair in found).most_common(1)[0][0]
    example = next(pair for pair in found if pair.kept_key == kept_key)
    template = words_in(example.text) & words_in(example.kept_text)
    holders, share = {example.text: None, example.kept_text: None}, 0.0
    for sample in run.dropped, run.kept:
        texts = [judged.text for judged in sample.held[:PAIRS]]
        theirs = [t for t in texts if len(template & words_in(t)) >= _NEARLY_ALL * len(template)]
        share += len(theirs) / max(len(texts), 1) * sample.total / run.size
        holders |= dict.fromkeys(theirs)
    if share < MIN_SHARE or len(holders) < MANY:
        return None
    if not (passages := passages_to_ignore(space, list(holders)[: MANY + 1], _NEARLY_ALL)):
        return None
    bare = dataclasses.replace(space, ignore=[*space.ignore, *passages])
    if bare.meets(bare.score_contents(example.text, example.kept_text), threshold):
        return None
    return SharedText(len(found) / len(tried), example, max(passages, key=len))


def _filled_templates(
    space: Text, pairs: Sequence[DroppedPair], words_in: Callable[[str], frozenset[str]]
) -> list[DroppedPair]:
    """Return the pairs that agree mostly in common words, where the drop has words of its own."""
    groups: dict[str, list[DroppedPair]] = {}
    for pair in pairs:
        groups.setdefault(pair.kept_text, []).append(pair)

    def held_by(texts: set[str], least: float) -> set[str]:
        counts = Counter(chain.from_iterable(map(words_in, texts)))
        return {word for word, count in counts.items() if count >= least}

    common, found = held_by({*groups, *(pair.text for pair in pairs)}, MANY), []
    for kept_text, group in groups.items():
        theirs, texts = words_in(kept_text), {kept_text, *(pair.text for pair in group)}
        usual = held_by(texts, max(_NEARLY_ALL * (len(texts) - 1), 2))
        # An edited copy replaces usual words with its own, but a filled template only adds words.
        edited = [2 * len(usual - ours) > len(ours - usual) for ours in map(words_in, texts)]
        if 3 * sum(edited) > len(texts):
            continue
        for pair in group:
            ours = words_in(pair.text)
            own = sum(not word.isdecimal() for word in ours - theirs)
            # Bills differ in their numbers and perhaps a month's name, and have their own notice.
            is_a_bill = own == 1 and number_conflicts(space, [pair])
            if own > len((ours & theirs) - common) and not is_a_bill:
                found.append(pair)
    return found


def usual_length_if_short(space: Text, kept: Sequence[Judged]) -> int | None:
    """Return the median word count if the texts look like records, or None for prose or code."""
    # Short functions have as few words as records, but records have no indented lines.
    if 2 * sum("\n " in j.text or "\n\t" in j.text for j in kept) > len(kept):
        return None
    lengths = sorted(len(split_words(space.normalise(j.text[:1_000]))) for j in kept)
    return usual if lengths and (usual := lengths[len(lengths) // 2]) in _SHORT else None


def alike_as_records(space: Text, kept: Sequence[Judged]) -> list[tuple[Judged, Judged]]:
    """Return some pairs of kept texts that `Records` would match.

    Comparing all pairs would cost too much. So this tries the pairs that share the most words and
    two-word runs which no third record has.
    """
    words = words_of(space, [judged.text for judged in kept]).in_scopes([j.tag for j in kept])
    owners = np.arange(len(kept)).repeat(words.lengths)
    places, offsets = equal_groups(np.concatenate([words.hashes, roll(words.hashes, 2)]), 2)
    holders = np.concatenate([owners, owners[:-1]])[places]
    starts = offsets[:-1][np.diff(offsets) == 2]
    a, b = holders[starts], holders[starts + 1]
    cells, counts = np.unique((a << 32 | b)[a != b], return_counts=True)
    best = cells[np.argsort(-counts, kind="stable")[:_TRIED]].tolist()
    tried = [(kept[cell >> 32], kept[cell & 0xFFFF_FFFF]) for cell in best]
    if len(tried := [pair for pair in tried if pair[0].key != pair[1].key]) < MANY:
        return []
    records = Records()
    features = records.features([judged.text for pair in tried for judged in pair])
    assert features.numbers is not None and records.default_threshold
    i, j = np.arange(0, len(features), 2), np.arange(1, len(features), 2)
    alike = records.meets(records.paired(features, i, features, j), records.default_threshold)
    alike &= numbers.agree(features.numbers, i, features.numbers, j)
    return [tried[n] for n in np.flatnonzero(alike)]
