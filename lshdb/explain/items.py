"""What one set, bag, bit string or vector has that another lacks. Contents are in stored form."""

from typing import Any

import numpy as np

from lshdb.spaces import Bags, Cosine, Hamming, Sets, Space
from lshdb.spaces.base import Stored
from lshdb.spaces.sets import sort_items


def only_in(space: Space, ours: Stored, theirs: Stored) -> list[Any]:
    """Return what `ours` has and `theirs` lacks.

    These are items for sets, (item, surplus weight) for bags, and positions of set bits for hashes.
    """
    a, b = space.decode(ours), space.decode(theirs)
    if isinstance(space, Sets):
        return sort_items(a - b)
    if isinstance(space, Bags):
        return [(item, w - b.get(item, 0)) for item, w in a.items() if w > b.get(item, 0)]
    if isinstance(space, Hamming):
        bits = np.unpackbits(np.frombuffer(a, np.uint8) & ~np.frombuffer(b, np.uint8))
        return list(np.flatnonzero(bits[-space.bits :]).tolist())
    return []


def widest_gap(space: Space, ours: Stored, theirs: Stored) -> str | None:
    """Say where two vectors differ most, as "position 2 (0.5 against 0.75)", or return None."""
    a, b = (space.decode(stored).astype(float) for stored in (ours, theirs))
    if isinstance(space, Cosine):  # cosine similarity compares only the directions
        gaps = np.abs(a / np.linalg.norm(a) - b / np.linalg.norm(b))
    else:
        gaps = np.abs(a - b)
    if not gaps.any():
        return None
    place = int(gaps.argmax())
    return f"position {place} ({np.float32(a[place])!s} against {np.float32(b[place])!s})"
