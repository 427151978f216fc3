import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, corpus, text

import lshdb

QUERIES = re.findall("```sql\n(.*?)```", (ROOT / "docs/sql.md").read_text("utf-8"), re.DOTALL)


@pytest.fixture
def filled(store):
    store.dedupe((key, content, {"source": "wire"}) for key, content in corpus(60))
    store.add_many({1: text(1), 2: text(1)})
    store.refresh()
    return store


def test_the_manuals_queries_give_rows_in_lshdb_and_in_the_stock_shell(filled, path):
    if not shutil.which("sqlite3"):
        pytest.skip("the sqlite3 shell is not installed")
    assert len(QUERIES) == 16
    for query in QUERIES:
        command = ["sqlite3", "-readonly", "-bail", path, query]
        lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
        assert len(lines) == len(filled.sql(query)) > 0


def test_parameters_are_bound(cli, filled, path):
    rows = filled.sql("SELECT key FROM documents WHERE key IN (?, ?)", [np.int64(2), "' OR 1 --"])
    assert (rows, rows.columns) == ([(2,)], ["key"])
    assert filled.sql("SELECT value FROM json_each(:list)", {"list": "[5]"}) == [(5,)]
    shown = cli("sql", path, "SELECT ? AS a, x'ff' AS a", "7", "--typed", "--json").stdout
    assert json.loads(shown) == {"a": 7, "a:1": "ff"}


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM buckets",
        "WITH x AS (SELECT 1) UPDATE documents SET content = ''",
        "DROP TABLE documents",
        "CREATE TEMP TABLE documents (key)",
        "UPDATE sqlite_master SET sql = ''",
        "ATTACH 'other.db' AS other",
        "VACUUM INTO 'other.db'",
        "PRAGMA user_version = 9",
        "PRAGMA writable_schema = 1",
        "COMMIT",
        "SELECT 1; DELETE FROM buckets",
        "SELEKT",
        "SELECT ?",
    ],
)
@pytest.mark.mostly_slow(quick=4)
def test_anything_but_a_read_is_refused_even_inside_a_transaction(filled, statement, tmp_path):
    filled.retune()  # leaves "DELETE FROM buckets" in the driver's cache of statements
    with filled.transaction(), pytest.raises(lshdb.Error):
        filled.sql(statement)
    filled.add(3, text(1))
    assert len(filled.query(text(1))) == 3
    assert not (tmp_path / "other.db").exists()
