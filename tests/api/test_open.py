import math
import sys
from pathlib import Path

import pytest
import sqlalchemy
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from support import python, sql, text

import lshdb
from lshdb import Sets, Text
from lshdb.storage import schema


def test_the_path_alone_restores_everything(path):
    with lshdb.open(path, Text("char", 4), threshold=0.6, recall=0.95, seed=7) as store:
        store.add("a", text(1), {"n": 1})
        before = store.stats(), store.get("a"), store.query(text(1))
    with lshdb.open(path) as store:
        assert (store.stats(), store.get("a"), store.query(text(1))) == before
        assert (store.space, store.threshold) == (Text("char", 4), 0.6)


@pytest.mark.parametrize(
    ("name", "asked", "stored"),
    [
        ("threshold", 0.5, 0.8),
        ("recall", 0.9, 0.99),
        ("bands", 3, 12),
        ("rows", 9, 5),
        ("seed", 2, 1),
        ("keep_content", False, True),
        ("space", Sets(), Text()),
    ],
)
def test_a_differing_setting_names_both_values_and_retune(store, path, name, asked, stored):
    lshdb.open(path, **{name: stored}).close()
    with pytest.raises(lshdb.SettingsMismatch, match="retune") as caught:
        lshdb.open(path, **{name: asked})
    assert f"{name}={stored!r}, not {asked!r}" in str(caught.value)


@pytest.mark.parametrize(
    "options",
    [{"threshold": value} for value in (0, 1.2, math.nan, -1, "0.8", True)]
    + [{"recall": 1}, {"bands": 0}, {"rows": 2.5}, {"seed": -1}, {"space": "text"}]
    + [{"timeout": -1}, {"durability": "off"}, {"bands": 2, "rows": 20, "recall": 0.99}],
)
def test_bad_settings_are_refused_and_leave_no_file(path, options):
    with pytest.raises(lshdb.Error, match=list(options)[-1]):
        lshdb.open(path, **options)
    assert not path.exists()


def test_a_mistyped_option_is_an_error(path):
    with pytest.raises(TypeError, match="treshold"):
        lshdb.open(path, treshold=0.5)


def test_threshold_one_finds_copies_only():
    with lshdb.open(":memory:", threshold=1.0) as store:
        store.add_many({"a": text(1), "b": text(1) + " more"})
        assert [match.key for match in store.query(text(1).upper())] == ["a"]


def test_given_bands_and_rows_state_the_recall_they_reach(caplog):
    with lshdb.open(":memory:", threshold=0.5, bands=20, rows=5) as store:
        assert store.stats().recall == pytest.approx(0.4701, abs=1e-4)
    assert "probability 0.47" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a test move the data folder")
def test_without_a_path_the_store_is_in_the_users_data_folder(tmp_path):
    with lshdb.open() as default, lshdb.open(name="notes") as named:
        assert default.path == tmp_path / "user-data/lshdb/default.db"
        assert named.path == tmp_path / "user-data/lshdb/notes.db"
    with pytest.raises(lshdb.InvalidValue, match="plain file name"):
        lshdb.open(name="../elsewhere")


def test_stores_in_memory_are_separate_and_leave_no_file():
    with lshdb.open(":memory:") as one, lshdb.open(":memory:") as other:
        one.add("a", "some text")
        assert (len(one), len(other)) == (1, 0)
    assert not list(Path().iterdir())


def test_readonly_reads_and_refuses_writes(store, path):
    store.add("a", text(1))
    with lshdb.open(path, readonly=True) as reader:
        assert reader.query(text(1))[0].key == "a"
        with pytest.raises(lshdb.ReadOnly):
            reader.add("b", text(2))
    with pytest.raises(FileNotFoundError):
        lshdb.open("absent.db", readonly=True)


def test_without_content_scores_are_estimates_and_no_text_is_stored(path):
    with lshdb.open(path, Sets(), threshold=0.5, keep_content=False) as store:
        store.add("a", [f"secret{n}" for n in range(90)])
        (match,) = store.query([f"secret{n}" for n in range(10, 100)])
        assert match.estimated
        assert match.score == pytest.approx(0.8, abs=0.12)
        assert store.get("a").content is None
        assert store.add_if_new("b", [f"secret{n}" for n in range(89)]).duplicate_of == "a"
    assert b"secret" not in path.read_bytes()


def test_the_migrations_arrive_at_the_schema(store, path):
    engine = sqlalchemy.create_engine(f"sqlite:///{path}", poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": False})
        assert compare_metadata(context, schema.metadata) == []
    tables = sql(path, "SELECT sql FROM sqlite_master WHERE name LIKE '%_buckets'")
    assert ["WITHOUT ROWID" in table for (table,) in tables] == [True, True]


def test_importing_and_reopening_load_nothing_heavy(store, path):
    code = f"import lshdb, sys; lshdb.open({str(path)!r}).query('a'); print(*sys.modules)"
    loaded = {name.split(".")[0] for name in python("-c", code).stdout.split()}
    assert "numpy" in loaded
    assert not loaded & {"alembic", "click", "rich", "jinja2", "dask", "scipy", "pyarrow"}
