"""Values of every public kind, as a program would pickle them.

At a release, `python tests/pickled.py NAME` freezes them. A frozen file is never made again.
"""

import pickle
import sys
from pathlib import Path

import lshdb

FOLDER = Path(__file__).with_name("frozen") / "pickles"


def used(space):
    """A space that has been used holds cached values."""
    with lshdb.open(":memory:", space) as store:
        store.add("a", "sent from my phone: see you at the station at noon")
        return store.space


def values():
    """Add new ones at the end, since a frozen file is compared with the start of this list."""
    footer = ["sent from my phone"]
    return [
        used(lshdb.Text(ignore=footer)),
        used(lshdb.Text("char", 4, ignore=footer)),
        *(lshdb.Text(), lshdb.Sets(), lshdb.Bags(), lshdb.Hamming(64), lshdb.Points(2)),
        *(lshdb.Cosine(3), lshdb.Euclidean(3), lshdb.Manhattan(3)),
        *(lshdb.Verdict("b", "a", 0.9, False), lshdb.Match("a", 1.0, {"n": 1}, False)),
        *(lshdb.tuning.Banding(20, 5), lshdb.InvalidValue, lshdb.Store),
        *(lshdb.open, lshdb.read, lshdb.drop_duplicates, lshdb.cluster_ids),
    ]


if __name__ == "__main__":
    with (FOLDER / f"{sys.argv[1]}.pickle").open("xb") as file:
        pickle.dump(values(), file)
