"""MinHash and bands, step by step on four tiny sets, and then the same search with lshdb.

python examples/textbook.py
"""

import random
from itertools import combinations, permutations

import lshdb

sets = {"A": {1, 2, 6, 7}, "B": {3, 4, 5}, "C": {1, 6, 7}, "D": {2, 3, 4, 5}}
items = range(1, 8)
bands, rows = 4, 3


def minhash(members, order):
    """The first item, in this order, that the set holds."""
    return next(item for item in order if item in members)


print("1. The sets, as the columns of a matrix\n    ", *sets)
for item in items:
    print(f"  {item} ", *(int(item in members) for members in sets.values()))

print("\n2. Over all 5,040 orders of the rows, minhashes agree as often as Jaccard says")
orders = list(permutations(items))
for a, b in combinations(sets, 2):
    agree = sum(minhash(sets[a], order) == minhash(sets[b], order) for order in orders)
    jaccard = len(sets[a] & sets[b]) / len(sets[a] | sets[b])
    print(f"  {a} {b}  agree {agree / len(orders):.3f}  Jaccard {jaccard:.3f}")

print(f"\n3. A signature keeps {bands * rows} of the orders, cut into {bands} bands of {rows} rows")
chosen = random.Random(1).sample(orders, bands * rows)
buckets = {}
for name, members in sets.items():
    signature = [minhash(members, order) for order in chosen]
    buckets[name] = [(band, *signature[band * rows : (band + 1) * rows]) for band in range(bands)]
    print(f"  {name} ", *(bucket[1:] for bucket in buckets[name]))

print("\n4. Sets that agree on a whole band share a bucket, and are candidates")
for a, b in combinations(sets, 2):
    if shared := set(buckets[a]) & set(buckets[b]):
        print(f"  {a} {b}  in {len(shared)} of {bands} bands")
for similarity in (1 / 7, 0.75):
    chance = lshdb.tuning.candidate_probability(similarity, bands, rows)
    print(f"  at similarity {similarity:.3f}, that happens with probability {chance:.3f}")

print("\n5. So few bands can miss a pair. lshdb chooses enough, and verifies each candidate")
with lshdb.open(":memory:", lshdb.Sets(), threshold=0.7) as store:
    store.add_many(sets)
    for pair in store.pairs():
        print(" ", pair)
