"""Notices after a dedupe whose scores are right, but whose result is probably not what was meant.

A notice gives a count, one example and the setting that fixes it. It never changes a setting.
"""

import logging
import reprlib
from collections.abc import Iterator
from itertools import takewhile
from operator import eq
from typing import NamedTuple

from lshdb.diagnostics import notice_checks as checks
from lshdb.diagnostics.run_sample import RunSample, with_kept_texts
from lshdb.index.store_handle import Handle
from lshdb.results import Key
from lshdb.spaces import Records, Text
from lshdb.storage.tables import kept_apart
from lshdb.util.messages import Either, Message, counted

log = logging.getLogger("lshdb")

_LOOSE = 0.5  # below this threshold, matches differ so much that differing numbers are expected
_SHOWN = 60  # characters of a text that a notice shows

_keys = reprlib.Repr()
_keys.maxstring = 120


class _Fix(NamedTuple):
    """A setting that a notice recommends."""

    flag: str
    space: str  # the same setting as Python code
    retune_helps: bool  # whether a retune and a second run are as good as a new store


_MATCH_NUMBERS = _Fix("--match-numbers", "lshdb.Text(match_numbers=True)", True)
_EXACT = _Fix("--space exact", "lshdb.Exact()", True)
_RECORDS = _Fix("--space records", "lshdb.Records()", False)
_IGNORE_COMMON = _Fix(
    "--ignore-common", "lshdb.Text(ignore=lshdb.common_passages(texts), strict_ignore=True)", False
)


def log_notices(handle: Handle, sample: RunSample) -> None:
    """Log the notices about a finished run, as warnings."""
    is_enough = sample.dropped.total or sample.kept.total >= 2 * checks.MANY
    if is_enough and log.isEnabledFor(logging.WARNING):
        for notice in _Notices(handle, sample):
            log.warning(notice)


class _Notices:
    def __init__(self, handle: Handle, sample: RunSample) -> None:
        self._sample, self._is_in_a_file = sample, handle.database.path is not None
        self._handle, pairs = handle, []
        with handle.database.reading() as connection:
            self._index = handle.index_in(connection)
            is_text = isinstance(self._index.space, Text | Records)  # a retune may change it
            if sample.dropped.held and is_text and self._index.settings.keep_content:
                pairs = with_kept_texts(connection, self._index, sample.dropped.held)
        self._pairs = [pair for pair in pairs if pair.text != pair.kept_text]

    def __iter__(self) -> Iterator[Message]:
        space = self._index.space
        if self._index.settings.threshold == 1:
            yield from self._not_equal()  # at threshold 1, never suggest a looser comparison
        elif isinstance(space, Text):
            if not space.match_numbers and self._index.threshold(None) >= _LOOSE:
                yield from self._number_conflicts(space)
            yield from self._shared_text(space)
            if space.unit != "char" and space.size > 1:
                yield from self._short_records(space)

    def _not_equal(self) -> Iterator[Message]:
        if found := checks.not_equal(self._pairs):
            key, text, kept_key, kept_text = found[0]
            same = sum(takewhile(bool, map(eq, text, kept_text)))
            yield self._notice(
                f"in {self._drops(len(found))}, the text is not equal to the kept one, although "
                "the threshold is 1. This space overlooks some differences, such as punctuation. "
                f"For example, {_named(key, text, same)} was dropped for "
                f"{_named(kept_key, kept_text, same)}. To drop only equal texts",
                _EXACT,
            )

    def _number_conflicts(self, space: Text) -> Iterator[Message]:
        if found := checks.number_conflicts(space, self._pairs):
            pair, ours, theirs = found[0]
            yield self._notice(
                f"in {self._drops(len(found))}, the numbers differ from those of the kept one. "
                f"For example, {_keys.repr(pair.key)} has {_longest(ours)}, and was dropped for "
                f"{_keys.repr(pair.kept_key)}, which has {_longest(theirs)}. "
                "To keep such documents apart",
                _MATCH_NUMBERS,
            )

    def _shared_text(self, space: Text) -> Iterator[Message]:
        threshold = self._index.threshold(None)
        if found := checks.resting_on_shared_text(space, threshold, self._pairs, self._sample):
            share, pair, passage = found
            count = self._drops(share * len(self._pairs), len(self._pairs) > checks.PAIRS)
            unlisted = " The store's list of texts to ignore lacks it." * space.strict_ignore
            yield self._notice(
                f"in {count}, the match rests on text that many documents share, such as "
                f"{_excerpt(passage)}.{unlisted} For example, {_keys.repr(pair.key)} would not "
                f"match {_keys.repr(pair.kept_key)} without it. If that text is one document which "
                "was copied many times, all is well. If it is a prompt, a disclaimer or the like",
                _IGNORE_COMMON,
            )

    def _short_records(self, space: Text) -> Iterator[Message]:
        kept = self._sample.short.held
        if not (kept and (words := checks.usual_length_if_short(space, self._sample.kept.held))):
            return
        alike = checks.alike_as_records(space, kept)
        with self._handle.database.reading() as connection:
            partners = kept_apart.partners(connection, [one.key for one, _ in alike])
        missed = [pair for pair in alike if pair[1].key not in partners.get(pair[0].key, ())]
        if len(missed) >= checks.MANY:
            one, other = missed[0]
            yield self._notice(
                f"the records have only about {words} words, so word shingles miss copies with "
                f"small differences. In a sample of {len(kept):,} kept records, at least "
                f"{len(missed)} pairs look like copies, such as {_named(one.key, one.text)} and "
                f"{_named(other.key, other.text)}. To compare them as names and addresses",
                _RECORDS,
            )

    def _drops(self, in_sample: float, is_estimate: bool = False) -> str:
        """Scale a count in the sample up to the run, and word it like "about 30 of 200 drops"."""
        total, sampled = self._sample.dropped.total, len(self._sample.dropped.held)
        about = "about " * (is_estimate or sampled < total)
        return f"{about}{round(in_sample * total / sampled):,} of {counted(total, 'drop')}"

    def _notice(self, finding: str, fix: _Fix) -> Message:
        """Append the fix to `finding`, which must end with a purpose: "To keep them apart"."""
        parts = [finding, ", give ", Either(f"space={fix.space}", fix.flag), "."]
        if self._is_in_a_file and fix.retune_helps:
            parts += [
                " This store's space is already fixed, so first ",
                Either("pass that to retune()", f"run `lshdb retune STORE {fix.flag}`"),
                ", and then dedupe the same input again.",
            ]
        elif self._is_in_a_file:
            parts.append(" This store's space is already fixed, so start a new store.")
        return Message(*parts)


def _named(key: Key, text: str, place: int = 0) -> str:
    return f"{_keys.repr(key)} ({_excerpt(text, place)})"


def _excerpt(text: str, place: int = 0) -> str:
    """Return the part of the text around `place`, in quotes."""
    start = max(min(place - _SHOWN // 2, len(text) - _SHOWN), 0)
    return repr(
        "…" * (start > 0) + text[start : start + _SHOWN] + "…" * (start + _SHOWN < len(text))
    )


def _longest(numbers: set[str]) -> str:
    """Return the longest number, which is the likeliest to be an identifier."""
    return max(sorted(numbers), key=len)[:_SHOWN]
