"""After any interruption, the same command writes what an uninterrupted run would have written."""

import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from processes import PATIENCE, Job
from support import corpus, edit, json_lines, sql, text, write_jsonl

import lshdb
from lshdb.cli import main
from lshdb.storage import transactions

OUTPUTS = "-o", "out/new.jsonl", "--duplicates", "out/dropped.csv", "--report", "out/report.html"


def records(items):
    return [{"id": key, "text": content} for key, content in items]


def with_a_broken_line(name, rows, place):
    lines = [json.dumps(row) + "\n" for row in rows]
    Path(name).write_text("".join([*lines[:place], "{broken\n", *lines[place:]]))


def ids(name="new.jsonl"):
    return [row["id"] for row in json_lines(Path(name).read_text())]


def outcome(folder="."):
    """The outputs, and the documents of the store."""
    files = {
        path.relative_to(folder): path.read_bytes()
        for path in Path(folder, "out").rglob("*")
        if path.is_file() and not path.name.startswith(".") and path.suffix != ".html"
    }
    return files, sql(Path(folder, "s.db"), "SELECT key, content FROM documents ORDER BY id")


def uninterrupted(cli, *arguments):
    """What the command does to a copy of this folder."""
    shutil.copytree(".", "../reference", dirs_exist_ok=True)
    here = os.getcwd()
    os.chdir("../reference")
    try:
        result = cli(*arguments)
        return outcome(), result.stdout, result.stderr.splitlines()[-1]
    finally:
        os.chdir(here)
        shutil.rmtree("../reference")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(in_a_scratch_folder):
    os.makedirs("work/out")
    os.chdir("work")


ABC = records((name, text(name)) for name in "abc")
NEW = "dedupe", "s.db", "in.jsonl", "--only-new", "-o", "new.jsonl"


def stopped_after_two(cli, *command):
    with_a_broken_line("in.jsonl", ABC, 2)
    cli(*command, code=1)
    assert sql("s.db", "SELECT key FROM documents") == [("a",), ("b",)]
    write_jsonl("in.jsonl", ABC)


def test_the_records_before_a_bad_one_are_still_new_and_only_once(cli):
    stopped_after_two(cli, *NEW)
    cli(*NEW)
    assert ids() == ["a", "b", "c"]
    cli(*NEW)
    assert ids() == []


def test_they_are_still_new_under_other_names_and_in_another_order(cli):
    stopped_after_two(cli, *NEW)
    write_jsonl("mended.jsonl", ABC[::-1])
    cli("dedupe", "s.db", "mended.jsonl", "--only-new", "-o", "elsewhere.jsonl")
    assert ids("elsewhere.jsonl") == ["c", "b", "a"]
    cli(*NEW)
    assert ids() == []


@pytest.mark.parametrize("name", ["in.jsonl", "mended.jsonl"])
def test_records_without_ids_are_still_new_under_another_name_or_number(cli, name):
    rows = [{"text": row["text"]} for row in ABC]
    with_a_broken_line("in.jsonl", rows, 2)
    cli(*NEW, code=1)
    mended = [{"text": text("first")}, *rows, rows[0]]
    for expected in (mended[:4], []):
        cli("dedupe", "s.db", write_jsonl(name, mended), *NEW[3:])
        assert json_lines(Path("new.jsonl").read_text()) == expected


def test_they_are_still_new_under_a_prefix(cli):
    stopped_after_two(cli, *NEW)
    cli(*NEW, "--id-prefix", "monday:")
    assert ids() == ["a", "b", "c"]


def test_a_run_on_other_records_warns_once_of_those_that_are_in_no_output(cli):
    stopped_after_two(cli, *NEW)
    other = "dedupe", "s.db", write_jsonl("other.jsonl", ABC[2:]), "--only-new"
    assert "in no output yet (2 of them)" in cli(*other).stderr
    assert "no output" not in cli(*other).stderr


def test_a_bad_record_does_not_get_restarted_ids_past_the_guard(cli):
    cli("dedupe", "s.db", write_jsonl("in.jsonl", records((n, text(n)) for n in range(20))))
    before, rows = outcome(), records((n, text(f"new {n}")) for n in range(12))
    with_a_broken_line("in.jsonl", rows, 5)
    cli(*NEW, code=1)
    write_jsonl("in.jsonl", rows)
    assert "taken by unrelated documents" in cli(*NEW, code=1).stderr
    assert outcome() == before


def test_a_run_without_only_new_does_not_use_them_up(cli):
    stopped_after_two(cli, *NEW)
    cli("dedupe", "s.db", write_jsonl("part.jsonl", ABC[:2]))
    cli(*NEW)
    assert ids() == ["a", "b", "c"]


def test_a_finished_run_without_only_new_has_seen_its_records(cli):
    stopped_after_two(cli, "dedupe", "s.db", "in.jsonl")
    cli("dedupe", "s.db", "in.jsonl", "-o", "kept.jsonl")
    cli(*NEW)
    assert ids() == []


def test_a_record_that_does_not_come_again_is_reported_and_stays_new(cli):
    stopped_after_two(cli, *NEW)
    write_jsonl("in.jsonl", ABC[1:])
    assert "in no output yet (1 of them)" in cli(*NEW).stderr
    assert ids() == ["b", "c"]
    write_jsonl("in.jsonl", ABC)
    assert "unfinished" not in cli(*NEW).stderr
    assert ids() == ["a"]


@pytest.mark.parametrize(
    "change",
    [
        lambda store: store.remove("a"),
        lambda store: store.add("a", text("something else")),
        lambda store: store.retune(threshold=1.0),
    ],
    ids=["removal", "edit", "retune"],
)
def test_a_verdict_that_is_no_longer_true_is_not_replayed(cli, change):
    with lshdb.open("s.db") as store:
        store.add("a", text("a"))
    rows = records([("copy", edit(text("a"), 1)), ("b", text("b"))])
    with_a_broken_line("in.jsonl", rows, 2)
    cli(*NEW, code=1)
    with lshdb.open("s.db") as store:
        change(store)
    write_jsonl("in.jsonl", rows)
    cli(*NEW)
    assert ids() == ["copy", "b"]
    assert sql("s.db", "SELECT count(*) FROM documents WHERE key = 'copy'") == [(1,)]


def test_the_journal_of_a_finished_run_is_deleted_by_the_next(cli):
    cli("dedupe", "s.db", write_jsonl("in.jsonl", records(corpus(50))))
    cli("dedupe", "s.db", write_jsonl("in.jsonl", ABC))
    assert sql("s.db", "SELECT count(*) FROM journal") == [(3,)]
    cli("remove", "s.db", "a", "b", "c")
    assert sql("s.db", "SELECT count(*) FROM journal") == [(0,)]
    cli("dedupe", "s.db", "in.jsonl")
    cli("compact", "s.db")
    assert sql("s.db", "SELECT count(*) FROM journal") == [(0,)]


def tangled(seed, count):
    """Few keys and few texts, so that records repeat, edit each other and match each other."""
    rng = random.Random(seed)
    versions = [edit(text(f"{seed} {n // 3}"), n, n % 3) for n in range(count)]
    return records((f"k{rng.randrange(count // 2)}", rng.choice(versions)) for _ in range(count))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.mostly_slow(quick=1)
def test_stops_at_any_records_change_no_output_even_among_edits(cli, seed):
    rng, rows = random.Random(seed), tangled(seed, 40)
    cli("dedupe", "s.db", write_jsonl("in.jsonl", rng.sample(rows, 10)))
    flags = rng.choice([["--only-new"], ["--only-new", "--mark"], []])
    command = "dedupe", "s.db", write_jsonl("in.jsonl", rows), *OUTPUTS, "--json", *flags
    expected = uninterrupted(cli, *command)
    for _ in range(3):
        with_a_broken_line("in.jsonl", rows, rng.randrange(1, 41))
        cli(*command, code=1)
    write_jsonl("in.jsonl", rows)
    result = cli(*command)
    assert (outcome(), result.stdout, result.stderr.splitlines()[-1]) == expected


def killed_before_commit(number, arguments):
    """Runs the command, and dies by SIGKILL just before its commit of this number."""
    finish, commits = transactions.Writing._finish, iter(range(10**9))

    def finish_or_die(block):
        if next(commits) == number:
            os.kill(os.getpid(), signal.SIGKILL)
        finish(block)

    transactions.Writing._finish = finish_or_die
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert not stop.value.code


def finishes(number, *arguments):
    try:
        Job(killed_before_commit, number, list(arguments)).result()
    except EOFError:
        return False
    return True


@pytest.mark.parametrize(
    "flags",
    [OUTPUTS, ("-o", "out/", "--workers", "2"), (*OUTPUTS, "--keep", "last", "--mark")],
    ids=["files", "folder", "ranked"],
)
@pytest.mark.mostly_slow(quick=1)
def test_a_kill_before_any_commit_changes_no_output(cli, flags):
    rows = records(corpus(1_300, words=20)) + tangled(1, 60)
    cli("dedupe", "s.db", write_jsonl("old.jsonl", rows[::7]))
    inputs = write_jsonl("a.jsonl", rows[:700]), write_jsonl("b.jsonl", rows[700:])
    command = "dedupe", "s.db", *inputs, "--only-new", *flags
    expected, *_ = uninterrupted(cli, *command)
    kills = 0
    while not finishes(kills, *command):  # each try resumes the last, and gets one commit further
        kills += 1
    assert kills >= 3
    assert outcome() == expected


def started(*arguments, **options):
    command = [sys.executable, "-m", "lshdb", *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_signal_in_mid_run_loses_no_record(cli, how):
    rows = records(corpus(1_500, words=20))
    command = "dedupe", "s.db", "-", "--only-new", *OUTPUTS
    lines = Path(write_jsonl("in.jsonl", rows)).read_text()
    lshdb.open("s.db").close()
    expected, *_ = uninterrupted(cli, *command[:2], "in.jsonl", *command[3:])
    with started(*command, stdin=subprocess.PIPE) as process:
        process.stdin.write(lines)  # and the pipe stays open, so the run cannot finish
        process.stdin.flush()
        deadline = time.monotonic() + PATIENCE
        while sql("s.db", "SELECT count(*) FROM documents") == [(0,)]:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        process.send_signal(how)
        assert process.wait(PATIENCE) in (-signal.SIGKILL, 130)
    assert not Path("out/new.jsonl").exists()
    cli(*command, stdin=lines)
    assert outcome() == expected


@pytest.mark.slow
def test_a_disk_that_fills_under_the_output_loses_no_record(cli):
    rows = [row | {"bulk": "x" * 10_000} for row in records(corpus(300))]
    command = "dedupe", "s.db", write_jsonl("in.jsonl", rows), "--only-new", *OUTPUTS
    expected, *_ = uninterrupted(cli, *command)
    limit = 2_000_000, 2_000_000
    with started(
        *command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    ) as p:
        assert "too large" in p.stderr.read()
        assert p.wait(PATIENCE) == 1
    assert sql("s.db", "SELECT count(*) FROM documents") > [(0,)]
    cli(*command)
    assert outcome() == expected


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.slow
def test_standard_output_that_cannot_be_written_leaves_the_records_new(cli):
    command = "dedupe", "s.db", write_jsonl("in.jsonl", ABC), "--only-new", "-o", "-"
    with open("/dev/full", "w") as full, started(*command, stdout=full) as process:
        assert process.wait(PATIENCE) != 0
    assert json_lines(cli(*command).stdout) == ABC
