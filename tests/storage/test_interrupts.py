"""Ctrl-C, wherever it strikes, loses nothing that was read and leaves the store usable."""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, sql, text

import lshdb

STORAGE = str(ROOT / "lshdb" / "storage")


def interrupted(call, moment):
    """Raise at the `moment`th place where Python would look for a signal: as a function starts,
    and after a built-in returns. Gives the error, or None if the call had fewer such places."""
    places = itertools.count()

    def strike(frame, event, built_in):
        name = frame.f_code.co_filename
        ours = name.startswith(STORAGE) or name.endswith("contextlib.py")
        # In a generator that is being finalised, Python itself would swallow the interrupt.
        ours = ours and frame.f_code.co_name != "<genexpr>"
        # Python 3.15 shows a lock's __enter__ to profilers, but looks for no signal after it.
        # Python 3.14 does look there, which leaves the lock held: a bug in that version.
        ours = ours and getattr(built_in, "__name__", "") != "__enter__"
        if ours and event in ("call", "c_return") and next(places) == moment:
            raise KeyboardInterrupt

    sys.setprofile(strike)
    try:
        call()
    except KeyboardInterrupt as error:
        return error
    finally:
        sys.setprofile(None)
    return None


def nested(store):
    with store.transaction():
        store.remove_many(["absent"])
        store.add("one", "a")
        store.add("two", "b")


CALLS = {
    "add": lambda store: store.add_many({"one": "a", "two": "b"}),
    "transaction": nested,
    "query": lambda store: store.query("a"),
    "compact": lambda store: store.compact(),
}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("where", ["s.db", ":memory:"])
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.mostly_slow(quick=1)
def test_after_an_interrupt_at_any_moment_everyone_can_write(name, where):
    options = {"timeout": 0, "durability": "normal"}
    with lshdb.open(where, **options) as store, ThreadPoolExecutor(1) as pool:
        other = store if store.path is None else lshdb.open(where, **options)
        struck = 0
        for moment in range(2_000):
            # Holding the error holds its frames, as an `except` block or a notebook does.
            error = interrupted(lambda: CALLS[name](store), moment)
            if error is None and moment > struck + 10:
                break
            struck = moment if error else struck
            store.add("after", text(moment, 3))
            assert pool.submit(other.remove_many, ["after"]).result() == 1
            assert store.remove_many(["after", "one", "two"]) in (0, 2)
        assert 10 < struck < moment < 1_999
        assert store.check() == []
        other.close()


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("call", ["add_many", "dedupe"])
@pytest.mark.mostly_slow(quick=1)
def test_an_iterable_that_is_interrupted_has_all_its_items_stored(store, call, workers, stop):
    def items():
        yield from ((n, f"item {n}") for n in range(6_000))
        raise stop

    with pytest.raises(stop):
        getattr(store, call)(items(), workers=workers)
    assert list(store) == list(range(6_000))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stream_has_stored_all_that_it_has_read_whenever_it_hands_out_a_verdict(
    store, path, workers, monkeypatch
):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 2)
    read = []

    def items():
        for number in range(3_000):
            read.append(number)
            yield number, f"item {number}"

    counts = {(len(read), len(store)) for _ in store.iter_dedupe(items(), workers=workers)}
    assert len(counts) > 1
    assert all(given == stored for given, stored in counts)
    assert sql(path, "SELECT count(*) FROM documents") == [(3_000,)]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("count", [1, 10, 40, 100])
def test_a_caller_who_stops_at_the_first_verdict_still_gets_the_interrupt(
    store, workers, count, monkeypatch
):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 8 if workers > 1 else 200)

    def items():
        yield from ((n, f"item {n}") for n in range(count))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        next(store.iter_dedupe(items(), workers=workers))
    assert len(store) == count


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stream_that_has_read_more_than_it_could_store_says_so_when_it_is_closed(store, workers):
    store.add(5, "taken")
    items = ((n, f"item {n}") for n in range(9))
    stream = store.iter_dedupe(items, on_conflict="error", workers=workers)
    assert next(stream).key == 0
    with pytest.raises(lshdb.InvalidValue, match="key 5"):
        stream.close()
