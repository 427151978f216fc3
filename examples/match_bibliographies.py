"""Match two bibliographies one to one, and score the result against the known answer.

    python examples/match_bibliographies.py DBLP2.csv ACM.csv DBLP-ACM_perfectMapping.csv

The files are the DBLP-ACM benchmark of the Database Group Leipzig.
"""

import csv
import sys

import lshdb


def index(path):
    # A one-to-one join takes only the best match, so it can afford a loose threshold.
    store = lshdb.open(":memory:", lshdb.Records(), threshold=0.5)
    store.add_many(lshdb.read(path, content=["title", "authors", "year"]))
    return store


with index(sys.argv[1]) as dblp, index(sys.argv[2]) as acm:
    found = {(pair.a, pair.b) for pair in dblp.join(acm, one_to_one=True)}

with open(sys.argv[3], encoding="utf-8", newline="") as file:
    truth = {tuple(row.values()) for row in csv.DictReader(file)}
right = len(found & truth)
print(f"{len(found)} matches, {right} right: F1 {2 * right / (len(found) + len(truth)):.3f}")
