"""A folder is read as the tool that wrote it reads it, however it is given."""

import json
import mailbox
import shutil
from pathlib import Path

import pyarrow.dataset
import pytest
from samples import SIX, arrow_stream, by_id, feather, jsonl, parquet, save, stored, zipped
from support import text

import lshdb

WAYS = ["folder", "parent", "pattern", "zip", "gztar"]
STALE = [{"id": "stale", "text": "a row that was never committed"}]


def write(files, top="top/in"):
    for name, content in files.items():
        save(f"{top}/{name}", content)


def given(way):
    """A name for what is in top/in."""
    if way in ("zip", "gztar"):
        return shutil.make_archive("packed", way, "top")
    return {"folder": "top/in", "parent": "top", "pattern": "top/**"}[way]


def contents(source, **options):
    return [content for _, content, _ in lshdb.read(source, **options)]


def texts(rows):
    return [row["text"] for row in rows]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("marker", ["_SUCCESS", "_common_metadata"])
@pytest.mark.parametrize("suffix", [".snappy.parquet", "", ".parq"])
def test_a_jobs_output_gives_the_rows_that_pyarrow_gives(way, marker, suffix, caplog):
    write({f"00000{n}_0{suffix}": parquet(SIX[3 * n : 3 * n + 3]) for n in range(2)})
    write({marker: "", "_metadata": parquet(STALE), ".000000_0.crc": b"crc\0", "_started_7": "x"})
    write({"_temporary/0/part-1.parquet": parquet(STALE), "_old.parquet": parquet(STALE)})
    write({"_spark_metadata/0": 'v1\n{"path": "x"}', "_logs/history/job.xml": "<a/>"})
    expected = pyarrow.dataset.dataset("top/in").to_table()["text"].to_pylist()
    assert contents(given(way)) == expected == texts(SIX)
    skipped = sorted(Path(line.split()[0]).name for line in caplog.messages)
    assert skipped == ["_logs", "_old.parquet", "_temporary"]


@pytest.mark.parametrize("way", WAYS)
def test_a_partition_may_start_with_an_underscore(way):
    write({"_col=1/a.parquet": parquet(SIX[:3]), "_col=2/a.parquet": parquet(SIX[3:])})
    write({"_col=2/_tmp.a.parquet": parquet(STALE), "_SUCCESS": ""})
    assert contents(given(way)) == texts(SIX)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "names",
    [
        ["_posts/a.md", "_index.md", "_headers", "part-1.md", "README.md", "a=b/c.md"],
        ["cur/a.txt", "new/1700000000.txt", "tmp/c.txt", "dovecot.conf", "Icon"],
        ["metadata/report.pdf.metadata.json", "data/a.txt", "state.json"],
    ],
)
def test_ordinary_documents_are_read_whatever_their_names(way, names):
    write({name: f"Note: {text(name)}" for name in names})
    found = contents(given(way), format="text")
    assert sorted(found) == sorted(f"Note: {text(name)}" for name in names)


@pytest.mark.parametrize("way", WAYS)
def test_data_that_no_job_wrote_may_start_with_an_underscore(way):
    write({"_a.jsonl": jsonl(SIX[:3]), "b.jsonl": jsonl(SIX[3:])})
    assert contents(given(way)) == texts(SIX)


def test_what_is_named_is_read(cli, caplog):
    write({"part-0.parquet": parquet(SIX), "_temporary/0/a.parquet": parquet(STALE)})
    write({"desktop.ini": "[a]", ".a.txt": "hidden"}, "docs")
    for name in ("_temporary/0/a.parquet", "_temporary", "**/_temporary/*/*", "_t*/**"):
        assert contents(f"top/in/{name}") == texts(STALE)
    assert contents("docs/desktop.ini", format="text") + contents("docs/.*") == ["[a]", "hidden"]
    assert caplog.messages == []
    by_the_shell = sorted(Path("top/in").iterdir())
    assert "is read because it was named" in cli("add", "s.db", *by_the_shell).stderr


TABLES = {
    "Delta Lake": "_delta_log/00000000000000000000.json",
    "Hudi": ".hoodie/hoodie.properties",
    "Iceberg": "metadata/00001-9c12d441.metadata.json",
}


@pytest.mark.parametrize("way", [*WAYS, "top/in/data/a=1", "top/in/*/*/*.parquet", "top/in/*"])
@pytest.mark.parametrize("table", TABLES)
def test_a_table_with_a_log_gets_a_stop_that_names_it(way, table):
    write({TABLES[table]: "{}", "data/a=1/part-0.parquet": parquet(SIX)})
    with pytest.raises(lshdb.InvalidValue, match=f"in is an? {table} table"):
        contents(given(way) if way in WAYS else way)
    assert contents("top/in/data/a=1/part-0.parquet") == texts(SIX)


def test_a_table_that_is_not_selected_stops_nothing():
    write({TABLES["Delta Lake"]: "{}", "part-0.parquet": parquet(SIX), "../a.txt": "a note"})
    assert contents("top", glob="*.txt") == contents("top/**/*.txt") == ["a note"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A DatasetDict, beside whose files `map` has left its cache, and the texts of each split."""
    datasets, folder = pytest.importorskip("datasets"), tmp_path_factory.mktemp("saved")
    splits = {"train": SIX[:4], "test": SIX[4:]}
    whole = datasets.DatasetDict({n: datasets.Dataset.from_list(r) for n, r in splits.items()})
    whole.save_to_disk(folder, num_shards={"train": 2, "test": 1})
    datasets.load_from_disk(folder).map(lambda row: {"text": "changed"})
    assert list(folder.glob("train/cache-*.arrow"))
    return folder, {name: list(d["text"]) for name, d in datasets.load_from_disk(folder).items()}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.mostly_slow(quick=1)
def test_a_saved_dataset_gives_the_rows_that_datasets_gives(saved, way, caplog):
    shutil.copytree(saved[0] / "train", "top/in")
    write({"data-00000-of-00001.arrow": arrow_stream(STALE)})  # from an earlier save
    assert contents(given(way)) == saved[1]["train"]
    assert ("is a cache file" in caplog.text, "00001.arrow is not listed" in caplog.text) == (1, 1)


@pytest.mark.parametrize("way", WAYS)
def test_a_dataset_dict_gives_its_listed_splits(saved, way):
    shutil.copytree(saved[0], "top/in")
    write({"old/data.arrow": arrow_stream(STALE)})
    order = sorted(saved[1]) if way == "pattern" else saved[1]
    assert contents(given(way)) == [content for split in order for content in saved[1][split]]


@pytest.mark.parametrize("way", WAYS)
def test_a_listed_file_that_is_missing_stops_the_run(saved, way):
    shutil.copytree(saved[0] / "train", "top/in")
    Path("top/in/data-00001-of-00002.arrow").unlink()
    with pytest.raises(lshdb.InvalidValue, match=r"00001-of-00002\.arrow is missing"):
        contents(given(way))


def filled_maildir():
    """Gives the subject and the body of each mail, as the standard library reads them."""
    Path("top").mkdir()
    inbox = mailbox.Maildir("top/in")
    boxes = [inbox, inbox.add_folder("Sent"), mailbox.Maildir("top/in/Lists")]
    for number, box in enumerate(boxes * 2):
        mail = mailbox.MaildirMessage(f"X-Odd: 1\nSubject: About {number}\n\n{text(number)}\n")
        mail.set_subdir("cur" if number < 3 else "new")
        box.add(mail)
    return [f"{mail['Subject']} {mail.get_payload()}".split() for box in boxes for mail in box]


@pytest.mark.parametrize("way", WAYS)
def test_a_maildir_gives_the_mails_that_mailbox_gives(way, caplog):
    expected = filled_maildir()
    indexes = "dovecot-uidlist dovecot.index.log subscriptions .mbsyncstate .Sent/.uidvalidity"
    write(dict.fromkeys(indexes.split(), "3 V1700000000 N2\n"))
    write({"tmp/1700000009.host": "Subject: half"})
    assert sorted(content.split() for content in contents(given(way))) == sorted(expected)
    assert [message.split()[0][-4:] for message in caplog.messages] == ["/tmp"]


@pytest.mark.parametrize("name", ["top/in", "top/in/.Sent/new", "top/in/.Sent/new/1700000001.host"])
def test_a_maildir_needs_no_empty_folders(name):
    write({".Sent/new/1700000001.host": "X-Odd: 1\nSubject: Hi\n\nthe body\n"})
    assert [content.split() for content in contents(name)] == [["Hi", "the", "body"]]


SYSTEM = ["desktop.ini", "Thumbs.db", "Icon\r", "~$report.docx", ".DS_Store", "._a.txt"]
SYSTEM += ["__MACOSX/in/a.txt", "$RECYCLE.BIN/S-1/a.txt", "a.txt:Zone.Identifier", ".git/a.txt"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("file", [("a.txt", "a note"), ("a.jsonl", '{"text": "a note"}')])
def test_system_files_are_skipped_without_a_word(way, file, caplog):
    write(dict([file]) | dict.fromkeys(SYSTEM, "[.ShellClassInfo]"))
    assert (contents(given(way)), caplog.messages) == (["a note"], [])


def test_the_folder_entries_of_a_windows_zip_are_no_documents(cli):
    files = {"d\\": "", "d\\a.txt": "a note", "d\\sub\\": "", "d\\desktop.ini": "[a]"}
    said = cli("add", "s.db", save("windows.zip", zipped(files))).stderr
    assert (stored(), "warning" in said) == ({"windows.zip/d/a.txt": "a note"}, False)


@pytest.mark.parametrize("way", WAYS)
def test_skipped_files_that_could_be_records_are_named_or_counted(way, caplog):
    write({"a.jsonl": jsonl(SIX), "_more": jsonl(STALE), ".old/a.jsonl": jsonl(STALE)})
    write({f".{number}.jsonl": jsonl(STALE) for number in range(9)})
    assert contents(given(way)) == texts(SIX)
    assert "_more seems to be a note" in caplog.text
    assert (caplog.text.count("is hidden; skipped"), "skipped 5 more" in caplog.text) == (5, True)


def test_a_pattern_over_documents_keeps_their_readme():
    write({"README.md": "one", "a.md": "two", "b.jsonl": '{"text": "three"}'})
    assert contents("top/in/*") == ["one", "two", "three"]


@pytest.mark.parametrize("pack", [parquet, feather, arrow_stream])
def test_shards_need_no_suffix_even_after_empty_ones(cli, pack):
    write({f"00000{number}_0": "" for number in range(6)} | {"000006_0": pack(SIX)})
    write({"schema.json": json.dumps({"text": "string"})})
    cli("add", "s.db", "top/in")
    assert stored() == by_id(SIX)


def test_a_table_whose_first_column_is_named_like_a_magic_number_is_text():
    for word in ("PAR1", "ARROW1"):
        assert contents(save("a.csv", f"{word},text\n1,a note\n")) == ["a note"]


@pytest.mark.parametrize("way", ["folder", "zip"])
def test_a_file_is_selected_by_any_of_several_globs(cli, way):
    write({"a.txt": "one", "b.md": "two", "c.rst": "three", "sub/d.rst": "four"})
    name, patterns = given(way), ["*.txt", "*.md", "**/sub/*"]
    cli("add", "s.db", name, *(f"--glob={pattern}" for pattern in patterns))
    assert list(stored().values()) == contents(name, glob=patterns) == ["one", "two", "four"]


def test_advice_names_the_python_argument(caplog):
    write({"a.jsonl": jsonl(SIX), "b.txt": "a note"})
    contents("top/in")
    assert "glob='*.jsonl*' to read their records, or format='text'" in caplog.text
