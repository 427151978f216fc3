"""Shards that are built with an index of passages."""

import dask.bag
import pytest
from support import text

import lshdb
from lshdb import distributed

pytestmark = pytest.mark.slow

ITEMS = [(number, text(number)) for number in range(6)]
QUOTE = " ".join(text(4).split()[5:17])


def build(items=ITEMS, **settings):
    bag = dask.bag.from_sequence(items, partition_size=3)
    return distributed.build(bag, "shards", client="synchronous", **settings)


def test_each_shard_finds_passages_by_its_index(caplog):
    paths = build(passages=8) + build([("later", text(4))])  # the first shard fixes the settings
    found = []
    for path in paths:
        with lshdb.open(path, passages=8, readonly=True) as shard:
            found.append([overlap.key for overlap in shard.passages(f"{text(9)} {QUOTE}")])
            assert shard.check() == []
    assert found == [[], [4], ["later"]]
    assert caplog.messages == []  # a call that scans for want of an index says so


def test_the_shards_merge_into_a_store_that_finds_their_passages(path):
    with lshdb.open(path, passages=8) as store:
        for shard in build(passages=8):
            with lshdb.open(shard, readonly=True) as other:
                store.merge(other)
        assert [overlap.key for overlap in store.passages(QUOTE)] == [4]


def test_passages_are_refused_where_open_would_refuse_them():
    with pytest.raises(lshdb.InvalidValue, match="keeps its content"):
        build(passages=8, keep_content=False)
    build()
    with pytest.raises(lshdb.SettingsMismatch, match="passages"):
        build(passages=8)
