"""A key that comes with another content: `on_conflict`, and ids that restart."""

import io
import json
import random
import re
from pathlib import Path

import pytest
from models import MODELS
from support import edit, json_lines, text, write_jsonl

import lshdb
from lshdb.formats.fields.to_content import to_json_value


@pytest.mark.parametrize("keep_content", [True, False])
@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("call", ["add_many", "dedupe"])
def test_error_names_the_key_and_commits_all_before_it(call, stored, keep_content):
    with lshdb.open("s.db", keep_content=keep_content) as store:
        items = [("k", text(1)), ("before", text(2)), ("k", text(3)), ("after", text(4))]
        store.add_many(items[:stored])
        for _ in range(2):  # what is stored as it comes is no conflict, so a rerun gets as far
            with pytest.raises(lshdb.InvalidValue, match=r"'k'.*on_conflict"):
                getattr(store, call)(items, on_conflict="error")
            assert list(store) == ["k", "before"]
            assert [match.key for match in store.query(text(1))] == ["k"]


def test_every_call_that_writes_takes_it_and_meta_counts_where_it_would_be_written(store):
    store.add("k", text(1), {"a": 1, "b": 2})
    store.add("k", text(1), {"b": 2, "a": 1}, on_conflict="error")
    assert store.add_if_new("k", text(1), {"a": 0}, on_conflict="error").seen
    for call in (
        lambda: store.add("k", text(1), {"a": True, "b": 2}, on_conflict="error"),
        lambda: store.add_if_new("k", text(2), on_conflict="error"),
        lambda: list(store.iter_dedupe({"k": text(2)}, on_conflict="error")),
        lambda: store.add("new", text(2), on_conflict="keep"),
    ):
        with pytest.raises(lshdb.InvalidValue, match="on_conflict"):
            call()
    assert [d[:3] for d in store.documents()] == [("k", text(1), {"a": 1, "b": 2})]


def export(name, ids, day=None):
    return write_jsonl(name, [{"id": n, "text": text(f"{day or name} {n}", 12)} for n in ids])


def contents():
    with lshdb.open("s.db") as store:
        return {document.key: document.content for document in store.documents()}


def replaced(result):
    return int(re.search(r"replaced ([\d,]+) stored", result.stderr)[1].replace(",", ""))


def names_both_flags(result):
    return "--id-prefix" in result.stderr and "--on-conflict" in result.stderr


@pytest.mark.parametrize("command", ["add", "dedupe"])
def test_a_small_restart_is_counted_and_warned_of(cli, command):
    monday, tuesday = export("mon.jsonl", range(9)), export("tue.jsonl", range(12))
    for count, inputs in ((0, [monday]), (0, [monday]), (9, [tuesday])):
        result = cli(command, "s.db", *inputs)
        assert (replaced(result), names_both_flags(result)) == (count, bool(count))
    result = cli(command, "both.db", monday, tuesday)
    assert (replaced(result), names_both_flags(result)) == (9, True)
    assert "'0'" in cli(command, "s.db", monday, "--on-conflict", "error", code=1).stderr
    assert contents()["0"] == text("tue.jsonl 0", 12)


SHUFFLED = random.Random(0).sample(range(5_000), 5_000)
RESTARTS = {
    "ten": (range(10), range(10)),
    "from one, backwards": (range(1, 31), range(30, 0, -1)),
    "with leading zeros": [[f"{n:04}" for n in range(10)]] * 2,
    "where some were never stored": ([n for n in range(20) if n % 3], range(20)),
    "across two batches": (range(1_019, 1_029), range(1_100)),
    "shuffled": (range(5_000), SHUFFLED),
    "ten among thousands, shuffled": (range(10), SHUFFLED),
}


@pytest.mark.parametrize("kind", RESTARTS)
@pytest.mark.mostly_slow(quick=1)
def test_dedupe_stops_before_it_overwrites_any_of_ten_consecutive_ids(cli, kind):
    first, second = RESTARTS[kind]
    cli("dedupe", "s.db", export("mon.jsonl", first))
    before, tuesday = contents(), export("tue.jsonl", second)
    assert names_both_flags(cli("dedupe", "s.db", tuesday, "-o", "kept.jsonl", code=1))
    assert contents() == before
    assert names_both_flags(cli("dedupe", "s.db", stdin=Path(tuesday).read_text(), code=1))
    assert contents().items() >= before.items()
    assert not Path("kept.jsonl").exists()
    result = cli("dedupe", "s.db", tuesday, "--on-conflict", "replace")
    assert (replaced(result), "warning" in result.stderr) == (len(first), False)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("together", [False, True])
@pytest.mark.mostly_slow(quick=1)
def test_what_a_stopped_run_had_added_is_taken_back_so_a_prefix_keeps_it(cli, together, workers):
    days = [export(f"{day}.jsonl", range(n)[::-1]) for day, n in (("mon", 300), ("tue", 1_500))]
    if not together:
        cli("dedupe", "s.db", days.pop(0))
    command = ["dedupe", "s.db", *days, "-o", "kept.jsonl", "--workers", workers]
    assert "removed again" in cli(*command, code=1).stderr
    cli(*command, "--id-prefix", "{file}:")
    assert Path("kept.jsonl").read_text() == "".join(Path(day).read_text() for day in days)
    assert (len(contents()), lshdb.open("s.db").check()) == (1_800, [])


def test_nothing_is_taken_back_that_another_writer_may_have_built_on(cli, monkeypatch):
    def meanwhile(tally, done, total):
        tally.committed = done
        with lshdb.open("s.db") as other:
            other.add("1499", "theirs")

    cli("dedupe", "s.db", export("mon.jsonl", range(10)))
    monkeypatch.setattr("lshdb.ingest.load.Tally.commit", meanwhile)
    said = cli("dedupe", "s.db", export("tue.jsonl", range(1_500)[::-1]), code=1).stderr
    assert "Already stored from this run: 1,024" in said
    assert (contents()["1499"], len(contents())) == ("theirs", 1_034)


@pytest.mark.parametrize("count", [10, 2_000])
@pytest.mark.mostly_slow(quick=1)
def test_two_files_of_one_run_stop_it_before_anything_is_stored_so_a_prefix_mends_it(cli, count):
    days = [export(f"{day}.jsonl", range(count)) for day in ("mon", "tue")]
    with open(days[1], "a") as file:
        file.write(json.dumps({"id": count, "text": text("mon.jsonl 0", 12)}))
    assert names_both_flags(cli("dedupe", "s.db", *days, code=1))
    verdicts = json_lines(cli("dedupe", "s.db", *days, "--id-prefix", "{file}:", "--json").stdout)
    dropped = [(v["key"], v["duplicate_of"]) for v in verdicts if v["duplicate_of"]]
    assert dropped == [(f"tue.jsonl:{count}", "mon.jsonl:0")]
    assert len(contents()) == 2 * count


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("count", [10, 1_020, 3_000])
@pytest.mark.mostly_slow(quick=2)
def test_a_restart_inside_one_input_is_caught_too(cli, count, workers):
    days = [Path(export(f"{day}.jsonl", range(count))).read_text() for day in ("mon", "tue")]
    result = cli("dedupe", "s.db", "--workers", workers, stdin="".join(days), code=1)
    assert names_both_flags(result)
    assert all(content == text(f"mon.jsonl {n}", 12) for n, content in contents().items())


def test_the_same_prefix_twice_is_a_restart_and_the_path_tells_folders_apart(cli):
    for day in ("mon", "tue"):
        Path(day).mkdir()
        export(f"{day}/export.jsonl", range(10))
    cli("dedupe", "s.db", "mon/export.jsonl", "--id-prefix", "{file}1")
    cli("dedupe", "s.db", "tue/export.jsonl", "--id-prefix", "{file}1", code=1)
    cli("dedupe", "s.db", "tue/export.jsonl", "--id-prefix", "{path} {other} ")
    assert {"export.jsonl19", "tue/export.jsonl {other} 9"} < contents().keys()


@pytest.mark.parametrize("keep_content", [True, False])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=2)
def test_in_every_space_unrelated_documents_stop_it_and_edits_do_not(cli, name, keep_content):
    model, rng = MODELS[name], random.Random(0)
    model.open("s.db", keep_content=keep_content or model.needs_content).close()
    originals = [model.fresh(rng) for _ in range(30)]

    def feed(name, values):
        values = (model.space.decode(model.space.encode(value)) for value in values)
        records = [{"id": n, "content": to_json_value(v)} for n, v in enumerate(values)]
        return write_jsonl(name, records)

    cli("add", "s.db", feed("first.jsonl", originals))
    cli("dedupe", "s.db", feed("other.jsonl", [model.fresh(rng) for _ in originals]), code=1)
    if name == "exact" and not keep_content:
        return  # a digest alone cannot tell an edit from another text
    edits = [model.change(rng, content) for content in originals]
    result = cli("dedupe", "s.db", feed("edits.jsonl", edits))
    changed = sum(old != new for old, new in zip(originals, edits, strict=True))
    assert (replaced(result) > changed * 2 / 3, "warning" in result.stderr) == (True, False)


def test_records_cut_from_one_template_are_still_unrelated(cli):
    for day, code in (("mon", 0), ("tue", 1)):
        records = [{"id": n, "text": f"{text(0, 80)} {text(f'{day}{n}', 20)}"} for n in range(20)]
        cli("dedupe", "s.db", write_jsonl("in.jsonl", records), code=code)


def test_a_single_record_cut_from_the_template_is_warned_of_and_an_edit_is_not(cli):
    records = [{"id": n, "text": f"{text(0)} {text(n + 1)}"} for n in range(20)]
    cli("dedupe", "s.db", write_jsonl("in.jsonl", records))
    for new, warned in ((edit(records[19]["text"], 0, 8), False), (f"{text(0)} {text(99)}", True)):
        result = cli("dedupe", "s.db", write_jsonl("in.jsonl", [{"id": 19, "text": new}]))
        assert (replaced(result), names_both_flags(result)) == (1, warned)


@pytest.mark.parametrize("ids", [range(0, 60, 2), [f"note-{n}" for n in range(30)]])
def test_rewrites_of_ids_that_are_not_consecutive_numbers_go_on_with_a_warning(cli, ids):
    cli("dedupe", "s.db", export("mon.jsonl", ids))
    result = cli("dedupe", "s.db", export("tue.jsonl", ids))
    assert (replaced(result), names_both_flags(result)) == (30, True)


@pytest.mark.parametrize("suffix", ["jsonl", "parquet"])
@pytest.mark.slow
def test_what_was_held_back_over_a_false_alarm_comes_out_whole_and_in_order(cli, suffix):
    import pandas as pd

    cli("dedupe", "s.db", export("mon.jsonl", range(3_000)))
    frame = pd.read_json("mon.jsonl", lines=True)
    frame.loc[::2, "text"] = [text(n, 12) for n in range(1_500)]
    frame.loc[1, "text"] = edit(frame.text[1], 0)
    if suffix == "parquet":
        frame.to_parquet("tue.parquet")
    else:
        frame.to_json("tue.jsonl", orient="records", lines=True)
    result = cli("dedupe", "s.db", f"tue.{suffix}", "-o", f"kept.{suffix}")
    kept = pd.read_parquet if suffix == "parquet" else lambda name: pd.read_json(name, lines=True)
    assert kept(f"kept.{suffix}").equals(frame)
    assert replaced(result) == 1_501
    assert list(contents().values()) == list(frame.text)


def test_a_workbook_can_be_held_back_too(cli):
    import pandas as pd

    cli("dedupe", "s.db", export("mon.jsonl", [1]))
    frame = pd.DataFrame({"id": [1, 2], "text": [text(1), text(2)]})
    frame.to_excel("tue.xlsx", index=False)
    cli("dedupe", "s.db", "tue.xlsx", "-o", "kept.xlsx")
    assert pd.read_excel("kept.xlsx").equals(frame)


class Cut(io.BytesIO):
    """A pipe that is interrupted where it would end."""

    def read1(self, size):
        if data := super().read1(size):
            return data
        raise KeyboardInterrupt


@pytest.mark.parametrize("stop", ["bad record", "interrupt"])
@pytest.mark.parametrize(("taken", "stored"), [(1, 1_100), (10, 10)])
def test_what_is_held_back_when_a_pipe_fails_is_stored_unless_it_is_a_restart(
    cli, stop, taken, stored
):
    cli("dedupe", "s.db", export("mon.jsonl", range(taken)))
    data = Path(export("tue.jsonl", [*range(5), *range(10, 1_100), *range(5, 10)])).read_bytes()
    code = 130 if stop == "interrupt" and taken == 1 else 1
    cli("dedupe", "s.db", stdin=Cut(data) if stop == "interrupt" else data + b"{\n", code=code)
    assert len(contents()) == stored
