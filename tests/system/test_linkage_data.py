"""The published answers for the Wikipedia, DBLP-ACM and Cora data."""

import csv
from collections import Counter, defaultdict
from itertools import combinations

import pytest
from support import ROOT, all_pairs, components, data, json_lines, python, shingles

import lshdb

pytestmark = pytest.mark.real_data


def test_wikipedia_categories(cli):
    source, sets = data("wiki-100000/wiki-100000.txt"), defaultdict(set)
    for line in source.read_text("utf-8").splitlines()[1:]:
        sets[line.split()[0]].add(line.split()[1])
    truth = all_pairs(sets, 0.4)
    assert len(truth) == 12_637
    cli("add", "wiki.db", source, "--space", "sets", "--threshold", 0.4)
    with lshdb.open("wiki.db") as store:
        found = {(a, b): score for a, b, score in store.pairs()}
        assert found.items() <= truth.items()
        assert len(found) >= 0.99 * len(truth)
        assert list(store.clusters()) == components(sets, found)
        sizes = [len(group) for group in store.exact_groups()]
        assert (len(sizes), max(sizes)) == (266, 44)
    shown = python(ROOT / "examples/similar_articles.py", source, "Icosahedron").stdout
    expected = ["0.667", "Octahedron", "0.667", "Tetrahedron", "0.500", "Dodecahedron", "266"]
    assert shown.split()[:7] == expected


@pytest.mark.parametrize("space", ["--unit=char", "--space=records"])
def test_dblp_and_acm_match_one_to_one_with_only_column_flags(cli, space):
    folder = data("dblp-acm")
    files = [folder / f"{name}.csv" for name in ("DBLP2", "ACM", "DBLP-ACM_perfectMapping")]
    flags = ["--text", "title", "--text", "authors", "--text", "year", space]
    for file in files[:2]:
        cli("add", f"{file.stem}.db", file, *flags, "--threshold", 0.5)
    pairs = json_lines(cli("join", "DBLP2.db", "ACM.db", "--one-to-one", "--json").stdout)
    found = {(pair["a"], pair["b"]) for pair in pairs}
    truth = set(map(tuple, csv.reader(files[2].read_text("utf-8").splitlines()[1:])))
    f1 = 2 * len(found & truth) / (len(found) + len(truth))
    assert f1 >= 0.98
    if space == "--space=records":
        assert f"F1 {f1:.3f}" in python(ROOT / "examples/match_bibliographies.py", *files).stdout


def table_f1(cli, name, *flags):
    source = data(f"records/{name}.csv")
    rows = list(csv.DictReader(source.read_text("utf-8").splitlines(keepends=True)))
    columns = [f"--text={column}" for column in rows[0] if column != "cluster"]
    cli("add", f"{name}.db", source, "--space=records", "--meta=cluster", *columns, *flags)
    with lshdb.open(f"{name}.db") as store:
        labels = {document.key: document.meta["cluster"] for document in store.documents()}
        found = [pair for group in store.clusters() for pair in combinations(group, 2)]
    true = sum(count * (count - 1) // 2 for count in Counter(labels.values()).values())
    return 2 * sum(labels[a] == labels[b] for a, b in found) / (len(found) + true)


def test_records_find_what_people_have_labelled_as_the_same(cli):
    names = "restaurants", "chicago", "cddb", "respiratory", "haematology", "digital-work"
    assert sum(table_f1(cli, name) for name in names) / len(names) >= 0.85
    assert table_f1(cli, "febrl", "--no-match-numbers") >= 0.95


@pytest.mark.parametrize("linkage", ["connected", "star"])
def test_cora_loads_with_only_column_flags_and_its_clusters_hold_true_links(cli, linkage):
    flags = ["--id", "Entity Id", "--text", "author", "--text", "title"]
    cli("add", "cora.db", data("cora/cora.csv"), *flags, "--unit", "char", "--threshold", 0.6)
    with lshdb.open("cora.db") as store:
        assert len(store) == 1_295
        truth = all_pairs({key: shingles(store.get(key).content, "char") for key in store}, 0.6)
        groups = list(store.clusters(linkage=linkage))
    assert sum(map(len, groups)) > 1_200
    for group in groups:
        links = combinations(group, 2) if linkage == "connected" else ((group[0], k) for k in group)
        assert components(group, truth.keys() & set(links)) == [group]
