"""The 64-bit hashes under every space. They are part of the file format: never change them."""

import mmh3
import numpy as np

from lshdb import limits
from lshdb.arrays import Array

BUCKET_BITS = 47  # the most that SQLite stores in six bytes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_30, _27, _31 = np.uint64(30), np.uint64(27), np.uint64(31)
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
    """`count` pseudo-random uint64. NumPy's generators may change between versions; this cannot."""
    start = mmh3.mmh3_x64_128_utupledigest(f"{purpose}:{seed}".encode())[0]
    return mix(np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN + np.uint64(start))


def uniform(bits: Array) -> Array:
    """uint64 -> floats strictly between 0 and 1."""
    unit: Array = ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
    return unit


def hash_each(pieces: list[bytes]) -> Array:
    digests = b"".join(map(mmh3.mmh3_x64_128_digest, pieces))
    return np.frombuffer(digests, "<u8")[::2].astype(np.uint64)


def hash_spans(data: bytes, starts: Array, ends: Array) -> Array:
    """Hash each `data[start:end]`; `data` goes on for eight bytes past the last span.

    Nearly every word fits in two machine words, which NumPy reads for all words at once.
    """
    eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    lengths = ends - starts
    hashes = mix(eights[starts] & _LOW_BYTES.take(lengths, mode="clip"))
    long = (lengths > 8).nonzero()[0]
    if len(long):
        hashes[long] = mix(hashes[long] + eights[ends[long] - 8])
        longer = long[lengths[long] > 16]
        if len(longer):
            bounds = zip(starts[longer].tolist(), ends[longer].tolist(), strict=True)
            hashes[longer] = hash_each([data[start:end] for start, end in bounds])
    hashes += lengths.view(np.uint64)
    return hashes


_ROW_WEIGHTS = stream(0, "band", limits.HASHES) | np.uint64(1)


def band_keys(values: Array, bands: int, rows: int) -> Array:
    """Hash values (documents, hashes) -> bucket numbers (documents, bands)."""
    grouped = values[:, : bands * rows].astype(np.uint64).reshape(len(values), bands, rows)
    keys = mix(grouped @ _ROW_WEIGHTS[:rows])
    keys >>= np.uint64(64 - BUCKET_BITS)
    return keys.view(np.int64)
