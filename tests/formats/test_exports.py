"""A store's settings, key types and column names travel with its export, and through a merge."""

import pytest
from samples import save
from support import sql, text

import lshdb


def settings(path):
    rows = sql(path, "SELECT name, value FROM settings WHERE name NOT LIKE 'anchors%'")
    return dict(rows) | {"generation": None}


@pytest.fixture
def tenants():
    how = {"threshold": 0.9, "seed": 7, "passages": 8, "scope": ["tenant", "year"], "bands": 30}
    with lshdb.open("s.db", lshdb.Text(size=2), **how) as store:
        store.add_many((n, text(1), {"tenant": n, "year": 1}) for n in range(2))


@pytest.mark.parametrize(
    ("flags", "changed"),
    [
        (["--threshold", "0.7"], {"threshold", "bands", "rows"}),
        (["--threshold", "0.9"], set()),
        (["--seed", "2"], {"seed"}),
        (["--size", "4"], {"space"}),
        (["--passages", "0"], {"passages"}),
        (["--scope", "tenant"], {"scope", "scope_fields"}),
        (["--id", "key"], set()),
        (["--text", "content"], set()),
        (["--meta", "meta.tenant"], set()),
    ],
)
def test_a_flag_overrides_only_its_own_setting_of_an_export(cli, tenants, flags, changed):
    cli("export", "s.db", "-o", "export.jsonl")
    assert "kept 2" in cli("dedupe", "new.db", "export.jsonl", *flags).stderr
    old, new = settings("s.db"), settings("new.db")
    assert {name for name in old if old[name] != new[name]} == changed


def test_an_export_without_its_first_record_gets_a_warning(cli, tenants):
    rest = cli("export", "s.db").stdout.partition("\n")[2]
    assert "not the first, which has the settings" in cli("add", "new.db", stdin=rest).stderr


def test_an_export_that_loses_its_scope_gets_a_warning(cli, tenants):
    cli("export", "s.db", "-o", "export.jsonl")
    lshdb.open("plain.db").close()
    assert "kept apart may match" in cli("add", "plain.db", "export.jsonl").stderr


@pytest.mark.parametrize("name", ["export.jsonl", "export.csv"])
def test_the_export_of_an_empty_store_keeps_its_settings(cli, tenants, name):
    cli("remove", "s.db", 0, 1)
    assert "Exported 0 documents" in cli("export", "s.db", "-o", name).stderr
    assert "holds 0 documents" in cli("add", "new.db", name).stderr
    assert settings("new.db") == settings("s.db")


@pytest.mark.parametrize("keys", [[1, "1", 2, "3"], ["1", 1, 2, "3"]])
@pytest.mark.parametrize("name", ["export.jsonl", "export.csv"])
def test_a_sync_with_its_own_export_changes_no_key(cli, store, path, keys, name):
    store.add_many((key, text(repr(key))) for key in keys)
    cli("export", path, "-o", name)
    assert "4 unchanged" in cli("sync", path, name).stderr
    assert list(store) == keys


def test_a_sync_finds_each_id_under_the_type_that_it_is_stored_with(cli, store, path):
    store.add_many({1: "one", "2": "two"})
    assert "2 unchanged" in cli("sync", path, save("in.csv", "id,text\n1,one\n2,two\n")).stderr


POINTS = "--space", "euclidean", "--threshold", "1"


@pytest.mark.parametrize("is_empty", [False, True])
@pytest.mark.parametrize("way", ["export.jsonl", "export.csv", "merge"])
def test_the_names_of_a_vectors_columns_are_kept(cli, way, is_empty):
    cli("add", "s.db", save("a.csv", "id,x,y\na,1,50\n"), *POINTS)
    if is_empty:
        cli("remove", "s.db", "a")
    if way == "merge":
        cli("merge", "new.db", "s.db")
    else:
        cli("export", "s.db", "-o", way)
        cli("add", "new.db", way)
    cli("add", "new.db", save("b.csv", "id,y,x\nb,50,1\n"))
    assert lshdb.open("new.db").get("b").content.tolist() == [1, 50]


def test_stores_whose_columns_are_in_another_order_are_not_combined(cli):
    cli("add", "a.db", save("a.csv", "id,x,y\na,1,50\n"), *POINTS)
    cli("add", "b.db", save("b.csv", "id,y,x\nb,1,50\n"), *POINTS)
    cli("export", "b.db", "-o", "b.jsonl")
    for command in (
        ("merge", "a.db", "b.db"),
        ("join", "a.db", "b.db"),
        ("add", "a.db", "b.jsonl"),
    ):
        assert "the columns y, x, and this store has x, y" in cli(*command, code=1).stderr
    assert list(lshdb.open("a.db")) == ["a"]


def test_an_index_without_a_name_is_no_coordinate_beside_an_id(cli):
    cli("add", "s.db", save("in.csv", ",x,y,id\n3,1.0,2.0,a\n10,9.0,9.0,b\n"), *POINTS)
    assert lshdb.open("s.db").get("a").content.tolist() == [1, 2]
