import pytest
from click.testing import CliRunner

import lshdb
from lshdb.cli import main


def pytest_addoption(parser):
    parser.addoption("--soak", action="store_true", help="Many more kills, races and examples.")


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
