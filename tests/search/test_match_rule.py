"""A condition that is added to the match rule, and nowhere else, holds in every search."""

import numpy as np
import pytest
from support import edit, text

import lshdb
from lshdb.search import match_rule

ITEMS = [(n, edit(text(0, 100), n)) for n in range(12)]
NEW = edit(text(0, 100), "new")


def refreshed(store):
    store.refresh()
    return store.sql("SELECT * FROM pairs")


def dropped(verdicts):
    return [verdict for verdict in verdicts if verdict.duplicate_of is not None]


SEARCHES = {
    "query": lambda store: store.query(NEW),
    "scan": lambda store: store.query(NEW, exact=True, limit=1),
    "query_many": lambda store: any(store.query_many([NEW] * 9)),
    "similar_to": lambda store: store.similar_to(0),
    "nearest": lambda store: store.nearest(NEW),
    "pairs": lambda store: list(store.pairs()),
    "clusters": lambda store: list(store.clusters()),
    "stars": lambda store: list(store.clusters(linkage="star")),
    "join": lambda store: list(store.join(store)),
    "refresh": refreshed,
    "evaluate": lambda store: store.evaluate().matches,
    "filter": lambda store: dropped(store.filter({"new": NEW})),
    "add_if_new": lambda store: dropped([store.add_if_new("new", NEW)]),
    "dedupe": lambda store: dropped(store.dedupe({"new": NEW})),
    "within a batch": lambda store: dropped(store.dedupe({"a": text(1), "b": text(1)})),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_condition_that_no_pair_passes_leaves_no_match(name, monkeypatch):
    def finds():
        with lshdb.open(":memory:") as store:
            store.add_many(ITEMS)
            return bool(SEARCHES[name](store))

    assert finds()
    never = [lambda ours, i, theirs, j: np.zeros(len(i), bool)]
    monkeypatch.setattr(match_rule, "conditions", lambda index, **_: never)
    assert not finds()
