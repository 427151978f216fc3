"""The 64-bit hashes that all spaces use. They are part of the file format: never change them."""

import mmh3
import numpy as np

from lshdb.util import limits
from lshdb.util.ragged import Array

BUCKET_BITS = 47  # the most that SQLite stores in six bytes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# These are zero-dimensional arrays, because NumPy would convert a scalar to one at each use.
_FIRST, _SECOND, _30, _27, _31 = (
    np.array(value, np.uint64) for value in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 30, 27, 31)
)
_SPARE_BITS = np.array(64 - BUCKET_BITS, np.uint64)
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)


def mix(values: Array) -> Array:
    """Scramble uint64 values in place with the SplitMix64 finaliser, a bijection."""
    values ^= values >> _30
    values *= _FIRST
    values ^= values >> _27
    values *= _SECOND
    values ^= values >> _31
    return values


def stream(seed: int, purpose: str, count: int) -> Array:
    """Return `count` pseudo-random uint64 values, determined by the seed and the purpose.

    NumPy's own generators are not used, because their output can change between versions.
    """
    start = mmh3.mmh3_x64_128_utupledigest(f"{purpose}:{seed}".encode())[0]
    return mix(np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN + np.uint64(start))


def uniform(bits: Array) -> Array:
    """Map uint64 values to floats strictly between 0 and 1."""
    unit: Array = ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
    return unit


def hash_each(pieces: list[bytes]) -> Array:
    digests = b"".join(map(mmh3.mmh3_x64_128_digest, pieces))
    return np.frombuffer(digests, "<u8")[::2].astype(np.uint64)


_LANE_WEIGHTS = np.append(np.uint64(1), stream(0, "lane", 3) | np.uint64(1))
_CELL, _LANE = np.dtype("S16"), np.dtype("<u8")


def hash_spans(data: bytes, starts: Array, ends: Array) -> Array:
    """Hash each `data[start:end]`.

    `data` must contain no NUL byte, and must continue for 8 bytes after the last span.

    A span of up to 32 bytes is split into lanes of eight bytes, padded with zeros, which NumPy
    reads for all spans at once. Its hash is `Σ mix(lane) · weight`. Longer spans are rare, and are
    hashed by mmh3.
    """
    lanes = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    left = ends - starts
    hashes = mix(lanes[starts] & _LOW_BYTES.take(left, mode="clip"))
    long = (left > 8).nonzero()[0]
    for weight, offset in zip(_LANE_WEIGHTS[1:], (8, 16, 24), strict=True):
        if not len(long):
            return hashes
        at = starts[long] + offset
        left = ends[long] - at
        hashes[long] += mix(lanes[at] & _LOW_BYTES.take(left, mode="clip")) * weight
        long = long[left > 8]
    bounds = zip(starts[long].tolist(), ends[long].tolist(), strict=True)
    hashes[long] = hash_each([data[start:end] for start, end in bounds])
    return hashes


def by_lane(weights: Array) -> Array:
    """Expand one weight per piece into one weight for each of its two lanes, for `sum_short`."""
    return np.outer(weights, _LANE_WEIGHTS[:2]).reshape(-1)


def sum_short(pieces: list[bytes], weights: Array) -> Array | None:
    """Return `Σ hash · weight` for each sliding window of pieces. `weights` comes from `by_lane`.

    This is a fast path: it computes the same hashes as `hash_spans` in far fewer NumPy calls. It
    returns None if the pieces do not fill one window, or if a piece has over 16 bytes.
    """
    cells, width = np.fromiter(pieces, _CELL, len(pieces)), len(weights)
    windows = len(pieces) - width // 2 + 1
    if windows < 1 or (cells.tobytes()[15::16].strip(b"\0") and max(map(len, pieces)) > 16):
        return None
    mix(np.frombuffer(cells, _LANE))
    sums: Array = np.ndarray((windows, width), _LANE, cells, 0, (16, 8)).dot(weights)
    return sums


_ROW_WEIGHTS = stream(0, "band", limits.HASHES) | np.uint64(1)


def band_keys(values: Array, bands: int, rows: int) -> Array:
    """Map hash values of shape (documents, hashes) to buckets of shape (documents, bands)."""
    return flat_band_keys(values, bands, rows).view(np.int64).reshape(len(values), bands)


def flat_band_keys(values: Array, bands: int, rows: int) -> Array:
    grouped = values[:, : bands * rows].astype(np.uint64).reshape(-1, rows)
    keys: Array = grouped.dot(_ROW_WEIGHTS[:rows])  # multiply-shift: only the high bits are good
    keys >>= _SPARE_BITS
    return keys
