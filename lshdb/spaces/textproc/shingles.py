"""Hashing each window of a few words or characters. The hashes are part of the file format."""

import numpy as np

from lshdb.spaces.hashing import mix, stream
from lshdb.util import limits
from lshdb.util.ragged import Array, offsets_of

POSITION_WEIGHTS = stream(0, "shingle", limits.SHINGLE) | np.uint64(1)

_SLAB = 1 << 15
_FEW = 600  # units, up to which one slow NumPy call beats several fast ones


def roll(units: Array, size: int) -> Array:
    """The hash of each window of `size` units: `mix(Σ unit[k] · weight[k])`."""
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
    """Units and offsets -> shingle hashes and offsets."""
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
    """A value for each window over texts laid end to end -> those that straddle no two texts,
    and their offsets."""
    counts = np.maximum(lengths - size + 1, 0)
    wanted = np.tile([True, False], len(counts)).repeat(
        np.stack([counts, lengths - counts], 1).flat
    )
    return windows[wanted[: len(windows)]], offsets_of(counts)
