"""The two calls that have a fast path give the answers of the general one."""

import pytest
from support import corpus

import lshdb

ITEMS = [(key, words, {"tenant": n % 2}) for n, (key, words) in enumerate(corpus(150))]
SETTINGS = [{}, {"scope": "tenant"}, {"keep_content": False}]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_add_if_new_leaves_the_verdicts_and_the_store_of_dedupe(settings):
    with lshdb.open(":memory:", **settings) as one, lshdb.open(":memory:", **settings) as many:
        assert [one.add_if_new(*item) for item in ITEMS] == many.dedupe(ITEMS)
        for rows in ("* FROM duplicates", "* FROM buckets", "id, key, digest FROM documents"):
            assert sorted(one.sql(f"SELECT {rows}")) == sorted(many.sql(f"SELECT {rows}")) != []


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_query_in_one_statement_finds_what_one_in_a_transaction_does(settings):
    with lshdb.open(":memory:", **settings) as store:
        store.add_many(ITEMS)
        fast = [store.query(words, where=meta) for _, words, meta in ITEMS]
        assert fast == [store.query(words, where=meta, threshold=0.8) for _, words, meta in ITEMS]
        assert max(map(len, fast)) > 2
