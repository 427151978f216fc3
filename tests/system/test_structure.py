"""What is loaded when, and what may touch the file. `make lint` holds the imports' direction."""

import ast
import re
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import pandas
import pytest
from samples import save
from support import ROOT, python, sql, text

import lshdb

HEAVY = (
    "alembic",
    "chardet",
    "jinja2",
    "lshdb.formats.detect",
    "lshdb.topics",
    "lshdb.write.merge",
    "narwhals",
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


def test_a_table_is_read_without_the_readers_of_documents():
    save("in.jsonl", '{"text": "a"}\n')
    code = "from lshdb.cli import main\ntry: main('dedupe s.db in.jsonl'.split())\n"
    code += "except SystemExit as stop: assert not stop.code\nimport sys; print(*sys.modules)"
    loaded = python("-c", code).stdout.split()
    readers = "docx", "html", "mail", "pdf"
    assert all(find_spec(f"lshdb.formats.extract.{name}") for name in readers)
    assert not {f"lshdb.formats.extract.{name}" for name in readers} & {*loaded}


@pytest.mark.slow
def test_parquet_is_read_and_written_without_pandas():
    pandas.DataFrame({"text": ["a", "b"]}, pandas.RangeIndex(5, 7)).to_parquet("in.parquet")
    save("in/lang=en/a.parquet", Path("in.parquet").read_bytes())
    code = "from lshdb.cli import main\ntry: main('dedupe s.db in -o k.parquet'.split())\n"
    code += "except SystemExit as stop: assert not stop.code\nimport sys; print(*sys.modules)"
    assert "pandas" not in python("-c", code).stdout.split()


@cache
def nodes_of(file):
    return list(ast.walk(ast.parse(file.read_text("utf-8"))))


def imports_of(file):
    """The modules of lshdb that a file imports anywhere, also for type checking alone."""
    for node in nodes_of(file):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lshdb"):
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names)):
                if (imported := ROOT / f"{name.replace('.', '/')}.py").exists():
                    yield imported


def test_no_modules_import_each_other_in_a_circle():
    graph = {file: set(imports_of(file)) for file in (ROOT / "lshdb").rglob("*.py")}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_folder_holds_more_than_twenty_python_files():
    files = [*(ROOT / "lshdb").rglob("*.py"), *(ROOT / "tests").rglob("*.py")]
    sizes = Counter(file.parent for file in files)
    assert [folder for folder, size in sizes.items() if size > 20] == []


def callers(*methods):
    """The files outside storage/ that call a method of such a name."""
    return {
        file.relative_to(ROOT / "lshdb").as_posix()
        for file in (ROOT / "lshdb").rglob("*.py")
        for node in nodes_of(file)
        if isinstance(node, ast.Attribute) and node.attr in methods and "storage" not in file.parts
    }


def test_only_write_takes_the_lock_apart_from_the_making_of_a_store():
    outside = {name for name in callers("writing", "exclusive") if not name.startswith("write/")}
    assert outside == {"index/store_handle.py"}


def writers(module):
    """The functions of a storage module that change rows."""
    source = (ROOT / "lshdb" / "storage" / "tables" / f"{module}.py").read_text("utf-8")
    functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    changes = re.compile(r"INSERT|UPDATE|DELETE|delete_in|_put\(")
    return {function.name for function in functions if changes.search(ast.unparse(function))}


def users(module):
    """The files outside storage/ that use one of them, under whatever name."""
    found, wanted = set(), writers(module)
    for file in (ROOT / "lshdb").rglob("*.py"):
        nodes = nodes_of(file)
        imports = [(n.module, a) for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names]
        names = {
            a.asname or a.name
            for m, a in imports
            if (m, a.name) == ("lshdb.storage.tables", module)
        }
        used = {a.name for m, a in imports if m == f"lshdb.storage.tables.{module}"}
        used |= {
            n.attr for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) in names
        }
        if used & wanted and "storage" not in file.parts:
            found.add(file.relative_to(ROOT / "lshdb").as_posix())
    return found


def test_only_storage_runs_sql_and_verdicts_have_one_owner():
    assert callers("execute", "executemany") == set()
    assert users("verdicts") == {"write/verdict_upkeep.py"}


@pytest.mark.parametrize(
    ("table", "package"), [("documents", "write"), ("buckets", "index"), ("nodes", "index")]
)
def test_each_table_is_changed_from_one_package(table, package):
    assert {name.split("/")[0] for name in users(table)} == {package}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "call"),
    [
        ("lshdb.search.candidates.hot_buckets", "list(store.pairs())"),
        ("jinja2.environment", "store.report(f'{os.getpid()}.html')"),
    ],
)
def test_a_child_does_not_wait_for_an_import_that_another_thread_had_begun(store, module, call):
    code = f"""
import lshdb, os, signal, sys, threading, time
store, begun = lshdb.open('store.db', readonly=True), threading.Event()

def dawdle(event, arguments):
    if event == 'import' and arguments[0] == {module!r}:
        begun.set()
        time.sleep(0.3)

sys.addaudithook(dawdle)
threading.Thread(target=lambda: {call}).start()
assert begun.wait(60)
if os.fork() == 0:
    signal.alarm(20)
    {call}
    os._exit(0)
assert os.wait()[1] == 0"""
    python("-c", code)


def test_the_first_write_can_come_while_python_shuts_down(path):
    lshdb.open(path).close()
    code = """
import lshdb
class Buffer:
    store = lshdb.open('store.db')
    def __del__(self):
        self.store.add_many({'a': 'one'})
        self.store.add_if_new('b', 'two')
        assert 'a' in self.store and self.store.get('a').key == next(iter(self.store))
        self.store.close()
buffer = Buffer()"""
    assert python("-c", code).stderr == ""
    assert sql(path, "SELECT key FROM documents") == [("a",), ("b",)]
