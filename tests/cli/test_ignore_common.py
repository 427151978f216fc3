import csv
import json
from pathlib import Path

import pytest
from support import edit, json_lines, text, write_jsonl

import lshdb
from lshdb.ingest import ignore_common
from lshdb.spaces.textproc import common_runs

PROMPT = text("prompt", 200)
FLAG = "--ignore-common"


def chat(key, question, answer="", prompt=PROMPT):
    turns = zip(["system", "user", "assistant"], [prompt, question, answer], strict=True)
    return {"id": str(key), "messages": [{"role": r, "content": said} for r, said in turns]}


def chats(keys):
    return [chat(key, text(f"q{key}", 6), text(f"a{key}", 6)) for key in keys]


def space_of(path="s.db"):
    with lshdb.open(path, readonly=True) as store:
        return store.space


def drops(result):
    return {v["key"]: v["duplicate_of"] for v in json_lines(result.stdout) if v["duplicate_of"]}


def test_chats_with_one_prompt_are_kept_and_real_copies_are_dropped(cli):
    records = [*chats(range(60)), chat("long", text("long", 60)), chat("bare", "")]
    copies = [chats([7])[0] | {"id": "copy"}, chat("edited", edit(text("long", 60), 0))]
    write_jsonl("in.jsonl", [*records, *copies])
    result = cli("dedupe", "s.db", "in.jsonl", FLAG, "-o", "kept.jsonl", "--json")
    assert drops(result) == {"copy": "7", "edited": "long"}
    assert json_lines(Path("kept.jsonl").read_text()) == records
    assert space_of() == lshdb.Text(ignore=[PROMPT], strict_ignore=True)
    assert PROMPT[:50] in result.stderr and PROMPT not in result.stderr


def test_what_is_left_of_near_copies_causes_no_wrong_drop(cli):
    texts = [text(1), f"{text(1)} Thanks!", text(2), f"{text(2)} Thanks!", text(1)]
    write_jsonl("in.jsonl", [{"id": n, "text": t} for n, t in enumerate(texts)])
    result = cli("dedupe", "s.db", "in.jsonl", FLAG, "--json")
    assert drops(result) == {"4": "0"} and "so few documents" in result.stderr
    loose = "dedupe", "loose.db", "in.jsonl", FLAG, "--no-strict-ignore", "--json"
    assert drops(cli(*loose)) == {"3": "1"}


@pytest.mark.parametrize("command", ["add", "dedupe", "sync"])
def test_later_runs_use_the_saved_list(cli, command):
    Path("own.txt").write_text("best regards from us\n")
    write_jsonl("in.jsonl", chats(range(5)))
    cli(command, "s.db", "in.jsonl", FLAG, "--ignore", "own.txt")
    other = [chat(n, text(n, 30), prompt=text("other")) for n in range(5, 9)]
    write_jsonl("in.jsonl", [*chats(range(5)), *other])
    for more in ([], ["--ignore", "own.txt"]):
        assert "saved list" in cli(command, "s.db", "in.jsonl", FLAG, *more).stderr
    assert space_of().ignore == ("best regards from us", PROMPT)
    Path("own.txt").write_text("something new\n")
    assert "retune" in cli(command, "s.db", "in.jsonl", FLAG, "--ignore", "own.txt", code=1).stderr


def test_a_later_run_does_not_fail_if_nothing_was_found(cli):
    write_jsonl("in.jsonl", [{"id": n, "text": text(n)} for n in range(3)])
    assert "Found no common passage" in cli("add", "s.db", "in.jsonl", FLAG).stderr
    assert "nothing is ignored" in cli("add", "s.db", "in.jsonl", FLAG).stderr


def test_a_store_without_a_list_is_refused_until_it_is_retuned(cli):
    write_jsonl("in.jsonl", chats(range(9)))
    cli("add", "s.db", "in.jsonl")
    refusal = cli("dedupe", "s.db", "in.jsonl", FLAG, code=1).stderr
    assert "no saved list" in refusal and f"lshdb retune STORE {FLAG}" in refusal
    for _ in range(2):
        cli("retune", "s.db", FLAG)
        assert space_of() == lshdb.Text(ignore=[PROMPT], strict_ignore=True)
    assert drops(cli("dedupe", "s.db", "in.jsonl", FLAG, "--json")) == {}


def test_a_retune_cannot_find_the_prompt_of_dropped_chats_and_saves_no_list(cli):
    write_jsonl("in.jsonl", chats(range(9)))
    cli("dedupe", "s.db", "in.jsonl")
    assert "Found no common passage" in cli("retune", "s.db", FLAG).stderr
    cli("dedupe", "s.db", "in.jsonl", FLAG, code=1)


def test_another_space_is_a_usage_error(cli):
    write_jsonl("in.jsonl", [{"id": 1, "items": ["a"]}])
    for kind in ("sets", "records"):
        cli("add", "s.db", "in.jsonl", "--space", kind, FLAG, code=2)
    assert not Path("s.db").exists()
    cli("add", "s.db", "in.jsonl", "--space", "sets")
    cli("add", "s.db", "in.jsonl", FLAG, code=2)
    cli("retune", "s.db", FLAG, code=2)


@pytest.mark.parametrize(
    ("module", "bound", "value"),
    [
        (common_runs, "SAMPLE_TEXTS", 4),
        (common_runs, "SAMPLE_CHARACTERS", int(3.5 * len(PROMPT))),
        (ignore_common, "_SAMPLE_BYTES", int(3.5 * len(json.dumps(chats([0]))))),
    ],
)
def test_the_sample_is_bounded_and_a_pipe_loses_nothing(cli, monkeypatch, module, bound, value):
    monkeypatch.setattr(module, bound, value)
    lines = [json.dumps(record) + "\n" for record in chats(range(9))]
    given = "".join([*lines[:2], "{broken\n", *lines[2:]])
    result = cli("dedupe", "s.db", "-", FLAG, "--skip-bad", "-o", "-", stdin=given)
    assert result.stdout == "".join(lines)
    assert "found in 4 documents" in result.stderr and "skipped 1 bad record" in result.stderr


def test_a_bad_record_in_the_sample_leaves_no_store_with_a_poor_list(cli):
    Path("in.jsonl").write_text(json.dumps(chats([0])[0]) + "\n{broken\n")
    assert "--skip-bad" in cli("dedupe", "s.db", "in.jsonl", FLAG, code=1).stderr
    assert not Path("s.db").exists()


def test_a_stopped_run_is_resumed_with_the_saved_list(cli, monkeypatch):
    monkeypatch.setattr(common_runs, "SAMPLE_TEXTS", 3)
    whole = write_jsonl(Path("in.jsonl"), chats(range(9))).read_text()
    Path("in.jsonl").write_text(whole + "{broken\n")
    command = "dedupe", "s.db", "in.jsonl", FLAG, "--only-new", "-o", "kept.jsonl"
    cli(*command, code=1)
    assert "saved list" in cli(*command, "--skip-bad").stderr
    assert Path("kept.jsonl").read_text() == whole


def test_a_sample_from_several_files_leaves_each_record_in_its_own_output(cli):
    Path("in").mkdir()
    write_jsonl("in/a.jsonl", [{"id": n, "text": f"{PROMPT} a{n}"} for n in range(3)])
    with open("in/b.csv", "w", newline="") as file:
        csv.writer(file).writerows([("id", "text"), *((n, f"{PROMPT} b{n}") for n in (7, 8))])
    cli("dedupe", "s.db", "in/a.jsonl", "in/b.csv", FLAG, "-o", "out/")
    for name in ("a.jsonl", "b.csv"):
        assert Path("out", name).read_bytes() == Path("in", name).read_bytes()


def test_the_printed_passages_cannot_steer_the_terminal(cli):
    shared = "one two three four \x1b[2J five\nsix seven eight"
    write_jsonl("in.jsonl", [{"id": n, "text": f"{shared} own{n}"} for n in range(2)])
    shown = cli("sync", "s.db", "in.jsonl", FLAG, "--dry-run").stderr
    assert "four \\x1b[2J five six" in shown and not Path("s.db").exists()
