import os
import random
import sys
import time
from pathlib import Path

import pytest
from models import MODELS
from processes import Job
from support import corpus, json_lines, sql, text, write_jsonl

import lshdb
from lshdb.formats.files import walk


def held(store):
    return {document.key: document for document in store.documents()}


@pytest.mark.parametrize(
    ("name", "options"),
    [("text", {"passages": 8}), ("text", {"keep_content": False}), ("sets", {}), ("points", {})],
)
@pytest.mark.mostly_slow(quick=1)
def test_random_states_are_reached_by_writing_only_what_differs(name, options, path):
    model, rng, last = MODELS[name], random.Random(0), {}
    contents = [content for _, content in model.items(9)]
    store = model.open(path, scope="t", **options)
    for _ in range(8):
        state = {
            key: last[key]
            if key in last and rng.random() < 0.5
            else (rng.choice(contents[:2]), {"t": rng.randrange(2), "n": rng.randrange(2)})
            for key in rng.sample([*range(20), *map(str, range(20))], 25)
        }
        before, same = held(store), {key for key in state if state[key] == last.get(key)}
        synced = store.sync((key, *state[key]) for key in state)
        both = state.keys() & last.keys()
        assert synced == (25 - len(both), len(both - same), len(same), len(last) - len(both))
        after, fresh = held(store), model.open(":memory:", scope="t", **options)
        fresh.add_many((key, *state[key]) for key in after)
        assert after.keys() == state.keys()
        assert [d.meta for d in after.values()] == [d.meta for d in fresh.documents()]
        assert sorted(store.pairs(), key=repr) == sorted(fresh.pairs(), key=repr)
        for key in both:
            is_edit = (state[key][0], state[key][1]["t"]) != (last[key][0], last[key][1]["t"])
            assert (after[key].added_at > before[key].added_at) == is_edit
        last = state
    assert store.check() == []


def test_with_nothing_changed_nothing_is_written(store, path):
    store.sync(corpus(50))
    before = Path(f"{path}-wal").stat().st_size
    assert store.sync(reversed(corpus(50))) == (0, 0, 50, 0)
    assert Path(f"{path}-wal").stat().st_size == before


def test_verdicts_go_with_the_content_that_they_name(store):
    store.dedupe((key, text(key.lower())) for key in "abcABC")
    store.sync([("a", text("a"), {"likes": 1}), ("b", text("new"))])
    assert store.sql("SELECT key FROM duplicates") == [("A",)]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_an_input_that_fails_changes_nothing(store, error):
    def items():
        yield from corpus(3_000, seed=1, words=6)
        raise error

    store.add_many(corpus(10))
    before = held(store)
    with pytest.raises(error):
        store.sync(items())
    assert held(store) == before


def test_a_repeated_key_keeps_its_last_item(store, caplog):
    store.add_many({0: "old", 1: "old"})
    items = [(0, "new"), (1, "old"), *corpus(5_000, words=6), (0, "old"), (1, "new")]
    assert store.sync(items) == (5_000, 1, 1, 0)
    assert (store.get(0).content, store.get(1).content) == ("old", "new")
    assert "repeat a key (2 of them)" in caplog.text


@pytest.mark.parametrize("where", [{"t": "a"}, lambda meta: meta["t"] == "a"])
@pytest.mark.parametrize("scope", ["t", None])
def test_only_the_part_under_where_is_touched(where, scope):
    store = lshdb.open(":memory:", scope=scope)
    store.add_many((n, text(n), {"t": "ab"[n % 2]}) for n in range(4))
    assert store.sync([(0, text(0), {"t": "a"})], where=where) == (0, 0, 1, 1)
    for item, why in (((5, "x", {"t": "b"}), "not under"), ((1, "x", {"t": "a"}), "outside")):
        with pytest.raises(lshdb.InvalidValue, match=why):
            store.sync([item], where=where)
    assert list(store) == [0, 1, 3]


def test_what_another_writer_adds_meanwhile_stays(store, path):
    def items():
        with lshdb.open(path) as other:
            other.add_many({"theirs": "b", "again": "d"})
        yield "ours", "a"

    store.add_many({"gone": "c", "again": "c"})
    assert store.sync(items()) == (1, 0, 0, 1)
    assert list(store) == ["again", "theirs", "ours"]


def sync_until(commits):
    real = lshdb.storage.transactions.Writing._finish

    def dying(block):
        nonlocal commits
        if (commits := commits - 1) < 0:
            os.kill(os.getpid(), 9)
        real(block)

    lshdb.storage.transactions.Writing._finish = dying
    lshdb.open("s.db").sync(WANTED)


WANTED = [(n, text(n + n % 2, 6), {"n": n % 3}) for n in range(500, 3_000)]


@pytest.mark.parametrize("commits", range(4))
@pytest.mark.mostly_slow(quick=1)
def test_a_kill_at_any_commit_is_mended_by_running_it_again(commits):
    with lshdb.open("s.db") as store:
        store.add_many((n, text(n, 6)) for n in range(1_000))
    with pytest.raises(EOFError):
        Job(sync_until, commits).result()
    with lshdb.open("s.db") as store:
        assert store.sync(WANTED).removed == 500
        assert ([d[:3] for d in store.documents()], store.check()) == (WANTED, [])


@pytest.fixture
def notes():
    Path("notes/sub").mkdir(parents=True)
    for name in ("a.txt", "b.txt", "sub/c.txt"):
        Path("notes", name).write_text(text(name))
    return Path("notes")


def keys(path):
    return sorted(key for (key,) in sql(path, "SELECT key FROM documents"))


def test_a_folder_is_followed_however_it_is_spelled(cli, notes, monkeypatch, tmp_path):
    store = tmp_path / "notes/index.db"
    cli("sync", store, "notes")
    Path("link").symlink_to("notes")
    for names in (["./notes/"], [notes.resolve()], ["link"], ["notes/*"], ["notes/sub/.."]):
        assert "3 unchanged" in cli("sync", store, *names).stderr
    with lshdb.open(store) as opened:
        assert opened.sync(lshdb.read("link")) == (0, 0, 3, 0)
    (notes / "a.txt").rename(notes / "renamed.txt")
    (notes / "b.txt").write_text(text("edited"))
    monkeypatch.chdir("notes")
    (counts,) = json_lines(cli("sync", store, ".", "--json").stdout)
    assert list(counts.values()) == [1, 1, 1, 1, 3]
    assert keys(store) == ["b.txt", "renamed.txt", "sub/c.txt"]
    assert "0 pairs" in cli("pairs", store).stderr


def test_only_files_that_may_have_changed_are_read_again(cli, notes, monkeypatch):
    def read_by_sync(*flags):
        time.sleep(0.1)  # a file that is fresher is read in any case
        opened.clear()
        cli("sync", "s.db", "notes", *flags)
        stored = dict(sql("s.db", "SELECT key, content FROM documents"))
        assert stored == {key: (notes / key).read_text() for key in stored}
        return sorted(Path(name).name for name in opened)

    opened, real = [], walk.open_file
    monkeypatch.setattr(walk, "open_file", lambda name: opened.append(name) or real(name))
    assert (len(read_by_sync()), read_by_sync()) == (3, [])
    before = (notes / "a.txt").stat()
    (notes / "a.txt").write_text(text("a.txt").upper())
    os.utime(notes / "a.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    with lshdb.open("s.db") as store:
        store.add("b.txt", "another text")
    assert (read_by_sync(), read_by_sync()) == (["a.txt", "b.txt"], [])
    assert len(read_by_sync("--encoding", "ascii")) == 3
    (notes / "a.txt").unlink(), read_by_sync()
    assert sql("s.db", "SELECT count(*) FROM stamps") == [(2,)]


def test_two_folders_are_keyed_from_the_one_that_holds_both(cli, notes):
    Path("more").mkdir(), Path("more/a.txt").write_text("other")
    cli("sync", "s.db", "notes/sub", "more")
    assert keys("s.db") == ["more/a.txt", "notes/sub/c.txt"]


def test_more_than_half_goes_only_with_force_and_a_dry_run_shows_the_plan(cli, notes):
    assert cli("sync", "s.db", "notes", "--dry-run").stdout.count("add") == 3
    assert not Path("s.db").exists()
    cli("sync", "s.db", "notes")
    (notes / "a.txt").rename(notes / "new.txt"), (notes / "b.txt").unlink()
    before = Path("s.db").read_bytes()
    assert "--force" in cli("sync", "s.db", "notes", code=1).stderr
    plan = cli("sync", "s.db", "notes", "--dry-run", "--csv")
    assert plan.stdout.split() == ["action,key", "add,new.txt", "remove,a.txt", "remove,b.txt"]
    assert "--force" in plan.stderr
    assert Path("s.db").read_bytes() == before
    cli("sync", "s.db", "notes", "--force")
    assert keys("s.db") == ["new.txt", "sub/c.txt"]


def test_a_bad_record_is_not_taken_for_a_deleted_one(cli):
    write_jsonl("in.jsonl", [{"id": n, "text": text(n)} for n in range(3)])
    cli("sync", "s.db", "in.jsonl")
    Path("in.jsonl").write_text(Path("in.jsonl").read_text()[:-9])
    assert "Nothing was changed" in cli("sync", "s.db", "in.jsonl", code=1).stderr
    assert "will stay" in cli("sync", "s.db", "in.jsonl", "--skip-bad").stderr
    assert keys("s.db") == ["0", "1", "2"]


@pytest.mark.parametrize("kind", [int, str])
def test_an_applications_table_is_followed_under_the_keys_that_it_stored(cli, kind):
    sql("app.db", "CREATE TABLE posts (id INTEGER PRIMARY KEY, body, org)")
    sql("app.db", "INSERT INTO posts VALUES (1, 'one', 7), (2, 'two', 7), (4, 'four', 8)")
    with lshdb.open("s.db", scope="org") as store:
        store.add_many((kind(n), "one", {"org": 7}) for n in (1, 2, 3))
    done = cli("sync", "s.db", "app.db", "--table", "posts")
    assert "Added 1, changed 1, removed 1; 1 unchanged" in done.stderr
    assert keys("s.db") == list(map(kind, (1, 2, 4)))


@pytest.mark.parametrize("first", [{}, {"org": "a"}])
@pytest.mark.parametrize("second", [{"org": "b"}, {"meta": {"org": "b"}}])
def test_where_takes_no_other_tenants_rows_for_its_own(cli, first, second):
    write_jsonl(
        "in.jsonl", [{"id": n, "text": "a"} | more for n, more in enumerate([first, second])]
    )
    refusal = cli("sync", "s.db", "in.jsonl", "--where", "org=a", "--meta", "id", code=1).stderr
    assert ("{'org': 'b'}, not {'org': 'a'}" in refusal, keys("s.db")) == (True, [])


def test_keys_of_another_type_are_warned_of(store, caplog):
    store.add(7, "a")
    assert store.sync({"7": "a"}) == (1, 0, 0, 1)
    assert "'7' takes the place of 7" in caplog.text


def test_a_patterns_keys_do_not_depend_on_what_it_matches(store, notes):
    store.sync(lshdb.read("notes/**/*.txt"))
    (notes / "a.txt").unlink(), (notes / "b.txt").unlink()
    assert store.sync(lshdb.read("notes/**/*.txt")) == (0, 0, 1, 2)


def test_a_file_that_needs_a_missing_extra_is_not_taken_for_deleted(cli, notes, monkeypatch):
    (notes / "d.pdf").write_bytes(b"%PDF-")
    monkeypatch.setitem(sys.modules, "pypdf", None)
    assert "lshdb[documents]" in cli("sync", "s.db", "notes", code=1).stderr


def test_where_gives_a_folder_its_tenant(cli, notes):
    for tenant in "aba":
        flags = "--scope", "t", "--where", f"t={tenant}", "--id-prefix", f"{tenant}/"
        done = cli("sync", "s.db", "notes", *flags)
    assert "3 unchanged. s.db holds 6" in done.stderr
    assert "0 pairs" in cli("pairs", "s.db").stderr
