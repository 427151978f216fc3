"""`dedupe --keep`, `--keep-max` and `--mark`."""

import random
from pathlib import Path

import openpyxl
import pandas
import pyarrow
import pyarrow.feather
import pytest
from support import corpus, jaccard, json_lines, plain_dedupe, shingles, text, write_jsonl

import lshdb

RANKS = {
    "--keep first": lambda record: 0,
    "--keep last": lambda record: record["id"],
    "--keep longest": lambda record: len(record["text"]),
    "--keep-max votes": lambda record: -1 if record["votes"] is None else record["votes"],
}


def records(count):
    rng = random.Random(0)
    return [
        {"id": n, "text": content + " x" * rng.randrange(2), "votes": rng.choice([None, 2, 9, 10])}
        for n, (_, content) in enumerate(corpus(count))
    ]


@pytest.mark.parametrize("flags", RANKS)
@pytest.mark.mostly_slow(quick=1)
def test_the_best_copy_wins_and_the_output_stays_in_order(cli, flags, monkeypatch):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 16)
    given = records(200)
    ordered = sorted(given, key=lambda record: -RANKS[flags](record))
    expected = sorted(plain_dedupe((r["id"], r["text"]) for r in ordered))
    stdin = Path(write_jsonl("in.jsonl", given)).read_text()
    for source in ("-", "in.jsonl"):  # the second is a rerun
        command = "dedupe", "s.db", source, "--recall", 0.999999, "-o", "-", *flags.split()
        kept = json_lines(cli(*command, stdin=stdin).stdout)
        assert kept == [given[v.key] for v in expected if v.duplicate_of is None] != given
    marked = json_lines(cli(*command, "--mark").stdout)
    assert [{name: row[name] for name in given[0]} for row in marked] == given
    for row in marked:
        if row["duplicate_of"] is not None:
            original = given[int(row["duplicate_of"])]
            assert original in kept
            assert row["score"] == jaccard(shingles(row["text"]), shingles(original["text"])) >= 0.8


def test_a_stored_copy_always_wins(cli):
    write_jsonl("a.jsonl", [{"id": "cut", "text": text(1)[:-20]}])
    write_jsonl("b.jsonl", [{"id": "whole", "text": text(1)}])
    cli("dedupe", "s.db", "a.jsonl")
    assert cli("dedupe", "s.db", "b.jsonl", "--keep", "longest", "-o", "-").stdout == ""


@pytest.mark.parametrize("keep", ["last", "longest"])
def test_a_key_ends_with_its_last_content_whatever_is_kept(cli, keep):
    versions = [text(1) + " a b", text(1) + " a b c d", text(1)]
    write_jsonl("in.jsonl", [{"id": "k", "text": versions[n], "n": n} for n in (2, 0, 1, 2)])
    cli("dedupe", "s.db", "in.jsonl", "--keep", keep)
    assert lshdb.open("s.db").get("k").content == versions[2]


@pytest.mark.parametrize("flags", ["--keep last", "--keep longest", "--keep-max v"])
def test_no_record_is_dropped_for_a_content_that_its_key_has_lost(cli, flags):
    rows = [(1, text(1), 9), (2, text(1), 5), (3, text(3), 1), (1, text(2), 1), (3, text(4), 1)]
    write_jsonl("in.jsonl", [{"id": key, "text": words, "v": v} for key, words, v in rows])
    command = "dedupe", "s.db", "in.jsonl", *flags.split()
    assert "comes twice" in cli(*command, "--on-conflict", "error", code=1).stderr
    for _ in range(2):
        done = cli(*command, "--on-conflict", "replace", "--json")
        assert [v["duplicate_of"] for v in json_lines(done.stdout)] == ["2", None, None, None, None]
        assert "Read 5 records" in done.stderr and "kept 4, dropped 1" in done.stderr
    stored = {d.key: d.content for d in lshdb.open("s.db").documents()}
    assert stored == {"1": text(2), "2": text(1), "3": text(4)}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.mostly_slow(quick=2)
def test_every_drop_stands_when_a_run_has_edited_stored_documents(cli, seed):
    rng = random.Random(seed)
    write_jsonl("old.jsonl", [{"id": n, "text": text(n)} for n in range(12)])
    cli("dedupe", "s.db", "old.jsonl")
    given = [
        {"id": n, "text": text(rng.randrange(18)) + " x" * rng.randrange(2)}
        for n in rng.sample(range(20), 20)
    ]
    flags = "--keep", ("last", "longest")[seed % 2], "--on-conflict", "replace", "--json"
    first, second = (cli("dedupe", "s.db", write_jsonl("in.jsonl", given), *flags) for _ in "12")
    stored = {d.key: d.content for d in lshdb.open("s.db").documents()}
    verdicts = json_lines(first.stdout)
    for record, verdict in zip(given, verdicts, strict=True):
        held = stored[verdict["duplicate_of"] or verdict["key"]]
        assert jaccard(shingles(record["text"]), shingles(held)) == (verdict["score"] or 1)
        assert verdict["seen"] == (record["id"] < 12 and record["text"] == text(record["id"]))
    assert json_lines(second.stdout) == [verdict | {"seen": True} for verdict in verdicts]
    assert f"kept {sum(v['duplicate_of'] is None for v in verdicts)}," in first.stderr


def test_only_new_does_not_write_an_outdated_record_without_its_successor(cli):
    given = [{"id": key, "text": text(n)} for n, key in enumerate("aabb")]
    command = "dedupe", "s.db", "in.jsonl", "--keep", "last", "--only-new", "-o", "-"
    for count, new in ((2, given[:2]), (4, given[2:]), (4, [])):
        write_jsonl("in.jsonl", given[:count])
        done = cli(*command)
        assert json_lines(done.stdout) == new
        assert done.stderr.count("unrelated to the old") == 1


def test_copies_among_outdated_records_are_dropped_too(cli):
    write_jsonl("in.jsonl", [{"id": n % 2, "text": text(max(n, 1))} for n in range(4)])
    kept = json_lines(cli("dedupe", "s.db", "in.jsonl", "--keep", "longest", "-o", "-").stdout)
    assert [record["text"] for record in kept] == [text(1), text(2), text(3)]


def test_each_input_is_marked_by_its_own_way_of_quoting(cli):
    Path("a.csv").write_text("id,text,x\n1,a b c,q\n")
    Path("b.csv").write_text('id, text, x\n2, "d, e, f", last\n')
    marked = cli("dedupe", "s.db", "a.csv", "b.csv", "--mark", "-o", "-").stdout
    assert marked.endswith('\n2, "d, e, f", last,,\n')
    Path("c.tsv").write_text('id\ttext\n"3\tx\n4\tx\n')
    marked = cli("dedupe", "s.db", "c.tsv", "--no-quotes", "--mark", "-o", "-").stdout
    assert marked.endswith('\n4\tx\t"3\t1.0\n')


AS_THEY_CAME = {
    "in.jsonl": (
        '{"id":1,"text":"a","n":12345678901234567.89,"x":NaN }\n{"id":2,"text":"a"}',
        '{"id":1,"text":"a","n":12345678901234567.89,"x":NaN, "duplicate_of": null, "score": null}'
        '\n{"id":2,"text":"a", "duplicate_of": "1", "score": 1.0}\n',
    ),
    "late.jsonl": (
        '{"text":"a"}\n{"text":"\\"score\\": }","in":[{"score":1.10}],"sc\\u006fre" :1e400}',
        '{"text":"a", "duplicate_of": null, "score": null}\n{"text":"\\"score\\": }",'
        '"in":[{"score":1.10}],"score.1" :1e400, "duplicate_of": null, "score": null}\n',
    ),
    "in.csv": (
        'id,text, n ,n,\r\n"1,",a,"x\ny",,\r\n2,a,,\r\n3,b,,,,,',
        'id,text, n ,n,,duplicate_of,score\r\n"1,",a,"x\ny",,,,\r\n2,a,,,,"1,",1.0\r\n3,b,,,,,\n',
    ),
    "in.tsv": ('id\ttext\n1\tsay "hi"\n', 'id\ttext\tduplicate_of\tscore\n1\tsay "hi"\t\t\n'),
    "none.csv": ("id,text,score\n", "id,text,score,duplicate_of,score.1\n"),
}


@pytest.mark.parametrize("name", AS_THEY_CAME)
def test_marked_rows_are_otherwise_as_they_came(cli, name):
    given, expected = AS_THEY_CAME[name]
    Path(name).write_bytes(given.encode())
    cli("dedupe", "s.db", name, "--mark", "-o", "out/")
    assert Path("out", name).read_bytes().decode() == expected


@pytest.mark.parametrize("output", ["out.jsonl", "out.csv"])
def test_a_late_field_called_score_does_not_mix_with_ours(cli, output):
    write_jsonl("in.jsonl", [{"id": 1, "text": "a"}, {"id": 2, "text": "a", "score": 0.25}])
    assert "becomes score.1" in cli("dedupe", "s.db", "in.jsonl", "--mark", "-o", output).stderr
    marked = pandas.read_csv(output) if "csv" in output else pandas.read_json(output, lines=True)
    assert marked.loc[1, ["score", "score.1"]].tolist() == [1, 0.25]


def test_an_empty_shard_is_marked_as_its_fellows_are(cli):
    frame = pandas.DataFrame({"text": ["a"], "score": [2]})
    Path("in").mkdir(), frame.to_parquet("in/a.parquet"), frame[:0].to_parquet("in/b.parquet")
    cli("dedupe", "s.db", "in", "--mark", "-o", "out/")
    assert list(pandas.read_parquet("out/b.parquet")) == list(pandas.read_parquet("out/a.parquet"))


@pytest.mark.parametrize(
    "values",
    [
        ["9", "10", ""],
        ["", "-1,5", "-2"],
        ["2026-01-31T10:00+02:00", "2026-01-31T09:00Z", "2026-01-31"],
        [str(2**62), str(2**62 + 1), "NaN"],
    ],
)
def test_keep_max_compares_numbers_and_dates_and_not_their_text(cli, values):
    Path("in.csv").write_text(
        "id;text;v\n" + "".join(f"{n};a b;{v}\n" for n, v in enumerate(values))
    )
    cli("dedupe", "s.db", "in.csv", "--keep-max", "v")
    assert list(lshdb.open("s.db")) == ["1"]


def test_wrong_usage_and_a_rank_that_is_none_are_refused(cli):
    Path("in.csv").write_text("id,text,v\n1,a,2\n2,a,N/A\n")
    assert (
        "line 3: 'v' is 'N/A'" in cli("dedupe", "s.db", "in.csv", "--keep-max", "v", code=1).stderr
    )
    Path("in.csv").write_text("id,text,v\n1,a,2024\n2,a,2023-05\n")
    assert "mixes dates" in cli("dedupe", "s.db", "in.csv", "--keep-max", "v", code=1).stderr
    assert "no column 'w'" in cli("dedupe", "s.db", "in.csv", "--keep-max", "w", code=1).stderr
    cli("dedupe", "s.db", "in.csv", "--keep-max", "v", "--keep", "last", code=2)
    cli("dedupe", "s.db", "in.csv", "--mark", code=2)
    refusal = cli("dedupe", "s.db", "in.csv", "--lines", "--mark", "-o", "out.txt", code=1)
    assert "no columns for --mark" in refusal.stderr
    assert len(lshdb.open("s.db")) == 0


TABLES = {
    "csv": (lambda f, name: f.to_csv(name, index=False), pandas.read_csv),
    "json": (lambda f, name: f.to_json(name, orient="records"), pandas.read_json),
    "parquet": (lambda f, name: f.to_parquet(name), pandas.read_parquet),
    "feather": (lambda f, name: f.to_feather(name), pandas.read_feather),
    "xlsx": (lambda f, name: f.to_excel(name, index=False), pandas.read_excel),
}


@pytest.mark.parametrize("suffix", TABLES)
@pytest.mark.parametrize("output", ["out.{}", "out/"])
def test_mark_adds_two_columns_and_overwrites_none(cli, suffix, output):
    write, read = TABLES[suffix]
    frame = pandas.DataFrame(
        {"id": list("abc"), "text": ["x y", "z", "x y"], "score": [1, None, 3]}
    )
    write(frame, f"in.{suffix}")
    done = cli(
        "dedupe",
        "s.db",
        f"in.{suffix}",
        "--mark",
        "--keep-max",
        "score",
        "-o",
        output.format(suffix),
    )
    assert "--mark adds score.1" in done.stderr
    marked = read(f"out/in.{suffix}" if output == "out/" else f"out.{suffix}")
    pandas.testing.assert_frame_equal(marked.iloc[:, :3], frame)
    assert marked.iloc[0, 3:].to_dict() == {"duplicate_of": "c", "score.1": 1}
    assert marked.iloc[1:, 3:].isna().all(axis=None)


def test_a_key_stays_text_in_a_marked_workbook(cli):
    book = openpyxl.Workbook()
    for row in (["id", "text"], ["1", "a"], ["2", "a"]):
        book.active.append(row)
    book.save("in.xlsx")
    cli("dedupe", "s.db", "in.xlsx", "--id-prefix", "=", "--mark", "-o", "out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx").active["C3"]
    assert (cell.value, cell.data_type) == ("=1", "s")


@pytest.mark.slow
def test_shards_keep_their_own_rows_and_types_under_another_order(cli):
    Path("in").mkdir()
    given = pyarrow.Table.from_pylist(records(6_000))
    given = given.append_column("kind", pyarrow.array(["a"] * 6_000).dictionary_encode())
    for n in range(2):
        pyarrow.feather.write_feather(given.slice(3_000 * n, 3_000), f"in/{n}.arrow")
    cli("dedupe", "s.db", "in", "--keep", "last", "-o", "out/")
    kept = pyarrow.concat_tables(pyarrow.feather.read_table(f"out/{n}.arrow") for n in range(2))
    assert kept.equals(given.take(sorted(map(int, lshdb.open("s.db")))))
    assert kept["id"][-1].as_py() == 5_999


def test_ids_that_restart_are_still_noticed(cli):
    for day in range(2):
        write_jsonl(f"{day}.jsonl", [{"id": n, "text": text(f"{day} {n}")} for n in range(30)])
    notes = [f'{{"id": "notes", "text": "{text(day)}"}}\n' for day in range(2)]
    both = "".join(Path(f"{day}.jsonl").read_text() + notes[day] for day in range(2))
    assert "--id-prefix" in cli("dedupe", "s.db", "--keep", "last", stdin=both, code=1).stderr
    cli("dedupe", "s.db", "0.jsonl")
    assert "--id-prefix" in cli("dedupe", "s.db", "1.jsonl", "--keep", "last", code=1).stderr
