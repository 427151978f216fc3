"""The guard against ids that restart, in Python: `on_conflict="check"`, and the warning."""

import random

import pytest
from support import edit, sql, text, write_jsonl

import lshdb

BULK = ["add_many", "dedupe"]


@pytest.fixture(params=["s.db", ":memory:"])
def store(request):
    with lshdb.open(request.param) as opened:
        yield opened


def day(name, ids):
    return [(n, text(f"{name} {n}", 12)) for n in ids]


def contents(store):
    return [document[:2] for document in store.documents()]


@pytest.mark.parametrize("given_as", [list, iter])
@pytest.mark.parametrize("call", BULK)
def test_check_raises_before_it_overwrites(store, call, given_as, monkeypatch):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 4)  # so that the run spans batches
    store.add_many(day("monday", range(30)))
    with pytest.raises(lshdb.InvalidValue, match=r"ids 0 to 9.*prefix.*on_conflict='replace'"):
        getattr(store, call)(given_as(day("tuesday", range(40))), on_conflict="check")
    assert contents(store) == day("monday", range(30))


def export(name, ids, tail=""):
    write_jsonl(name, [{"id": n, "text": words} for n, words in day(name, ids)])
    with open(name, "a") as file:
        file.write(tail)
    return name


@pytest.mark.parametrize("call", BULK)
def test_a_file_is_guarded_as_the_command_guards_it(store, call, monkeypatch):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 4)
    monkeypatch.setattr("lshdb.write.id_reuse._PATIENCE", 0)  # for which only a stream is held
    load, shuffled = getattr(store, call), random.Random(0).sample(range(100), 100)
    with pytest.raises(lshdb.InvalidValue, match="restart"):
        load(
            lshdb.read([export("a.jsonl", range(20)), export("b.jsonl", range(20))]),
            on_conflict="check",
        )
    assert len(store) == 0
    load(lshdb.read(export("monday.jsonl", range(100))))
    before = contents(store)
    for name in (export("broken.jsonl", range(8), "{oops\n"), export("mixed.jsonl", shuffled)):
        with pytest.raises(lshdb.InvalidValue, match=r"line 9|restart"):
            load(lshdb.read(name), on_conflict="check")
        assert contents(store) == before


def test_keys_behind_a_prefix_are_guarded_and_the_error_counts_what_was_written(store, monkeypatch):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 4)
    store.add_many((f"feed:{n}", words) for n, words in day("monday", range(4, 20)))
    tuesday = [(f"feed:{n}", words) for n, words in day("tuesday", range(20))]
    with pytest.raises(lshdb.InvalidValue, match=r"feed:4 to feed:13.*already written 4 items"):
        store.add_many(tuesday, on_conflict="check")
    assert store.get("feed:4").content == text("monday 4", 12)


def test_a_store_that_is_read_only_says_so_first(path, caplog):
    lshdb.open(path).add(1, text(1))
    for policy in ("replace", "check"):
        with pytest.raises(lshdb.ReadOnly):
            lshdb.open(path, readonly=True).add(1, text(2), on_conflict=policy)
    assert caplog.messages == []


@pytest.mark.parametrize("keep", ["last", "longest"])
def test_check_also_guards_a_call_that_keeps_another_copy(store, keep):
    with pytest.raises(lshdb.InvalidValue, match="restart"):
        store.dedupe(
            day("monday", range(12)) + day("tuesday", range(12)), keep=keep, on_conflict="check"
        )
    assert len(store) == 0


@pytest.mark.parametrize("call", BULK)
def test_the_default_overwrites_with_one_warning_in_pythons_words(store, call, caplog):
    store.add_many(day("monday", range(30)))
    assert caplog.messages == []
    getattr(store, call)(day("tuesday", range(30)))
    (message,) = caplog.messages
    assert "the id 0 " in message and "on_conflict='check'" in message and "--" not in message
    assert contents(store) == day("tuesday", range(30))


@pytest.mark.parametrize("start", [400, 403, 590])
def test_the_warning_finds_a_run_of_reused_ids_among_many_edits(store, start, caplog):
    store.add_many((n, text(n, 30)) for n in range(600))
    reused = range(start, start + 10)
    store.add_many((n, text(f"new {n}", 30) if n in reused else text(n, 31)) for n in range(600))
    assert [n for n in range(600) if f"the id {n} " in caplog.text] in [[n] for n in reused]


@pytest.mark.parametrize("policy", ["replace", "check"])
@pytest.mark.parametrize("call", BULK)
def test_edits_and_reruns_pass_without_a_word(store, call, policy, caplog):
    old = [(n, text(n)) for n in range(30)]
    new = [(n, edit(words, n, 5)) for n, words in old]
    for items in (old, old, new):
        getattr(store, call)(items, on_conflict=policy)
    assert (contents(store), caplog.messages) == (new, [])


@pytest.mark.parametrize("call", ["add", "add_if_new"])
def test_a_single_call_is_stopped_by_one_unrelated_document_and_warns_once(store, call, caplog):
    store.add_many((n, text(n)) for n in range(5))
    write = getattr(store, call)
    write(0, edit(text(0), 0), on_conflict="check")
    write("new", text("new"), on_conflict="check")
    with pytest.raises(lshdb.InvalidValue, match="the id 1 is taken"):
        write(1, text("other"), on_conflict="check")
    assert (store.get(1).content, caplog.messages) == (text(1), [])
    for n in (1, 2, 3):
        write(n, text(f"other {n}"))
    assert (len(caplog.messages), store.get(3).content) == (1, text("other 3"))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stream_that_is_left_early_has_stored_all_that_the_guard_held(
    store, workers, monkeypatch
):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 2)
    monkeypatch.setattr("lshdb.util.paging.PAGE_ROWS", 16)
    store.add(0, text("unrelated"))
    store.add("other", text("other"))
    given = day("tuesday", range(200))
    source = iter(given)
    verdicts = store.iter_dedupe(source, on_conflict="check", workers=workers)
    assert next(verdicts).key == 0
    assert (list(source), len(store)) == ([], 201)
    assert [verdict.key for verdict in verdicts] == list(range(1, 200))


def test_a_stream_that_fails_while_it_is_held_stores_what_it_gave(store):
    def failing():
        yield from day("tuesday", range(5))
        raise RuntimeError

    store.add_many({0: text("unrelated"), "other": text("other")})
    with pytest.raises(RuntimeError):
        store.dedupe(failing(), on_conflict="check")
    assert len(store) == 6


@pytest.mark.parametrize("damage", ["x'ff00'", "CAST(x'ff00' AS TEXT)"])
def test_the_warning_does_not_keep_a_damaged_document_from_being_replaced(path, damage):
    store = lshdb.open(path)
    for write in (store.add, lambda *item: store.add_many([item])):
        store.add("k", text(1))
        sql(path, f"UPDATE documents SET content = {damage}")
        write("k", text(2))
        assert store.get("k").content == text(2)


def test_the_command_takes_check_for_add_too(cli, path):
    store = lshdb.open(path)
    store.add_many((str(n), words) for n, words in day("monday", range(30)))
    lines = "".join(f"{n},{words}\n" for n, words in day("tuesday", range(30)))
    command = "add", path, "-", "--format", "csv", "--on-conflict", "check"
    assert "--id-prefix" in cli(*command, stdin=f"id,text\n{lines}", code=1).stderr
    assert store.get("0").content == text("monday 0", 12)
