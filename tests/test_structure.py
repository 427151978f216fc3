"""What is loaded when, and what may touch the file. `make lint` holds the imports' direction."""

import ast

import pytest
from support import ROOT, python, text

HEAVY = (
    "alembic",
    "charset_normalizer",
    "jinja2",
    "lshdb.formats.sources",
    "lshdb.topics",
    "lshdb.write.merge",
    "rich",
    "sqlalchemy",
)


@pytest.mark.parametrize(
    "code",
    [
        "import lshdb; store = lshdb.open('store.db'); store.add_if_new(2, 'b'); store.query('b')",
        "from lshdb.cli import main\n"
        "try: main(['query', 'store.db', 'a'])\nexcept SystemExit as stop: assert not stop.code",
    ],
    ids=["python", "command"],
)
def test_a_query_loads_nothing_heavy(store, code):
    store.add(1, text(1))
    loaded = python("-c", f"{code}\nimport sys; print(*sys.modules)").stdout.split()
    assert "lshdb.search.query" in loaded
    assert [name for name in HEAVY if name in loaded] == []


def callers(*methods):
    """The files outside storage/ that call a method of such a name."""
    return {
        file.relative_to(ROOT / "lshdb").as_posix()
        for file in (ROOT / "lshdb").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in methods and "storage" not in file.parts
    }


def test_only_write_takes_the_lock_apart_from_the_making_of_a_store():
    outside = {name for name in callers("writing", "exclusive") if not name.startswith("write/")}
    assert outside == {"index/handle.py"}


def test_only_storage_runs_sql_and_verdicts_have_one_owner():
    assert callers("execute", "executemany") == set()
    changes = ("supersede", "delete_about", "delete_naming", "mark_stale", "adopt")
    assert callers(*changes) == {"write/verdicts.py"}
