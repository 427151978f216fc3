"""MovieLens users who rated nearly the same movies: Jaccard distance 0.4 or less.

python examples/similar_users.py ml-100k/u.data
"""

import sys
from collections import defaultdict

import lshdb

rated = defaultdict(set)
with open(sys.argv[1], encoding="utf-8") as rows:
    for row in filter(str.strip, rows):
        user, movie, _rating, _time = map(int, row.split())
        rated[user].add(movie)

# There may be only a handful of pairs, and we want every one.
with lshdb.open(":memory:", lshdb.Sets(), threshold=0.6, recall=0.9999) as store:
    store.add_many(sorted(rated.items()))
    for a, b, score in sorted(store.pairs()):
        print(f"users {a} and {b}: distance {1 - score:.3f}")
