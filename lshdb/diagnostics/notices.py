"""Notices after a dedupe whose scores are right, but whose result is probably not what was meant.

Each check looks at a sample that is small beside the run, and changes nothing.
"""

import dataclasses
import logging
import reprlib
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lshdb.diagnostics.run_sample import DroppedPair, Judged, RunSample, with_kept_texts
from lshdb.errors import InvalidValue
from lshdb.index.store_handle import Handle
from lshdb.results import Key
from lshdb.spaces import Exact, Records, Text
from lshdb.spaces.features import Features
from lshdb.spaces.textproc import numbers
from lshdb.spaces.textproc.offsets import words_of
from lshdb.spaces.textproc.tokenize import split_words
from lshdb.util.messages import Either, Message, counted
from lshdb.util.ragged import equal_groups

log = logging.getLogger("lshdb")

_SHARE = 1 / 25  # of a run's items and characters, that a check may look at
_LEAST_DROPS = 64  # that are looked at, however small the run is
_LEAST_KEPT = 256
_LEAST_CHARACTERS = 50_000

_MANY = 3  # drops in the sample, from which shared text is reported
_OWN_WORDS = 3  # that the kept text lacks. A text with fewer may well be an edited copy
_COMMON_SHARE = 0.2  # of the documents; lower than a half, since there may be several prompts
_FOR_PASSAGES = 24  # texts, of the kept and of the dropped, in which shared text is looked for

_SHORT = 50  # words of the median record
_TRIED = 64  # pairs of kept records
_MISSED = 5  # pairs in the sample, from which missed copies are reported

_brief = reprlib.Repr()
_brief.maxstring = 70


class _Fix(NamedTuple):
    """A setting that mends a result."""

    flag: str
    space: str  # as Python writes it
    retune_helps: bool  # whether to retune the store and repeat the run is as good as a new store


_MATCH_NUMBERS = _Fix("--match-numbers", "lshdb.Text(match_numbers=True)", True)
_EXACT = _Fix("--space exact", "lshdb.Exact()", True)
_IGNORE_COMMON = _Fix("--ignore-common", "lshdb.Text(ignore=lshdb.common_passages(texts))", False)
_RECORDS = _Fix("--space records", "lshdb.Records()", False)


def log_notices(handle: Handle, sample: RunSample) -> None:
    """Give the notices on a finished run to the logger, as warnings."""
    if sample.kept.total + sample.dropped.total > 1 and log.isEnabledFor(logging.WARNING):
        for notice in _Review(handle, sample).notices():
            log.warning(notice)


class _Review:
    def __init__(self, handle: Handle, sample: RunSample) -> None:
        self._sample, self._is_in_a_file = sample, handle.database.path is not None
        self._size = sample.kept.total + sample.dropped.total
        self._characters = max(sample.characters * _SHARE, _LEAST_CHARACTERS)
        drops = sample.dropped.first(max(int(self._size * _SHARE), _LEAST_DROPS), self._characters)
        self._looked_at, pairs = len(drops), []
        with handle.database.reading() as connection:
            self._index = handle.index_in(connection)
            if drops and self._index.settings.keep_content:
                pairs = with_kept_texts(connection, self._index, drops)
        self._unequal = [pair for pair in pairs if pair.text != pair.kept_text]

    def notices(self) -> Iterator[Message]:
        space = self._index.space
        if self._index.settings.threshold == 1 and isinstance(space, Text | Records):
            yield from self._unequal_at_one()  # whoever asks for 1 wants no looser comparison
        elif isinstance(space, Text):
            if not space.match_numbers:
                yield from self._conflicting_numbers(space)
            yield from self._shared_text(space)
            if space.unit != "char" and space.size > 1:
                yield from self._short_records(space)

    def _unequal_at_one(self) -> Iterator[Message]:
        normalise = Exact().normalise
        if found := [p for p in self._unequal if normalise(p.text) != normalise(p.kept_text)]:
            key, text, kept_key, kept_text = found[0]
            yield self._notice(
                f"{self._drops(len(found))} not equal to the kept one, though the threshold is 1. "
                "This space overlooks some differences, such as in punctuation and symbols. "
                f"For example, {_named(key, _from_difference(text, kept_text))} was dropped for "
                f"{_named(kept_key, _from_difference(kept_text, text))}. To drop only equal texts",
                _EXACT,
            )

    def _conflicting_numbers(self, space: Text) -> Iterator[Message]:
        numbers_in = cache(space.numbers_in)  # many drops can have one kept text
        sides = (
            (pair, numbers_in(pair.text), numbers_in(pair.kept_text)) for pair in self._unequal
        )
        if found := [(p, a - b, b - a) for p, a, b in sides if not (a <= b or b <= a)]:
            pair, ours, theirs = found[0]
            yield self._notice(
                f"{self._drops(len(found))} at odds with the kept one in some number. For example, "
                f"{_brief.repr(pair.key)} has {_longest(ours)}, and was dropped for "
                f"{_brief.repr(pair.kept_key)}, which has {_longest(theirs)}. "
                "If these are different things, such as two bills, then to keep them apart",
                _MATCH_NUMBERS,
            )

    def _shared_text(self, space: Text) -> Iterator[Message]:
        tried = self._unequal[:_FOR_PASSAGES]
        suspects = [pair for pair in tried if _own_words(space, pair) >= _OWN_WORDS]
        if len(suspects) < max(_MANY, len(tried) / 2) or not (bare := self._without_common(space)):
            return
        ours, theirs = (bare.features([pair[side] for pair in suspects]) for side in (1, 3))
        rows = np.arange(len(suspects))
        is_unrelated = bare.paired(ours, rows, theirs, rows) < self._index.threshold(None) / 2
        if (count := int(is_unrelated.sum())) >= max(_MANY, len(tried) / 2):
            pair = suspects[is_unrelated.argmax()]
            passage = max(bare.ignore[len(space.ignore) :], key=len)
            yield self._notice(
                f"{self._drops(count * len(self._unequal) / len(tried))} like the kept one only in "
                f"text that many documents share, such as {_brief.repr(passage)}. For example, "
                f"{_brief.repr(pair.key)} has little else in common with "
                f"{_brief.repr(pair.kept_key)}. To compare only what is their own",
                _IGNORE_COMMON,
            )

    def _without_common(self, space: Text) -> Text | None:
        """The space that also ignores what many of the run's documents share, if they share any."""
        from lshdb.spaces.textproc.common_runs import passages_to_ignore

        kept, dropped = self._sample.kept, self._sample.dropped
        texts = [
            judged.text
            for side in (kept, dropped)
            for judged in side.first(-(-_FOR_PASSAGES * side.total // self._size), self._characters)
        ]
        passages = passages_to_ignore(space, texts, min(max(_COMMON_SHARE, _MANY / len(texts)), 1))
        try:
            return (
                dataclasses.replace(space, ignore=[*space.ignore, *passages]) if passages else None
            )
        except InvalidValue:  # more than can be ignored
            return None

    def _short_records(self, space: Text) -> Iterator[Message]:
        kept = self._sample.kept
        if kept.total < 2 * _MISSED:
            return
        probe = [judged.text for judged in kept.first(32, _LEAST_CHARACTERS)]
        if (usual := int(np.median(words_of(space, probe).lengths))) > _SHORT:
            return
        records = kept.first(max(int(2 * kept.total * _SHARE), _LEAST_KEPT), 2 * self._characters)
        if len(missed := _alike_as_records(space, records)) >= _MISSED:
            one, other = missed[0]
            yield self._notice(
                f"the records are short, about {counted(usual, 'word')} each, so one typing error "
                f"spoils much of their word shingles. In a sample of {len(records):,} that were "
                f"kept, at least {counted(len(missed), 'pair')} look like copies, such as "
                f"{_named(one.key, one.text)} and {_named(other.key, other.text)}. "
                "If they are names, addresses, titles or the like, then to find such copies",
                _RECORDS,
            )

    def _drops(self, in_sample: float) -> str:
        """The start of a sentence, which counts the drops of one kind in the whole run."""
        total = self._sample.dropped.total
        count = round(in_sample * total / self._looked_at)
        about = "about " * (self._looked_at < total or in_sample != int(in_sample))
        verb = "is" if count == 1 else "are"
        return f"{about}{count:,} of {counted(total, 'dropped document')} {verb}"

    def _notice(self, finding: str, fix: _Fix) -> Message:
        """`finding` ends with the purpose of the fix."""
        advice = Either(f"space={fix.space}", fix.flag)
        if not self._is_in_a_file:
            return Message(finding, ", give ", advice, ".")
        if not fix.retune_helps:
            return Message(
                finding, ", give ", advice, ". This store's space is fixed, so use a new store."
            )
        retune = Either(f"call retune(space={fix.space})", f"run `lshdb retune STORE {fix.flag}`")
        return Message(
            *(finding, ", give ", advice, ". This store's space is fixed, so first ", retune),
            ", and then dedupe the same input again.",
        )


def _own_words(space: Text, pair: DroppedPair) -> int:
    """How many words of the dropped text, other than numbers, the kept text lacks."""
    ours, theirs = (set(split_words(text)) for text in space.as_meant([pair.text, pair.kept_text]))
    return sum(not word.isdecimal() for word in ours - theirs)


def _alike_as_records(space: Text, kept: Sequence[Judged]) -> list[tuple[Judged, Judged]]:
    """Pairs that `Records` would match, among those that share the most words with nobody else."""
    words = words_of(space, [judged.text for judged in kept]).in_scopes([j.tag for j in kept])
    sets = Features.of_hashes(words.hashes.copy(), words.offsets)
    places, offsets = equal_groups(sets.values, 2)
    holders = sets.owners[places]
    shared = Counter(
        (holders.item(start), holders.item(start + 1))
        for start, stop in pairwise(offsets.tolist())
        if stop - start == 2
    )
    tried = [(kept[a], kept[b]) for (a, b), _ in shared.most_common(_TRIED)]
    if not (tried := [(a, b) for a, b in tried if a.key != b.key]):
        return []
    records, rows = Records(), np.arange(len(tried))
    ours, theirs = (records.features([pair[side].text for pair in tried]) for side in (0, 1))
    assert ours.numbers is not None and theirs.numbers is not None
    alike = records.meets(records.paired(ours, rows, theirs, rows), Records.default_threshold or 1)
    alike &= numbers.agree(ours.numbers, rows, theirs.numbers, rows)
    return [tried[row] for row in np.flatnonzero(alike)]


def _named(key: Key, text: str) -> str:
    return f"{_brief.repr(key)} ({_brief.repr(text)})"


def _from_difference(text: str, other: str) -> str:
    """A short part of the text, which starts a little before its first difference from the other."""
    same = next((n for n, (a, b) in enumerate(zip(text, other, strict=False)) if a != b), None)
    start = max((min(len(text), len(other)) if same is None else same) - 30, 0)
    return "…" * (start > 0) + text[start : start + 60] + "…" * (start + 60 < len(text))


def _longest(found: set[str]) -> str:
    """The longest number is the likeliest to be an identifier."""
    return max(sorted(found), key=len)[:40]
