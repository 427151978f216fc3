"""The manual's code runs as it is written, and prints what the manual shows.

Each page runs in a folder of its own that has a copy of examples/.
"""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from itertools import pairwise

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """(language, text) for each fenced block, in order."""
    return re.findall(r"^```([^\n]*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def written_in(language, page):
    return "".join(text for name, text in blocks(page) if name == language)


def pages_with(language, containing=""):
    found = {page: written_in(language, page) for page in PAGES}
    return [pytest.param(p, id=p.name) for p, text in found.items() if text and containing in text]


@pytest.fixture(autouse=True)
def examples(in_a_scratch_folder):
    shutil.copytree(ROOT / "examples", "examples")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_these_tests_by_a_typing_error(page):
    languages = [language for language, _ in blocks(page)]
    assert {*languages} <= {"console", "python", "sh", "sql", "text", "text output", "{eval-rst}"}
    assert page.read_text("utf-8").count("```") == 2 * len(languages)
    for before, language in pairwise([None, *languages]):
        assert language != "text output" or before == "python"


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_runs_and_prints_the_output_block_after_it(page, capsys):
    namespace, printed = {}, None
    for language, text in blocks(page):
        if language == "python":
            exec(text, namespace)
            printed = capsys.readouterr().out
        elif language == "text output":
            assert printed == text


@pytest.mark.parametrize("page", pages_with("sh", containing="lshdb "))
@pytest.mark.mostly_slow(quick=3)
def test_the_commands_run(cli, page):
    commands = re.findall("^lshdb (.*)", written_in("sh", page).replace("\\\n", ""), re.M)
    assert commands
    for command in commands:
        cli(*shlex.split(command, comments=True))


def lines_of(output):
    return [line.rstrip() for line in output.strip("\n").splitlines()]


@pytest.mark.parametrize("page", pages_with("console"))
@pytest.mark.mostly_slow(quick="tutorial.md")
def test_a_console_session_prints_what_it_shows(page):
    environment = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.defpath}
    before, *steps = re.split(r"^\$ ", written_in("console", page), flags=re.M)
    assert not before
    for step in steps:
        command, shown = re.split(r"(?<!\\)\n", step, maxsplit=1)
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            env=environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert lines_of(done.stdout + done.stderr) == lines_of(shown), command
        assert (done.returncode != 0) == ("error: " in shown), command
