"""The main job in a real process. It needs no optional library, so it runs on any new Python."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support import corpus, json_lines, plain_dedupe, python, write_jsonl

DOCUMENTS = list(corpus(200))


def write_json_lines(name, documents):
    write_jsonl(name, [{"id": key, "text": text} for key, text in documents])


def write_sqlite(name, documents):
    with closing(sqlite3.connect(name)) as connection, connection:
        connection.execute("CREATE TABLE posts (id, text)")
        connection.executemany("INSERT INTO posts VALUES (?, ?)", documents)


@pytest.mark.parametrize(
    ("suffix", "write"), [("jsonl", write_json_lines), ("sqlite", write_sqlite)]
)
@pytest.mark.slow
def test_two_days_of_input_are_deduplicated_without_a_deprecation_warning(suffix, write):
    kept = []
    for day, documents in (("monday", DOCUMENTS[:100]), ("tuesday", DOCUMENTS[100:])):
        write(Path(f"{day}.{suffix}"), documents)
        command = f"-m lshdb dedupe news.db {day}.{suffix} -o kept.jsonl"
        done = python("-W", "always::DeprecationWarning", *command.split())
        assert "DeprecationWarning" not in done.stderr
        kept += [record["id"] for record in json_lines(Path("kept.jsonl").read_text())]
    expected = [verdict.key for verdict in plain_dedupe(DOCUMENTS) if verdict.duplicate_of is None]
    assert kept == expected
    assert len(kept) < len(DOCUMENTS)
