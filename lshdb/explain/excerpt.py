"""One short line that shows where a dropped document differs from the kept one."""

import re
from typing import Any

from lshdb.explain import alignment, characters, differences, items
from lshdb.explain.changes import Changes, changes
from lshdb.explain.phrases import clipped, listed
from lshdb.spaces import Bags, Hamming, Space, Text
from lshdb.spaces.textproc import digest_lines
from lshdb.spaces.textproc.offsets import words_of
from lshdb.spaces.textual import Textual
from lshdb.spaces.vectors import Vectors
from lshdb.util.messages import counted

_CHANGED = 24  # characters of each side of a difference
_AROUND = 14  # characters of context on each side
_TRIED = 20  # maximum differences that are searched for one that affects the score
_NOT_A_LETTER = re.compile(r"[\W_]+")


def excerpt(space: Space, kept: Any, dropped: Any) -> str:
    """Show where two stored-form contents differ, as "…Invoice [70412 → 71325] for… (+2 more)"."""
    if kept == dropped:
        return "identical"
    if isinstance(space, Textual):
        return _of_texts(space, kept, dropped)
    if isinstance(space, Vectors):
        place = items.widest_gap(space, kept, dropped)
        return f"most at {place}" if place else "only in what is not compared"
    ours, theirs = items.only_in(space, kept, dropped), items.only_in(space, dropped, kept)
    if isinstance(space, Hamming):
        places = list(map(str, sorted(ours + theirs)))
        return f"{counted(len(places), 'bit')}, at {listed(places)}"
    if not (ours or theirs):
        return "only in what is not compared"
    spell = (lambda pair: f"{pair[0]} +{pair[1]:.3g}") if isinstance(space, Bags) else str
    return _replaced(*(listed(list(map(spell, side)), 2) for side in (ours, theirs)))


def _of_texts(space: Textual, kept: str, dropped: str) -> str:
    media = differences.MEDIA_DIFFER if differences.media_differ(kept, dropped) else None
    found = changes(space, digest_lines.removed(kept), digest_lines.removed(dropped))
    if not found.gaps:
        return media or f"only in {characters.slight_difference(kept, dropped) or 'spacing'}"
    counting = (gap for gap in found.gaps[:_TRIED] if _counts(space, found, gap))
    shown = _in_context(found, next(counting, found.gaps[0]))
    more = f" (+{len(found.gaps) - 1:,} more)" if found.gaps[1:] else ""
    return shown + more + (f"; {media}" if media else "")


def _counts(space: Textual, found: Changes, gap: alignment.Gap) -> bool:
    """Return whether the gap is more than a difference in case, punctuation or ignored text."""
    sides = [" ".join(found.a[gap.a]), " ".join(found.b[gap.b])]
    if isinstance(space, Text) and space.ignore and not len(words_of(space, sides).hashes):
        return False
    ours, theirs = (_NOT_A_LETTER.sub("", side).casefold() for side in sides)
    return ours != theirs


def _in_context(found: Changes, gap: alignment.Gap) -> str:
    ours, theirs = " ".join(found.a[gap.a]), " ".join(found.b[gap.b])
    equal = alignment.equal_start(ours, 0, theirs, 0, min(len(ours), len(theirs)))
    if equal > _CHANGED // 2 and max(len(ours), len(theirs)) > _CHANGED:
        # Long words, such as two links, would be clipped before they differ.
        ours, theirs = ("…" + side[equal - _CHANGED // 4 :] for side in (ours, theirs))
    start, stop = gap.a.start, gap.a.stop
    before, after = " ".join(found.a[max(start - 2, 0) : start]), " ".join(found.a[stop : stop + 2])
    if start > 2 or len(before) > _AROUND:
        before = "…" + (before if len(before) <= _AROUND else found.a[start - 1][-_AROUND:])
    if stop + 2 < len(found.a) or len(after) > _AROUND:
        after = (after if len(after) <= _AROUND else found.a[stop][:_AROUND]) + "…"
    middle = _replaced(clipped(ours, _CHANGED), clipped(theirs, _CHANGED))
    return f"{before} {middle} {after}".strip()


def _replaced(ours: str, theirs: str) -> str:
    return f"[{ours} → {theirs}]"
