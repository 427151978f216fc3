"""The end of a summary, which names the columns from which the content came."""

from pathlib import Path

import pytest

FEED = "id,title,content\n1,Otters are back,Comments\n2,A tiny compiler,Comments\n"


def test_a_guessed_column_is_named_after_the_released_summary(cli):
    Path("feed.csv").write_text(FEED)
    assert cli("dedupe", "s.db", "feed.csv").stderr.splitlines() == [
        "Read 2 records: kept 1, dropped 1 duplicate; replaced 0 stored documents. "
        "s.db holds 1 document. Compared the column 'content'; to choose others, give --text.",
        "To see what was dropped, run: lshdb dropped s.db",
    ]


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize("command", ["add", "dedupe", "filter", "sync", "sync --dry-run"])
def test_given_columns_are_named_as_the_file_spells_them(cli, store, path, command):
    Path("feed.csv").write_text(FEED)
    done = cli(*command.split(), path, "feed.csv", "--text", "TITLE", "--text", "content")
    assert " the columns 'title' and 'content'.\n" in done.stderr


def test_inputs_with_different_columns_are_told_apart(cli):
    for name, column in {"a.csv": "text", "b.csv": "body", "c.csv": "text"}.items():
        Path(name).write_text(f"id,{column}\n{name},words\n")
    said = cli("dedupe", "s.db", "a.csv", "b.csv", "c.csv").stderr
    assert "'text' of a.csv and 1 other input, and the column 'body' of b.csv;" in said


@pytest.mark.parametrize(
    ("given", "content"),
    [("a.txt", "words"), ("a.txt --lines", "a\nb"), ("a.jsonl", '"a"\n'), ("a.json", '["a", "b"]')],
)
def test_nothing_is_said_of_inputs_without_columns(cli, given, content):
    Path(given.split()[0]).write_text(content)
    assert "column" not in cli("dedupe", "s.db", *given.split()).stderr


def test_a_name_cannot_act_on_the_terminal(cli):
    Path("a.jsonl").write_text('{"a\\u001b[2J": "words"}\n')
    assert "'a\\x1b[2J'" in cli("dedupe", "s.db", "a.jsonl", "--text", "a\x1b[2J").stderr
