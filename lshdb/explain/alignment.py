"""Aligning two sequences, such as the words of two texts, in time linear in their lengths.

The two are read side by side. After a difference, they continue at the nearest place where a run
of elements agrees again. Finding that place costs no more than the part that is skipped, which is
what keeps the time linear. The price is that the result is not always the shortest possible diff.
"""

from collections.abc import Hashable, Iterator, Sequence
from operator import eq, indexOf
from typing import NamedTuple, TypeAlias

Elements: TypeAlias = Sequence[Hashable]

WORD_RUNS = (20, 3, 1)
"""Long runs are aligned first, because a short run can also agree by chance."""

_SHORT_GAP = 30  # a gap of up to this many elements may always be split at the shortest runs


class Gap(NamedTuple):
    """A difference: slice `a` of the first sequence against slice `b` of the second.

    One of the two slices may be empty.
    """

    a: slice
    b: slice


def gaps(a: Elements, b: Elements, runs: Sequence[int] = WORD_RUNS) -> Iterator[Gap]:
    """Yield the places where two sequences differ, in order. Everything between them is equal.

    `runs` are the lengths of the equal runs at which alignment may resume, longest first.
    """
    return _gaps(a, b, Gap(slice(0, len(a)), slice(0, len(b))), runs)


def equal_start(a: Elements, i: int, b: Elements, j: int, most: int) -> int:
    """Count the consecutive equal elements from `a[i]` and `b[j]` on, up to `most`."""
    equal, step = 0, 32
    while equal < most:  # the slices double, so the cost is proportional to the result
        stop = min(equal + step, most)
        ours, theirs = a[i + equal : i + stop], b[j + equal : j + stop]
        if ours != theirs:
            return equal + indexOf(map(eq, ours, theirs), False)
        equal, step = stop, 2 * step
    return equal


def _gaps(a: Elements, b: Elements, within: Gap, runs: Sequence[int]) -> Iterator[Gap]:
    for gap in _between_runs(a, b, within, runs[0]):
        shorter, longer = sorted((_size(gap.a), _size(gap.b)))
        if longer == 1 or not (finer := [run for run in runs[1:] if run <= shorter]):
            yield gap
        elif len(finer) > 1 or longer <= _SHORT_GAP:
            yield from _gaps(a, b, gap, finer)
        else:
            # Unrelated passages also share the shortest runs by chance. So a long gap is split at
            # those runs only if at least a third of it turns out to be equal.
            parts = list(_gaps(a, b, gap, finer))
            equal = _size(gap.a) - sum(_size(part.a) for part in parts)
            yield from parts if 3 * equal >= longer else [gap]


def _size(part: slice) -> int:
    return int(part.stop - part.start)


def _between_runs(a: Elements, b: Elements, within: Gap, run: int) -> Iterator[Gap]:
    i, a_end, j, b_end = within.a.start, within.a.stop, within.b.start, within.b.stop
    equal = equal_start(a, i, b, j, min(a_end - i, b_end - j))
    i, j = i + equal, j + equal
    if i == a_end and j == b_end:
        return
    equal = equal_start(a[i:a_end][::-1], 0, b[j:b_end][::-1], 0, min(a_end - i, b_end - j))
    a_end, b_end = a_end - equal, b_end - equal
    while i < a_end or j < b_end:
        next_i, next_j = _next_run(a, i, a_end, b, j, b_end, run) or (a_end, b_end)
        yield Gap(slice(i, next_i), slice(j, next_j))
        equal = equal_start(a, next_i, b, next_j, min(a_end - next_i, b_end - next_j))
        i, j = next_i + equal, next_j + equal


def _next_run(
    a: Elements, i: int, a_end: int, b: Elements, j: int, b_end: int, run: int
) -> tuple[int, int] | None:
    """Return the nearest places in `a` and `b` at which equal runs start, or None.

    The sequences must differ at `i` and `j`.
    """
    last_i, last_j = a_end - run, b_end - run
    if last_i < i or last_j < j:
        return None
    # The runs are kept as hashes to save memory. The caller compares the elements themselves.
    in_a, in_b = {_hash(a[i : i + run]): i}, {_hash(b[j : j + run]): j}
    for _ in range(max(last_i - i, last_j - j)):
        i, j = i + 1, j + 1
        ours = _hash(a[i : i + run]) if i <= last_i else None
        theirs = _hash(b[j : j + run]) if j <= last_j else None
        if ours == theirs:
            return i, j
        if ours is not None:
            if ours in in_b:
                return i, in_b[ours]
            in_a.setdefault(ours, i)
        if theirs is not None:
            if theirs in in_a:
                return in_a[theirs], j
            in_b.setdefault(theirs, j)
    return None


def _hash(run: Elements) -> int:
    return hash(run if isinstance(run, str) else tuple(run))
