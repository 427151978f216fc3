"""The guards of `sync`, merging several stores, the report and the export, from Python."""

import gzip
import logging
import random
from pathlib import Path

import pytest
from support import corpus, edit, json_lines, text, write_jsonl

import lshdb


@pytest.fixture
def filled(store):
    store.add_many((str(n), text(n), {"half": n % 2}) for n in range(10))
    return store


def first(count, **where):
    items = [(str(n), text(n), {"half": n % 2}) for n in range(count)]
    return [item for item in items if where in ({}, item[2])]


def test_a_dry_run_counts_and_logs_the_changes_and_makes_none(filled, path, caplog):
    items = [*first(7), ("7", text("edit")), ("new", text("new"))]
    before = list(filled.documents())
    with caplog.at_level(logging.INFO, "lshdb"), lshdb.open(path, readonly=True) as reader:
        planned = reader.sync(items, dry_run=True)
    steps = "change '7'", "add 'new'", "remove '8'", "remove '9'"
    assert caplog.messages == [f"sync would {step}" for step in steps]
    assert list(filled.documents()) == before
    assert planned == filled.sync(items) == (1, 1, 7, 2)


@pytest.mark.parametrize(("left", "share"), [(5, 0.5), (7, 0.3), (10, 0), (1, 0.9)])
def test_max_removed_allows_its_share_and_not_one_document_more(filled, left, share, caplog):
    too_few = [*first(left - 1), ("new", text("new"))]
    with pytest.raises(lshdb.InvalidValue, match=rf"max_removed=.* {11 - left} of 10 documents"):
        filled.sync(too_few, max_removed=share)
    assert filled.sync(too_few, max_removed=share, dry_run=True).removed == 11 - left
    assert "max_removed=" in caplog.text
    assert list(filled) == [str(n) for n in range(10)]
    assert filled.sync(first(left), max_removed=share).removed == 10 - left


def test_the_share_is_of_the_part_under_where_and_there_is_no_limit_by_default(filled):
    with pytest.raises(lshdb.InvalidValue, match="3 of 5"):
        filled.sync(first(4, half=0), where={"half": 0}, max_removed=0.5)
    assert filled.sync([]).removed == 10


@pytest.mark.parametrize("options", [{"max_removed": 50}, {"max_removed": "a"}, {"dry_run": "no"}])
def test_sync_refuses_wrong_arguments(filled, options):
    with pytest.raises(lshdb.Error, match=next(iter(options))):
        filled.sync([], **options)
    assert len(filled) == 10


def test_a_skipped_record_is_not_taken_for_a_deleted_one_under_max_removed(filled, caplog):
    write_jsonl("in.jsonl", [{"id": str(n), "text": text(n)} for n in range(9)])
    with open("in.jsonl", "a") as file:
        file.write('{"id": "9", "text": broken}\n')
    assert filled.sync(lshdb.read("in.jsonl", skip_bad=True), max_removed=0.5).removed == 0
    assert "max_removed=None removes them" in caplog.text
    assert filled.sync(lshdb.read("in.jsonl", skip_bad=True)).removed == 1
    assert "removed all the same" in caplog.text


@pytest.mark.parametrize("dedupe", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.mostly_slow(quick=2)
def test_merging_a_list_gives_the_commands_result(cli, seed, dedupe):
    rng, names, done = random.Random(seed), ["a.db", "b.db", "c.db"], []
    sources = list(map(lshdb.open, names))
    for source in sources:
        source.add_many(
            (key, edit(text(rng.randrange(12)), rng.random())) for key in rng.sample(range(15), 8)
        )
    flags = "--on-conflict", "replace", "--json", *["--dedupe"] * dedupe
    (printed,) = json_lines(cli("merge", "theirs.db", *names, *flags).stdout)
    with lshdb.open("ours.db") as ours, lshdb.open("theirs.db") as theirs:
        merged = ours.merge(
            sources, on_conflict="replace", dedupe=dedupe, progress=lambda *n: done.append(n)
        )
        assert merged._asdict() | {"documents": len(ours)} == printed
        assert list(ours.documents()) == list(theirs.documents())
    assert (sum(merged), done) == (24, [(8, 24), (16, 24), (24, 24)])


def test_a_document_that_was_dropped_for_one_that_a_later_store_replaces_comes_back(store):
    sources = [lshdb.open(":memory:") for _ in range(3)]
    for source, item in zip(
        sources, [("k", text(1)), ("copy", text(1)), ("k", text(2))], strict=True
    ):
        source.add(*item)
    store.merge(iter(sources), on_conflict="replace", dedupe=True)
    assert [document[:2] for document in store.documents()] == [("k", text(2)), ("copy", text(1))]


def test_a_list_with_one_unfit_store_changes_nothing(store):
    good, other = lshdb.open(":memory:"), lshdb.open("other.db", seed=2)
    good.add("k", text(1))
    with pytest.raises(lshdb.SettingsMismatch, match=r"(?s)seed=.*other\.db"):
        store.merge([good, other])
    with pytest.raises(lshdb.InvalidType, match="must be a store"):
        store.merge([good, "other.db"])
    assert (store.merge([]), len(store)) == ((0, 0, 0, 0), 0)


@pytest.mark.parametrize("name", ["all.jsonl", "all.csv", "all.jsonl.gz"])
def test_the_export_is_the_commands(cli, filled, path, name):
    cli("export", path, "-o", f"theirs-{name}")
    assert filled.export(Path(name)) == 10
    unpack = gzip.decompress if name.endswith(".gz") else bytes
    assert unpack(Path(name).read_bytes()) == unpack(Path(f"theirs-{name}").read_bytes())
    cli("add", "again.db", name)
    assert list(lshdb.open("again.db").documents()) == list(filled.documents())


def test_the_report_is_the_commands(cli, store):
    store.dedupe(corpus(60))
    cli("report", store.path, "-o", "theirs.html", "--limit", 20)
    store.report("ours.html", limit=20)
    assert Path("ours.html").read_text() == Path("theirs.html").read_text()


def test_a_store_in_memory_writes_both_and_a_dash_is_a_files_name(capsys):
    with lshdb.open(":memory:") as store:
        store.add_many(corpus(20))
        store.report("page.html")
        assert store.export("-", format="csv") == 20
    assert "lshdb report" in Path("page.html").read_text()
    assert (Path("-").read_text().startswith("key,content,"), capsys.readouterr().out) == (True, "")


@pytest.mark.parametrize("call", ["export", "report"])
def test_neither_overwrites_the_store_or_leaves_a_broken_file(filled, path, call):
    def fail(*_):
        raise RuntimeError

    write = getattr(filled, call)
    filled.add("copy", edit(text(0), 0))
    Path("link.txt").symlink_to(path)
    Path("folder").mkdir()
    for wrong in (path, f"{path}-wal", "link.txt", "absent/a.txt", "a.parquet", "folder", 7):
        with pytest.raises(lshdb.Error):
            write(wrong)
    Path("old.txt").write_text("old")
    with pytest.raises(RuntimeError):
        write("old.txt", progress=fail)
    assert (Path("old.txt").read_text(), list(Path().glob(".*")), filled.check()) == ("old", [], [])


def test_a_store_without_content_has_nothing_to_export():
    with pytest.raises(lshdb.InvalidValue, match="no content"):
        lshdb.open(":memory:", keep_content=False).export("all.jsonl")
    assert not Path("all.jsonl").exists()
