"""Hashing each window of a few words or characters. The hashes are part of the file format."""

import numpy as np

from lshdb.spaces.hashing import mix, stream
from lshdb.util import limits
from lshdb.util.ragged import Array, offsets_of

POSITION_WEIGHTS = stream(0, "shingle", limits.SHINGLE) | np.uint64(1)

_SLAB = 1 << 15
_FEW = 600  # up to this many units, one slow NumPy call beats several fast calls


def roll(units: Array, size: int) -> Array:
    """Return the hash of each window of `size` units, which is `mix(Σ unit[k] · weight[k])`.

    `units` has the shape (n,), and the result is (n − size + 1,) uint64, or empty if n < size.
    """
    if size <= len(units) <= _FEW:
        return mix(np.correlate(units.astype(np.uint64, copy=False), POSITION_WEIGHTS[:size]))
    hashes = np.empty(max(len(units) - size + 1, 0), np.uint64)
    for low in range(0, len(hashes), _SLAB):
        out = hashes[low : low + _SLAB]
        window = units[low : low + len(out) + size - 1].astype(np.uint64, copy=False)
        np.multiply(window[: len(out)], POSITION_WEIGHTS[0], out=out)
        for position in range(1, size):
            out += window[position : position + len(out)] * POSITION_WEIGHTS[position]
        mix(out)
    return hashes


def shingles(units: Array, offsets: Array, size: int) -> tuple[Array, Array]:
    """Return (shingle hashes, offsets) of texts, from their flat units and (texts + 1,) offsets."""
    if len(offsets) == 2 and len(units) >= size:
        return roll(units, size), np.array([0, len(units) - size + 1])
    lengths = np.diff(offsets)
    missing = np.where(lengths > 0, np.maximum(size - lengths, 0), 0)
    if missing.any():  # pad a short text with zeros to one whole shingle
        units = np.insert(units, offsets[1:].repeat(missing), 0)
        lengths = lengths + missing
        offsets = offsets_of(lengths)
    return within_texts(roll(units, size), lengths, size)


def within_texts(windows: Array, lengths: Array, size: int) -> tuple[Array, Array]:
    """Drop the windows that cross from one text into the next, and return (the rest, offsets).

    `windows` has a value for each window of `size` units over the concatenated texts.
    """
    counts = np.maximum(lengths - size + 1, 0)
    wanted = np.tile([True, False], len(counts)).repeat(
        np.stack([counts, lengths - counts], 1).flat
    )
    return windows[wanted[: len(windows)]], offsets_of(counts)
