import fcntl
import itertools
import os
import random
import sqlite3
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from processes import CONTEXT, PATIENCE, Job, together
from support import corpus, edit, text

import lshdb
from lshdb.store import handle_of


def write_and_read_back(store, name, count):
    for number in range(count):
        key = f"{name} {number}"
        store.add(key, text(key))
        assert [match.key for match in store.query(text(key))] == [key]
        if number % 5 == 4:
            store.remove(key)


@pytest.mark.parametrize("where", ["s.db", ":memory:"])
def test_threads_share_one_store(where):
    with lshdb.open(where) as store, ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: write_and_read_back(store, name, 25), range(6)))
        assert (len(store), store.check()) == (6 * 20, [])


def test_another_thread_sees_nothing_of_an_open_transaction(store):
    with ThreadPoolExecutor(1) as pool, store.transaction():
        store.add("a", text(1))
        assert (len(store), pool.submit(len, store).result()) == (1, 0)


def writer(name, count):
    with lshdb.open("s.db") as store:
        write_and_read_back(store, name, count)


def reader(total):
    with lshdb.open("s.db") as store:
        while len(store) < total:
            assert store.check() == []


def test_four_processes_create_one_file_and_write_while_two_read(soak):
    count = 1_000 if soak else 40
    total = 4 * count * 4 // 5
    together(*[(writer, name, count) for name in range(4)], (reader, total), (reader, total))
    with lshdb.open("s.db") as store:
        assert (len(store), store.check()) == (total, [])
    assert os.listdir() == ["s.db"]


def create(name, seed):
    try:
        with lshdb.open(name, seed=seed) as store:
            store.add(seed, text(seed))
            return [seed]
    except lshdb.SettingsMismatch:
        return []


def test_of_creators_with_different_settings_exactly_one_wins(soak):
    for name in map(str, range(50 if soak else 3)):
        (winner,) = itertools.chain(*together(*[(create, name, seed) for seed in range(4)]))
        with lshdb.open(name) as store:
            assert (list(store), store.stats().seed) == ([winner], winner)


def dedupe_copies(name, count):
    rng = random.Random(name)
    items = [(f"{n} {name}", f"{text(n)} {name}") for n in rng.sample(range(count), count)]
    with lshdb.open("s.db") as store:
        steps = [items[start : start + 1 + 3 * name] for start in range(0, count, 1 + 3 * name)]
        return [v.key for step in steps for v in store.dedupe(step) if v.duplicate_of is None]


def test_four_processes_deduping_near_copies_keep_one_of_each(soak):
    count = 3_000 if soak else 150
    kept = list(itertools.chain(*together(*[(dedupe_copies, name, count) for name in range(4)])))
    assert sorted(int(key.split()[0]) for key in kept) == list(range(count))
    with lshdb.open("s.db") as store:
        assert set(store) == set(kept)


@contextmanager
def plain_transaction(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as client:
        client.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def our_transaction(path):
    with lshdb.open(path) as other, other.transaction():
        yield


@pytest.mark.parametrize("holder", [plain_transaction, our_transaction])
def test_a_writer_waits_for_the_timeout_and_then_says_why(path, holder):
    with lshdb.open(path, timeout=0.05) as store:
        with holder(path):
            assert len(store) == 0
            for call in (lambda: store.add("a", text(1)), store.compact):
                with pytest.raises(lshdb.Timeout, match="another writer kept the store busy"):
                    call()
        store.add("a", text(1))


def load_without_end(loading, stop):
    with lshdb.open("s.db") as store:
        for number in itertools.count():
            store.add_many((f"{number} {n}", f"bulk {number} {n}") for n in range(2_000))
            loading.set()
            if stop.is_set():
                return


def test_a_bulk_load_lets_other_writers_in():
    loading, stop = CONTEXT.Event(), CONTEXT.Event()
    job = Job(load_without_end, loading, stop)
    try:
        assert loading.wait(PATIENCE)
        with lshdb.open("s.db") as store:
            write_and_read_back(store, "small", 10)
    finally:
        stop.set()
    job.result()


@pytest.mark.parametrize("call", ["add_many", "dedupe", "remove_many"])
def test_no_lock_is_held_while_the_input_is_awaited(store, path, call):
    with lshdb.open(path, timeout=0) as impatient:

        def slow():
            for number in range(1_100):
                if number % 100 == 50:
                    impatient.add(f"other {number}", text(-number))
                yield number if call == "remove_many" else (number, text(number, 5))

        getattr(store, call)(slow())
    assert len(store) == (11 if call == "remove_many" else 1_111)


@pytest.mark.parametrize("stream", ["pairs", "__iter__", "documents", "clusters"])
@pytest.mark.mostly_slow(quick=1)
def test_writing_while_iterating_neither_blocks_nor_grows_the_wal(path, stream):
    with lshdb.open(path, timeout=0, durability="normal") as store:
        store.add_many(corpus(600))
        steps = 0
        for steps, _ in enumerate(itertools.islice(getattr(store, stream)(), 60), start=1):
            store.add("bulky", str(steps), {"padding": str(steps) * 500_000})
        assert steps == 60
        assert os.path.getsize(f"{path}-wal") < 12_000_000  # of some 55 MB written


def test_commits_and_their_checkpoints_run_under_the_lock_that_bars_the_wal_reset_bug(store, path):
    locked = {}

    def note(statement):
        with open(f"{path}-wal", "rb") as wal:
            try:
                fcntl.flock(wal, fcntl.LOCK_EX | fcntl.LOCK_NB)
                locked[statement] = False
            except BlockingIOError:
                locked[statement] = True

    with handle_of(store).database.reading() as connection:
        connection.set_trace_callback(note)
    store.add("a", text(1))
    store.compact()
    writes = ["BEGIN IMMEDIATE", "COMMIT", "VACUUM", "PRAGMA wal_checkpoint(TRUNCATE)"]
    assert [locked[statement] for statement in writes] == [True] * 4
    len(store)
    assert locked["BEGIN"] is False


def forked(function):
    """Run it in a child, and give a function that waits for the child to succeed."""
    if (pid := os.fork()) == 0:
        try:
            function()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)

    def wait():
        assert os.waitpid(pid, 0)[1] == 0

    return wait


def fork_and_close_in_the_parent():
    store, wrote, closed = lshdb.open("s.db"), os.pipe(), os.pipe()
    store.add("parent", text(0))

    def child():
        store.add("before", text(1))
        os.write(wrote[1], b".")
        os.read(closed[0], 1)
        store.add("after", text(2))

    wait = forked(child)
    os.read(wrote[0], 1)
    store.add("parent again", text(3))
    store.close()
    os.write(closed[1], b".")
    wait()


def test_a_forked_child_uses_the_store_and_its_commits_outlive_the_parents_close():
    Job(fork_and_close_in_the_parent).result()
    with lshdb.open("s.db") as store:
        assert (list(store), store.check()) == (["parent", "before", "parent again", "after"], [])


def fork_inside_a_transaction():
    def child():
        for call in (lambda: store.add("child", text(1)), lambda: lshdb.open("s.db")):
            with pytest.raises(lshdb.StoreClosed, match="forked"):
                call()
        store.close()

    with lshdb.open("s.db") as store, store.transaction():
        store.add("before", text(0))
        forked(child)()
        store.add("after", text(2))


def test_a_child_forked_inside_a_transaction_refuses_and_harms_nothing():
    Job(fork_inside_a_transaction).result()
    with lshdb.open("s.db") as store:
        assert (list(store), store.check()) == (["before", "after"], [])


def fork_beside_a_busy_thread():
    with lshdb.open("s.db") as store:
        thread = threading.Thread(target=write_and_read_back, args=(store, "thread", 100))
        thread.start()
        for number in range(8):
            forked(lambda number=number: store.add(number, edit(text(number), 0)))()
        thread.join()
        return len(store), store.check()


def test_forks_beside_a_busy_thread_all_get_a_working_store():
    assert Job(fork_beside_a_busy_thread).result() == (88, [])


def test_a_store_in_memory_refuses_to_be_used_from_its_own_callback():
    with lshdb.open(":memory:") as store:
        store.add_many(corpus(20))
        with pytest.raises(lshdb.StorageError, match="callback"):
            store.check(progress=lambda *_: len(store))
        assert len(store) == 20
