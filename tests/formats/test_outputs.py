import contextlib
import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import corpus, python, text, write_jsonl

import lshdb

HOSTILE = [
    "=1+1",
    "'=1+1",
    "@SUM(A1)",
    "-2",
    "\tx",
    "\x1b[2J\x9b[bold]x[/bold]\u202e",
    "a\r\nb",
    "",
]


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv", "out.csv.gz"])
def test_add_reads_an_export_back_to_an_equal_store(cli, name):
    with lshdb.open("a.db", lshdb.Text("char", 4), threshold=0.6, seed=3) as store:
        store.add_many((value, value, {"note": value}) for value in HOSTILE)
        store.add_many({7: "integer key", "7": " text key ", " e\u0301 ": "odd key"})
        cli("export", "a.db", "-o", name)
        cli("add", "b.db", name)
        with lshdb.open("b.db") as copy:
            assert list(copy.documents()) == list(store.documents())
            assert copy.stats()[:-1] == store.stats()[:-1]


def test_kept_rows_keep_all_their_columns(cli):
    rows = ["id;text;price\r\n", f'1;"{text(1)}";1,50\r\n', f"2;{text(1)};2\r\n", "3;=other;3\r\n"]
    Path("in.csv").write_bytes("".join(rows).encode())
    cli("dedupe", "s.db", "in.csv", "-o", "kept.csv")
    assert Path("kept.csv").read_bytes().decode() == rows[0] + rows[1] + rows[3]


@pytest.mark.parametrize("flag", ["-o", "--duplicates", "--report"])
@pytest.mark.parametrize("target", ["in.jsonl", "link.jsonl", "s.db", "s.db-wal"])
def test_an_output_never_overwrites_an_input_or_the_store(cli, flag, target):
    before = write_jsonl(Path("in.jsonl"), [{"text": "a"}]).read_bytes()
    Path("link.jsonl").symlink_to("in.jsonl")
    assert "choose another name" in cli("dedupe", "s.db", "in.jsonl", flag, target, code=1).stderr
    assert Path("in.jsonl").read_bytes() == before


@pytest.mark.parametrize("link", ["hardlink_to", "symlink_to"])
def test_no_file_of_the_store_is_opened_as_an_input_under_any_name(cli, store, path, link):
    Path("folder").mkdir()
    Path("folder/note.txt").write_text(text(1))
    np.save("vectors.npy", np.ones((1, 2)))
    own = sorted(map(str, Path().glob("store.db*")))
    assert len(own) == 3
    for number, name in enumerate(own):
        getattr(Path(f"folder/{number}"), link)(Path(name).resolve())
    opened = []
    sys.addaudithook(lambda event, arguments: event == "open" and opened.append(arguments[:2]))
    for command in ("add", "dedupe"):
        said = cli(command, path, *own, "folder/0", "folder", "--format", "text").stderr
        assert said.count("is a file of the store itself; skipped") == 4
    for command in (
        ["add", path, "folder/0"],
        ["add", path, "vectors.npy", "--keys", "folder/1"],
        ["query", path, "--file", "folder/0"],
        ["topics", path, "--stop-words", "folder/2"],
        ["backup", path, "folder/0", "--overwrite"],
    ):
        assert "the store itself" in cli(*command, code=1).stderr
    assert "is the store" in cli("export", path, "-o", "folder/0", code=1).stderr
    names = {str(name) for name, mode in opened if mode and not isinstance(name, int)}
    assert {name for name in names if "folder" in name or ".db" in name} == {"folder/note.txt"}
    assert list(store) == ["folder/note.txt"]


@pytest.mark.slow
def test_the_store_as_standard_input_is_refused(path):
    lshdb.open(path).close()
    with path.open("rb") as file:
        failed = python("-m", "lshdb", "add", path, "--format", "text", stdin=file, check=False)
    assert (failed.returncode, "the store itself" in failed.stderr) == (1, True)


@pytest.mark.parametrize(
    "output", ["-o a.txt", "-o a.gz", "--duplicates a.csv", "--duplicates a", "--report a.html"]
)
def test_an_output_in_an_input_folder_replaces_its_own_kind_and_no_document(cli, output):
    flag, name = output.split()
    Path("docs").mkdir()
    for note in ("one", "two"):
        Path("docs", note).write_text(text(1))
    command = ["dedupe", "s.db", "docs", flag, f"docs/{name}"]
    assert [("Read 2 " in cli(*command).stderr) for _ in range(2)] == [True, True]
    for mine in ("the only copy", '{"id": "a", "text": "b"}', '{"key": 1, "content": "b"}'):
        Path("docs", name).write_text(mine)
        assert "is an input" in cli(*command, code=1).stderr
        assert Path("docs", name).read_text() == mine


def test_a_failed_run_leaves_the_earlier_output_as_it_was(cli):
    Path("kept.jsonl").write_text("earlier")
    cli("dedupe", "s.db", "-o", "kept.jsonl", stdin='{"text": "good"}\n{bad\n', code=1)
    assert sorted(os.listdir()) == ["kept.jsonl", "s.db"]
    assert Path("kept.jsonl").read_text() == "earlier"


def test_no_cell_of_a_csv_report_is_a_formula(cli, store, path):
    store.add_many((key, text(1)) for key in HOSTILE[:5])
    for command in (["pairs"], ["clusters"], ["query", text(1)], ["export"]):
        shown = cli(command[0], path, *command[1:], "--csv").stdout
        cells = [cell for row in csv.reader(io.StringIO(shown)) for cell in row]
        assert "'=1+1" in cells
        assert not any(cell.startswith(("=", "@", "-", "+", "\t")) for cell in cells)


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "lshdb", *map(str, arguments)]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with (
        subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment),
        open(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end closed
            while more := screen.read(65_536):
                shown += more
    return shown.decode()


@pytest.mark.parametrize("style", [[], ["--json"], ["--csv"]])
@pytest.mark.mostly_slow(quick=1)
def test_controls_and_markup_never_act_on_the_terminal(store, path, style):
    key = HOSTILE[5]
    store.add_many({key: key, "other": key})
    shown = on_a_terminal("pairs", path, *style) + on_a_terminal("get", path, key, *style)
    assert shown.count("[bold]x[/bold]") >= 3
    assert not any(active in shown for active in ("\x1b[2J", "\x9b", "\u202e"))


@pytest.mark.slow
def test_progress_shows_on_a_terminal_only(cli):
    write_jsonl("in.jsonl", [{"id": key, "text": content} for key, content in corpus(200)])
    assert "Adding" in on_a_terminal("add", "s.db", "in.jsonl")
    assert "Adding" not in cli("add", "s.db", "in.jsonl").stderr


@pytest.mark.slow
def test_ctrl_c_stops_cleanly_and_says_how_to_go_on():
    command = [sys.executable, "-u", "-m", "lshdb", "dedupe", "s.db", "-o", "kept.jsonl", "--json"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    # A shell starts its background jobs deaf to Ctrl-C, and their children inherit that.
    hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, **pipes, text=True, preexec_fn=hear) as process:
        process.stdin.writelines(json.dumps({"text": str(n)}) + "\n" for n in range(1_100))
        process.stdin.flush()
        assert process.stdout.readline()
        process.send_signal(signal.SIGINT)
        process.stdout.read()
        (message,) = process.stderr.read().splitlines()
    assert (process.returncode, "run the same command" in message) == (130, True)
    assert os.listdir() == ["s.db"]
    stored = len(lshdb.open("s.db"))  # as many as had been read
    assert 1_024 <= stored <= 1_100
    assert f"this run: {stored:,} records" in message
