import os

import numpy as np
import pytest
from support import near, python

import lshdb
from lshdb import Sets
from lshdb.spaces.families import minhash
from lshdb.spaces.hashing import stream


def features_of(*sets):
    return Sets().features([Sets().encode(items) for items in sets])


def plain_signature(values, hashes, seed):
    signature = []
    for position, factor in enumerate(stream(seed, "minhash", hashes).tolist()):
        halves = [value >> 32 * (position % 2) & 0xFFFFFFFF for value in values]
        least = min((factor | 1) * half % 2**32 for half in halves)
        signature.append((least ^ least >> 16) & 0xFFFF)
    return signature


@pytest.mark.parametrize("slab", [64, 1 << 19])
def test_signatures_equal_those_of_the_plain_twin(slab, monkeypatch):
    monkeypatch.setattr(minhash, "_SLAB", slab)
    features = features_of(range(1), range(50), [], range(7, 300), ["a", "b"])
    signatures = minhash.MinHash(15, seed=3).signatures(features)
    for row in (0, 1, 3, 4):
        expected = plain_signature(features.row(row).values.tolist(), 15, 3)
        assert signatures[row].tolist() == expected
        assert minhash.MinHash(15, seed=3).signatures(features.row(row))[0].tolist() == expected


@pytest.mark.parametrize(("size", "repeats"), [(3, 200), (30, 50), (3_000, 10), (1_000_002, 1)])
@pytest.mark.slow
def test_estimates_are_unbiased_on_sequential_integers(size, repeats):
    agreement = []
    for start in range(0, repeats * 2 * size, 2 * size):
        shifted = start + size // 3  # so that the similarity is one half
        features = features_of(range(start, start + size), range(shifted, shifted + size))
        a, b = minhash.MinHash(2_048, seed=start).signatures(features)
        agreement.append((a == b).mean())
    assert near(np.mean(agreement), 0.5, 2_048 * repeats)


@pytest.mark.parametrize("tenths", range(2, 9))
@pytest.mark.mostly_slow(quick=1)
def test_the_built_index_follows_the_s_curve(tenths):
    trials, shared = 2_000, 2 * tenths
    own = (20 - shared) // 2
    with lshdb.open(":memory:", Sets(), bands=20, rows=5) as store:
        store.add_many((n, range(20 * n, 20 * n + shared + own)) for n in range(trials))
        collisions = sum(
            n in store.candidates(range(20 * n + own, 20 * n + 20)) for n in range(trials)
        )
    assert near(collisions / trials, 1 - (1 - (tenths / 10) ** 5) ** 20, trials)


GOLDEN = """
import lshdb, sqlite3
for n, (space, content) in enumerate([
    (lshdb.Text(), "The quick brown fox, 敏捷的狐狸, jumps over incomprehensibilities"),
    (lshdb.Text("char", 4), "Ünïcode  text"),
    (lshdb.Sets(), {1, "1", "two", -3, 2**70}),
]):
    with lshdb.open(f"{n}.db", space, threshold=1.0, bands=2, rows=3) as store:
        store.add("k", content)
    print(*sqlite3.connect(f"{n}.db").execute(
        "SELECT hex(signature), hex(digest), min(bucket) FROM signatures, documents, buckets"
    ).fetchone())
"""


@pytest.mark.parametrize("hash_seed", ["0", "12345"])
def test_golden_signatures_digests_and_buckets(hash_seed):
    printed = python("-c", GOLDEN, env=os.environ | {"PYTHONHASHSEED": hash_seed}).stdout
    assert printed.splitlines() == [
        "FA8E93B15254197916EA5EDD 8DA6C5F8A3EBBDC8F931E3FCC56A0A59 57039476286189",
        "0610648ABC497899A206CFA4 1EA192F08E218CBBBA90913FB66DE20A 53885072867392",
        "6DDF7A3218CCA7910A2A4C23 88B6523E2DA5648F370E542091D1C593 41740295077313",
    ]
