from collections import defaultdict

import pytest
from click.testing import CliRunner

import lshdb
from lshdb.cli import main


def pytest_addoption(parser):
    parser.addoption("--soak", action="store_true", help="Many more kills, races and examples.")


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    """`mostly_slow(quick=)` marks a test's cases as slow, apart from so many or a named one."""
    cases = defaultdict(list)
    for item in items:
        if mark := item.get_closest_marker("mostly_slow"):
            cases[item.function, mark.kwargs["quick"]].append(item)
    for (_, quick), group in cases.items():
        if isinstance(quick, str):
            kept = [item for item in group if item.callspec.id == quick]
        else:
            kept = [group[n * len(group) // quick] for n in range(quick)]
        for item in group:
            if item not in kept:
                item.add_marker("slow")


@pytest.fixture
def soak(request):
    return request.config.getoption("--soak")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "user-data"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.db"


@pytest.fixture
def store(path):
    with lshdb.open(path) as opened:
        yield opened


@pytest.fixture
def cli():
    def run(*arguments, code=0, stdin=None):
        arguments = list(map(str, arguments))
        result = CliRunner().invoke(main, arguments, stdin, catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return run
