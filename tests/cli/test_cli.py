import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import corpus, edit, json_lines, python, text, write_jsonl

import lshdb

RECORDS = [
    {"id": 1, "text": text(1), "lang": "en"},
    {"id": 2, "text": edit(text(1), 0), "lang": "de"},
    {"id": 3, "text": text(2), "lang": "en"},
]


@pytest.fixture
def news(cli):
    cli("add", "news.db", write_jsonl("in.jsonl", RECORDS), "--meta", "lang")
    return "news.db"


def test_query_by_text_file_stdin_or_key(cli, news):
    Path("query.txt").write_text(text(1))
    expected = json_lines(cli("query", news, text(1), "--json").stdout)
    assert expected[0] == {"key": "1", "score": 1.0, "meta": {"lang": "en"}, "estimated": False}
    assert json_lines(cli("query", news, "--file", "query.txt", "--json").stdout) == expected
    assert json_lines(cli("query", news, "--file", "-", "--json", stdin=text(1)).stdout) == expected
    assert json_lines(cli("query", news, "--key", 1, "--json").stdout) == expected[1:]
    german = cli("query", news, text(1), "--where", "lang=de", "--csv").stdout
    assert [row["key"] for row in csv.DictReader(io.StringIO(german))] == ["2"]


def test_get_remove_and_stats(cli, news):
    assert json.loads(cli("get", news, 3, "--json").stdout)["content"] == text(2)
    assert "Nothing was removed" in cli("remove", news, 3, "absent", code=1).stderr
    cli("remove", news, 3)
    assert json.loads(cli("stats", news, "--json").stdout)["documents"] == 2
    assert "Removed 2" in cli("remove", news, "--older-than", "0s").stderr


def test_a_typed_key_finds_an_integer_key(cli, store, path):
    store.add(7, text(1))
    assert json.loads(cli("get", path, "7", "--json").stdout)["key"] == 7


def test_dedupe_writes_kept_lines_and_verdicts(cli):
    lines = [json.dumps(record, separators=(" ,", ":")) + "\n" for record in RECORDS]
    result = cli(
        "dedupe", "s.db", "-o", "kept.jsonl", "--duplicates", "d.csv", stdin="".join(lines)
    )
    assert (result.stdout, "kept 2, dropped 1" in result.stderr) == ("", True)
    assert Path("kept.jsonl").read_text() == lines[0] + lines[2]
    assert Path("d.csv").read_text().splitlines()[1].startswith("2,1,0.9")
    new = json.dumps({"id": 4, "text": text(4)}) + "\n"
    assert cli("dedupe", "s.db", "-o", "-", "--only-new", stdin="".join(lines) + new).stdout == new


def test_tomorrows_file_of_the_same_name_overwrites_nothing(cli):
    for seed in (1, 1, 2):
        cli("add", "s.db", write_jsonl("export.jsonl", [{"text": text(seed)}]))
    with lshdb.open("s.db") as store:
        assert [key.rpartition(":")[0] for key in store] == ["export.jsonl:1"] * 2


@pytest.mark.parametrize("command", [["stats"], ["query", "x"], ["get", "k"], ["remove", "k"]])
def test_a_mistyped_store_is_an_error_and_makes_no_file(cli, command):
    assert "no store at" in cli(command[0], "typo.db", *command[1:], code=1).stderr
    assert not Path("typo.db").exists()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["query", "news.db"], 2, "one of CONTENT"),
        (["query", "news.db", "x", "--json", "--csv"], 2, "not both"),
        (["add", "new.db", "in.jsonl", "--threshold", "2"], 2, "threshold"),
        (["add", "new.db", "in.jsonl", "--space", "sets", "--unit", "char"], 2, "--unit"),
        (["add", "new.db", "absent.jsonl"], 1, "absent.jsonl"),
        (["add", "news.db", "in.jsonl", "--threshold", "0.5"], 1, "retune"),
        (["get", "news.db", "absent"], 1, "'absent'"),
        (["stats", "in.jsonl"], 1, "not an lshdb store"),
    ],
)
def test_a_failure_is_one_clear_line(cli, news, arguments, code, words):
    (line,) = cli(*arguments, code=code).stderr.splitlines()
    assert words in line
    assert not Path("new.db").exists()


@pytest.mark.slow
def test_a_closed_pipe_is_quiet_if_the_command_only_reads():
    with lshdb.open("s.db") as store:
        store.add_many(corpus(5_000, words=8))
    command = [sys.executable, "-m", "lshdb", "export", "s.db"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--json"], ["--csv"], ["-o", "-"]], ids=str)
def test_a_dedupe_whose_output_is_closed_says_in_one_line_that_it_is_not_finished(flags):
    write_jsonl("in.jsonl", [{"id": n, "text": text(n // 2)} for n in range(10_000)])
    command = [sys.executable, "-m", "lshdb", "dedupe", "s.db", "in.jsonl", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.stdout.close()
        (line,) = process.stderr.read().splitlines()
    assert b"not finished" in line
    assert process.returncode == 1


def test_a_folder_that_is_typed_as_the_text_to_search_for_gets_a_warning(cli, news):
    Path("essays").mkdir()
    for command in "query", "passages":
        assert (
            "`lshdb filter STORE FOLDER`, with --passages" in cli(command, news, "essays/").stderr
        )


def test_a_stored_key_that_is_typed_as_the_content_suggests_the_option_for_keys(cli):
    write_jsonl("in.jsonl", [{"id": "apple", "vector": [1, 2]}])
    cli("add", "s.db", "in.jsonl", "--space", "cosine")
    assert "give --key" in cli("query", "s.db", "apple", code=1).stderr
    assert "--key" not in cli("query", "s.db", "pear", code=1).stderr


def test_a_stored_key_that_matches_nothing_as_text_suggests_the_option_for_keys(cli, news):
    assert "give --key" in cli("query", news, "1").stderr
    assert "--key" not in cli("query", news, "9").stderr
    assert "--key" not in cli("query", news, "1", "--threshold", "5", code=1).stderr


def test_parquet_output_from_another_format_says_what_it_needs(cli):
    write_jsonl("in.jsonl", RECORDS)
    result = cli("dedupe", "s.db", "in.jsonl", "-o", "kept.parquet", code=1)
    assert "only from Parquet or Arrow input" in result.stderr


def test_version(cli):
    assert lshdb.__version__ in cli("--version").stdout


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ded", "plain,dedupe"),
        ("dedupe s.db --keep lo", "plain,longest"),
        ("dedupe s.db in", "file,in"),
        ("dedupe s.db -o out", "file,out"),
    ],
)
@pytest.mark.mostly_slow(quick=1)
def test_the_shell_completes_commands_choices_and_files(typed, offered):
    asked = {"COMP_WORDS": f"lshdb {typed}", "COMP_CWORD": str(len(typed.split()))}
    env = os.environ | asked | {"_LSHDB_COMPLETE": "bash_complete"}
    code = "from lshdb.cli import main; main(prog_name='lshdb')"
    assert python("-c", code, env=env).stdout == f"{offered}\n"
