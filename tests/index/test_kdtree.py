import math

import numpy as np
import pytest
from scipy.spatial import cKDTree

import lshdb
from lshdb import Points
from lshdb.index.kdtree import rebalance
from lshdb.storage.tables import nodes

DEPTH = """WITH RECURSIVE walk (id, depth) AS (SELECT 1, 0 UNION ALL
    SELECT CASE WHEN side THEN high ELSE low END, depth + 1 FROM walk JOIN nodes USING (id),
    (SELECT 0 AS side UNION SELECT 1) WHERE low IS NOT NULL) SELECT max(depth) FROM walk"""


def cloud(shape, count, dim):
    rng = np.random.default_rng(dim)
    points = rng.random((count, dim))
    if shape == "sorted":
        points = np.sort(points, axis=0)
    elif shape == "clustered":
        points = rng.random((5, dim))[rng.integers(5, size=count)] + points / 50
    elif shape == "mostly equal":
        points[rng.random(count) < 0.8] = 0.5
    return np.float32(points)


@pytest.mark.parametrize("dim", [1, 2, 16])
@pytest.mark.parametrize("shape", ["random", "sorted", "clustered", "mostly equal"])
@pytest.mark.mostly_slow(quick=1)
def test_answers_equal_scipys_after_removals_and_a_reopen(path, shape, dim):
    points, rng = cloud(shape, 3_000, dim), np.random.default_rng(0)
    with lshdb.open(path, Points(dim)) as store, store.transaction():
        for rows in np.split(np.arange(3_000), [*range(1, 200), *range(200, 3_000, 50)]):
            store.add_many(zip(rows, points[rows], strict=True))
        gone = {*range(500, 1_200), *rng.integers(3_000, size=500).tolist()}
        store.remove_many(gone)
    keys = np.array(sorted(set(range(3_000)) - gone))
    points = points[keys]
    scipys = cKDTree(points)
    with lshdb.open(path) as store:
        assert store.sql(DEPTH)[0][0] <= math.log(len(keys) / 16, 4 / 3)
        assert store.sql("SELECT max(size) FROM bucket_sizes")[0][0] <= 32
        for query in np.float32([*points[::250], *rng.normal(0.5, 1, (4, dim))]):
            distances = scipys.query(query, 10)[0]
            assert [match.score for match in store.nearest(query)] == pytest.approx(distances)
            radius = distances[-1] * 1.0123
            found = sorted(match.key for match in store.query(query, threshold=radius))
            assert found == sorted(keys[scipys.query_ball_point(query, radius)])
            low, high = query - np.float32(0.3), query + np.float32(0.1)
            inside = keys[((points >= low) & (points <= high)).all(axis=1)]
            assert store.within(low, high) == inside.tolist()
        if shape == "random":
            pairs = {(keys[a], keys[b]) for a, b in scipys.query_pairs(0.003 * dim**2)}
            assert {pair[:2] for pair in store.pairs(threshold=0.003 * dim**2)} == pairs != set()


@pytest.mark.parametrize("allowance", [0, 300])
@pytest.mark.parametrize("shape", ["random", "sorted", "clustered", "mostly equal"])
@pytest.mark.slow
def test_a_write_builds_only_so_much_again_and_leaves_a_sound_tree(shape, allowance, monkeypatch):
    points, rng, build, built = (
        cloud(shape, 3_000, 2) - 0.5,
        np.random.default_rng(1),
        rebalance._build,
        [],
    )
    points[::7] *= -1  # so also −0
    monkeypatch.setattr(rebalance, "REBUILT", allowance)
    monkeypatch.setattr(rebalance, "_build", lambda *a: built.append(len(a[1])) or build(*a))
    with lshdb.open(":memory:", Points(2)) as store:
        for start in range(0, 3_000, 10):
            store.add_many(enumerate(points[start : start + 10], start))
        assert max(built) <= allowance + 10 * (rebalance.LEAF + 2)
        keys = set(range(3_000))
        for gone in (range(700), range(1_500, 2_600), range(0, 3_000, 2), range(2_990)):
            store.remove_many(gone)
            keys -= set(gone)
            assert store.check() == []
            scipys = cKDTree(points[sorted(keys)])
            for query in np.float32(rng.normal(0, 0.3, (5, 2))):
                found = [match.score for match in store.nearest(query, 4)]
                assert found == pytest.approx(scipys.query(query, 4)[0])


def test_a_point_for_each_full_leaf_splits_only_some_and_the_rest_follow(monkeypatch):
    monkeypatch.setattr(rebalance, "REBUILT", 0)
    with lshdb.open(":memory:", Points(1)) as store:
        store.add_many((n, [n]) for n in range(1_024))
        overfull = []
        for turn in range(1, 13):
            store.add_many((f"{turn} {n}", [n + turn + 0.5]) for n in range(0, 1_024, 32))
            overfull += store.sql("SELECT count(*) FROM bucket_sizes WHERE size > 32")[0]
            assert (store.check(), len(store.within([-1], [2_000]))) == ([], len(store))
            assert store.nearest([512 + turn + 0.5], 1)[0].key == f"{turn} 512"
        assert overfull[0] > 25
        assert overfull[-1] < overfull[0] / 4


def test_a_search_reads_only_the_nodes_it_needs(monkeypatch):
    with lshdb.open(":memory:", Points(2)) as store:
        store.add_many(enumerate(cloud("random", 20_000, 2)))
        read, get = [], nodes.get
        monkeypatch.setattr(nodes, "get", lambda *a: read.append(a) or get(*a))
        assert store.query([0.5, 0.5], threshold=0.01)
        assert store.within([0.2, 0.2], [0.21, 0.22])
        assert store.nearest([0.7, 0.1], 3)
        assert len(read) < store.sql("SELECT count(*) FROM nodes")[0][0] / 10


def test_nearest_with_a_filter_and_with_too_few_points():
    with lshdb.open(":memory:", Points(1)) as store:
        assert store.nearest([0]) == store.within([0], [1]) == []
        store.add_many((n, [n], {"round": n % 100 == 0}) for n in range(300))
        assert [m.key for m in store.nearest([120], 2, where={"round": True})] == [100, 200]
        assert [m.key for m in store.nearest_to(0, 9, where={"round": True})] == [100, 200]
        assert [m.key for m in store.nearest([5.5], 3)] == [5, 6, 4]


def test_a_box_includes_its_edges_and_may_be_open(store):
    with lshdb.open(":memory:", Points(2)) as points:
        points.add("edge", [0.1, 0.7])
        assert points.within([0.1, -math.inf], [0.1, 0.7]) == ["edge"]
        with pytest.raises(lshdb.InvalidValue, match="at most"):
            points.within([1, 1], [0, 0])
        with pytest.raises(lshdb.InvalidValue, match="threshold"):
            points.query([0, 0])
    with pytest.raises(lshdb.Error, match="Points"):
        store.within([0], [1])
