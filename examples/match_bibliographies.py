"""Match two bibliographies one to one, and score the result against the known answer.

    python examples/match_bibliographies.py DBLP2.csv ACM.csv DBLP-ACM_perfectMapping.csv

The files are the DBLP-ACM benchmark of the Database Group Leipzig.
"""

import csv
import sys

import lshdb


def read(path):
    with open(path, encoding="latin-1" if "DBLP2" in path else "utf-8", newline="") as file:
        return list(csv.DictReader(file))


def index(path):
    # Character shingles forgive abbreviations and misspelt names.
    store = lshdb.open(":memory:", lshdb.Text(unit="char", size=3), threshold=0.5)
    store.add_many((row["id"], "{title} {authors} {year}".format(**row)) for row in read(path))
    return store


with index(sys.argv[1]) as dblp, index(sys.argv[2]) as acm:
    found = {(pair.a, pair.b) for pair in dblp.join(acm, one_to_one=True)}

truth = {tuple(row.values()) for row in read(sys.argv[3])}
right = len(found & truth)
print(f"{len(found)} matches, {right} right: F1 {2 * right / (len(found) + len(truth)):.3f}")
