import gzip

import pytest
from support import data, python, reuters, reuters_pairs

import lshdb

pytestmark = pytest.mark.real_data


@pytest.mark.parametrize(("threshold", "pairs", "unequal"), [(0.8, 569, 232), (0.5, 1_080, 743)])
def test_reuters_against_brute_force(path, threshold, pairs, unequal):
    truth = {pair: score for pair, score in reuters_pairs().items() if score >= threshold}
    assert (len(truth), sum(score < 1 for score in truth.values())) == (pairs, unequal)
    with lshdb.open(path, threshold=threshold) as store:
        store.add_many(reuters())
        place = {key: n for n, key in enumerate(store)}
        found = {
            tuple(sorted((key, match.key), key=place.get)): match.score
            for key in store
            for match in store.similar_to(key)
        }
        assert {(a, b): score for a, b, score in store.pairs()} == found
    assert found.items() <= truth.items()
    assert sum(score < 1 for score in found.values()) >= 0.99 * unequal


def test_reuters_in_one_run_or_in_ten_processes_and_again(tmp_path):
    source = data("reuters-21578/reuters.jsonl.gz")
    lines = gzip.decompress(source.read_bytes()).splitlines(keepends=True)
    whole = python("-m", "lshdb", "dedupe", "one.db", source, "-o", "kept.jsonl", "--json").stdout
    sliced, step = "", len(lines) // 10 + 1
    for start in range(0, len(lines), step):
        (tmp_path / "slice.jsonl").write_bytes(b"".join(lines[start : start + step]))
        sliced += python("-m", "lshdb", "dedupe", "ten.db", "slice.jsonl", "--json").stdout
    assert sliced == whole
    kept = ['"duplicate_of": null' in verdict for verdict in whole.splitlines()]
    expected = b"".join(line for line, keep in zip(lines, kept, strict=True) if keep)
    assert 400 < kept.count(False) < 569
    python("-m", "lshdb", "dedupe", "one.db", source, "-o", "again.jsonl")
    assert (tmp_path / "kept.jsonl").read_bytes() == expected
    assert (tmp_path / "again.jsonl").read_bytes() == expected
