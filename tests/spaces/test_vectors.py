"""What the numeric spaces accept, from Python and from files."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import distance as scipy_distance
from support import json_lines

import lshdb
from lshdb import Bags, Cosine, Euclidean, Hamming, Manhattan, Points, Text, distances


@pytest.mark.parametrize(
    ("space", "content", "cause"),
    [
        (Cosine(2), [1, 2, 3], "length 3"),
        (Cosine(2), [0, -0.0], "zero vector"),
        (Cosine(2), [1e-60, 0], "zero vector"),
        (Euclidean(2), [1, math.nan], "nan at position 1"),
        (Manhattan(2), [math.inf, 1], "inf at position 0"),
        (Points(2), [1e39, 1], "too large"),
        (Points(2), [[1, 2]], "shape"),
        (Points(2), [1, [2]], "vector of numbers"),
        (Points(2), ["1", "2"], "vector of numbers"),
        (Points(2), [1j, 2], "vector of numbers"),
        (Points(2), b"ab", "vector of numbers"),
        (Points(2), None, "vector of numbers"),
        (Bags(), {"a": -1}, "at least 0"),
        (Bags(), {"a": math.nan}, "finite"),
        (Bags(), {"a": "1"}, "a number"),
        (Bags(), {"a": 1e308, "b": 1e308}, "add up"),
        (Bags(), ["a"], "weights"),
        (Hamming(8), 256, r"2\*\*8"),
        (Hamming(8), -1, r"2\*\*8"),
        (Hamming(8), b"ab", "2 bytes"),
        (Hamming(8), "ff", "fromhex"),
        (Hamming(8), [0, 2] * 4, "0 and 1"),
    ],
)
def test_bad_content_is_refused_by_its_key(space, content, cause):
    with lshdb.open(":memory:", space, threshold=1) as store:
        with pytest.raises(lshdb.Error, match=f"key 'k': .*{cause}"):
            store.add("k", content)
        assert len(store) == 0


@pytest.mark.parametrize(
    ("space", "options", "words"),
    [
        (Euclidean(2), {}, "needs a threshold"),
        (Hamming(64), {"threshold": 0.8}, "whole number of bits"),
        (Hamming(64), {"threshold": 28}, "stricter threshold or a lower recall"),
        (Cosine(50), {"threshold": 0.1}, "stricter threshold or a lower recall"),
        (Points(2), {"bands": 4}, "exactly"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_creation(path, space, options, words):
    with pytest.raises(lshdb.InvalidValue, match=words):
        lshdb.open(path, space, **options)
    assert not path.exists()


def test_a_hash_is_the_same_as_int_bytes_or_bits():
    forms = [0b1000000011, np.uint64(515), b"\2\3", [1, 0, 0, 0, 0, 0, 0, 0, 1, 1]]
    with lshdb.open(":memory:", Hamming(10), threshold=0) as store:
        store.add_many(enumerate([*forms, 514]))
        assert [match[:2] for match in store.query(515)] == [(n, 0) for n in range(4)]
        assert store.get(3).content == b"\2\3"


@pytest.mark.parametrize("space", [Euclidean(2), Manhattan(2), Points(2)])
@pytest.mark.parametrize("size", [1e-30, 1.0, 1e38])
def test_threshold_zero_finds_equals_at_any_scale(space, size):
    with lshdb.open(":memory:", space, threshold=0) as store:
        verdicts = store.dedupe(enumerate([[size, 0.0], [-size, size], [size, -0.0]]))
        assert [verdict.duplicate_of for verdict in verdicts] == [None, None, 0]
        assert store.get(0).content.tobytes() == np.array([size, 0], "<f4").tobytes()


def test_scores_exactly_on_the_threshold_match():
    for space, threshold in ((Euclidean(2), 5), (Points(2), 5), (Manhattan(2), 7)):
        with lshdb.open(":memory:", space, threshold=threshold) as store:
            store.add("k", [3, 4])
            assert store.query([0, 0], exact=True)[0].score == threshold
    with lshdb.open(":memory:", Cosine(3), threshold=1) as store:
        store.add("k", [1, 2, 3])
        assert store.query([7, 14, 21])[0].score == 1


def test_retune_moves_vectors_to_another_space():
    with lshdb.open(":memory:", Cosine(2)) as store:
        store.add_many({"a": [1, 0], "b": [9, 0], "c": [0, 1]})
        store.retune(space=Points(2), threshold=2)
        assert [pair[:2] for pair in store.pairs()] == [("a", "c")]


VECTORS = {"a": [1.5, -2.0, 0.25], "b": [0.0, 1.0, 3.0]}
VECTOR_FILES = {
    "lists.jsonl": "".join(json.dumps({"id": k, "vector": v}) + "\n" for k, v in VECTORS.items()),
    "columns.csv": "id,x,y,z\na,1.5,-2,.25\nb,0,1e0,3\n",
    "european.csv": "id;x;y;z\na;1,5;-2;0,25\nb;0;1;3\n",
    "frame.csv": ",0,1,2\na,1.5,-2,0.25\nb,0,1,3\n",
    "headerless.csv": "a,1.5,-2,0.25\nb,0,1,3\n",
    "cells.csv": 'id,text,embedding\na,first,"[1.5, -2, 0.25]"\nb,second,"0, 1, 3"\n',
    "glove.txt": "a 1.5 -2 0.25\nb 0 1 3\n",
}


def contents(path="s.db"):
    with lshdb.open(path) as store:
        return {key: content for key, content, _, _ in store.documents()}


@pytest.mark.parametrize("name", VECTOR_FILES)
def test_vectors_from_text_files(cli, name):
    Path(name).write_text(VECTOR_FILES[name])
    cli("dedupe", "s.db", name, "--space", "cosine", "-o", f"kept-{name}")
    assert {key: vector.tolist() for key, vector in contents().items()} == VECTORS
    assert Path(f"kept-{name}").read_text() == VECTOR_FILES[name]
    assert json_lines(cli("query", "s.db", "0, 2, 6", "--json").stdout)[0]["key"] == "b"


def test_vectors_from_npy_with_keys(cli):
    np.save("v.npy", np.asfortranarray([*VECTORS.values(), VECTORS["a"]]))
    Path("keys.txt").write_text("a\nb\n")
    assert "--space" in cli("add", "s.db", "v.npy", code=1).stderr
    flags = ["--space", "euclidean", "--threshold", 1, "--keys", "keys.txt"]
    assert "2 keys, but v.npy has 3 rows" in cli("add", "s.db", "v.npy", *flags, code=1).stderr
    Path("keys.txt").write_text("a\r\nb\r\nc")
    cli("dedupe", "s.db", "v.npy", *flags, "-o", "kept.npy")
    assert list(contents()) == ["a", "b"]
    assert np.load("kept.npy").tolist() == list(VECTORS.values())
    np.save("pickled.npy", np.array([[{}]]))
    assert "of numbers" in cli("add", "s.db", "pickled.npy", code=1).stderr


@pytest.mark.parametrize(
    "content",
    [
        "a  1.5 2 3 \nb    4 5 6 \n",
        "2 3\na 1.5 2 3\nb 4 5 6\n",
        "Survey\na,1.5,2,3\nb,4,5,6\n",
        "id,x,y,z,\na,1.5,2,3,\nb,4,5,6,\n",
    ],
)
def test_padding_titles_and_stray_separators_lose_no_vector(cli, content):
    cli("add", "s.db", "--space", "points", stdin=content)
    with lshdb.open("s.db") as store:
        assert {d.key: d.content.tolist() for d in store.documents()} == {
            "a": [1.5, 2, 3],
            "b": [4, 5, 6],
        }


@pytest.mark.parametrize(("first", "cause"), [("1,(2),3", "--no-header"), ("n/a,2,3", "number")])
def test_a_dirty_first_row_is_taken_for_neither_header_nor_id(cli, first, cause):
    rows = f"{first}\n4,5,6\n7,8,9\n"
    assert cause in cli("add", "s.db", "--space", "points", stdin=rows, code=1).stderr


def test_a_column_that_is_no_number_is_named(cli):
    message = cli("add", "s.db", "--space", "points", stdin="name,x,y\nA,1,2\n", code=1).stderr
    assert "'name'; give it to --id" in message


@pytest.mark.parametrize(
    "content",
    [
        "id,hash\na,00ff00ff00ff00ff\nb,0x0000000000000001\n",
        "a\t00FF00FF00FF00FF\nb\t0000000000000001\n",
        "00ff00ff00ff00ff  a\n0000000000000001  b\n",
        '{"id": "a", "hash": "00ff00ff00ff00ff"}\n{"id": "b", "hash": 1}\n',
    ],
)
def test_hashes_from_hex(cli, content):
    cli("add", "s.db", "--space", "hamming", "--threshold", 4, stdin=content)
    assert contents() == {"a": b"\0\xff" * 4, "b": (1).to_bytes(8)}
    assert json_lines(cli("query", "s.db", "00ff00ff00ff00f0", "--json").stdout)[0]["score"] == 4


def test_bags_from_json_objects(cli):
    cli("add", "s.db", "--space", "bags", stdin='{"id": "a", "content": {"x": 2, "y": 0.5}}')
    assert contents() == {"a": {"x": 2, "y": 0.5}}


def test_distances_equal_scipys():
    a, b = np.random.default_rng(0).normal(size=(2, 30))
    assert distances.cosine(a, b) == approx(scipy_distance.cosine(a, b))
    assert distances.angular(a, b) == approx(math.acos(1 - scipy_distance.cosine(a, b)) / math.pi)
    assert distances.euclidean(a, b) == approx(scipy_distance.euclidean(a, b))
    assert distances.manhattan(a, b) == approx(scipy_distance.cityblock(a, b))
    assert distances.hamming(a > 0, b > 0) == approx(30 * scipy_distance.hamming(a > 0, b > 0))
    assert distances.hamming(0b101, 0b011) == distances.hamming(b"\5", b"\3") == 2
    assert distances.jaccard({1, 2, 6, 7}, [1, 6, 7]) == 0.25
    assert distances.weighted_jaccard({"a": 3, "b": 1}, {"a": 1, "b": 2}) == 0.6
    for bad in ([1], [0, 0], [1, math.nan], "ab"):
        with pytest.raises(lshdb.Error):
            distances.cosine([1, 2], bad)


def test_edit_distance_equals_the_plain_table():
    assert distances.edit("abcde", "cefgh") == 6
    rng = random.Random(0)
    for _ in range(200):
        a, b = ("".join(rng.choices("abc", k=rng.randrange(80))) for _ in range(2))
        row = list(range(len(b) + 1))
        for i, x in enumerate(a, start=1):
            above, row = row, [i]
            for j, y in enumerate(b):
                row.append(above[j] if x == y else min(above[j + 1], row[j]) + 1)
        assert distances.edit(a, b) == row[-1]


def test_rerank_orders_matches_by_edits_before_the_limit(cli, path):
    with lshdb.open(path, Text("char", 2), threshold=0.5) as store:
        store.add_many({"swapped": "harbour north", "misspelt": "Nort Harbor"})
        assert store.query("North Harbour", limit=1)[0].key == "swapped"
        assert store.query("North Harbour", limit=1, rerank="edit")[0].key == "misspelt"
    assert cli("query", path, "North Harbour", "--rerank", "edit").stdout.split()[2] == "misspelt"
    with pytest.raises(lshdb.InvalidValue, match="text"):
        lshdb.open(":memory:", Bags()).query({"a": 1}, rerank="edit")
