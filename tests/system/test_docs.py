"""The manual's code runs as it is written."""

import re
import shlex
import shutil

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_runs(page):
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("page", pages_with("sh"))
@pytest.mark.mostly_slow(quick=4)
def test_the_commands_run(cli, page):
    shutil.copytree(ROOT / "examples", "examples")
    commands = re.findall("^lshdb (.*)", "".join(blocks(page, "sh")), re.M)
    assert commands
    for command in commands:
        cli(*shlex.split(command, comments=True))
