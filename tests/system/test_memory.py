"""Memory, measured in processes of their own."""

import itertools
import re
import resource
from pathlib import Path

import numpy as np
import pytest
from processes import Job
from support import python

import lshdb

MEGABYTE = "x" * 1_000_000


# One emoji makes Python take four bytes for each character, so 100 documents are 400 MB to it.
SIZES = [(100, MEGABYTE + "😀"), pytest.param((800, MEGABYTE), marks=pytest.mark.full_size)]


@pytest.fixture(scope="module", params=SIZES, ids=["100", "800"])
def bulky(request, tmp_path_factory):
    """Documents with a megabyte of meta each."""
    path, (count, pad) = tmp_path_factory.mktemp("bulky") / "bulky.db", request.param
    with lshdb.open(path, durability="normal") as store:
        store.add_many((n, f"the same few words {n}", {"pad": pad}) for n in range(count))
    yield path
    path.unlink()


def peak_megabytes(code):
    # Not ru_maxrss, which starts from the parent's.
    status = python("-c", f"import lshdb\n{code}\nprint(open('/proc/self/status').read())").stdout
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) / 1024


CALLS = {
    "documents": "assert sum(1 for _ in store.documents()) == size",
    "nearest": "assert len(store.nearest('no such words')) == 10",
    "rerank": "assert store.query('the same few words', threshold=0.5, limit=1, rerank='edit')",
    "add": "few = lshdb.open('s.db', durability='normal')\n"
    "assert few.add_many(d[:3] for d in store.documents()) == size",
    "sync": "few = lshdb.open('s.db', durability='normal')\n"
    "assert few.sync(d[:3] for d in store.documents()).added == size\n"
    "assert few.sync(()).removed == size",
    "check": "assert store.check() == []",
    "merge from it": "assert lshdb.open('s.db', durability='normal').merge(store).added == size",
    "merge into it": "few = lshdb.open(':memory:'); few.add_many((n, 'a') for n in range(size))\n"
    "assert store.merge(few, on_conflict='keep').skipped == size",
    "sql as a table": "import contextlib, os; from lshdb.cli import main\n"
    "with contextlib.redirect_stdout(open(os.devnull, 'w')), contextlib.suppress(SystemExit):\n"
    "    main(['sql', str(store.path), 'SELECT meta, key FROM documents'])",
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.mostly_slow(quick=1)
def test_bulky_meta_is_read_a_few_documents_at_a_time(bulky, name):
    start = f"store = lshdb.open({str(bulky)!r}); size = len(store)"
    assert peak_megabytes(f"{start}\n{CALLS[name]}") < 300
    Path("s.db").unlink(missing_ok=True)


@pytest.mark.slow
def test_bulky_saved_records_are_read_a_few_at_a_time():
    code = """
store = lshdb.open("s.db", keep_dropped=True, durability="normal")
pad = "x" * 1_000_000 + "😀"
store.dedupe((n, "the same few words", {"pad": pad}) for n in range(100))
store.remove(0)
assert sum(1 for _ in store.dropped()) == 98 and store.check() == []
store.export("e.jsonl")
assert lshdb.open("t.db", keep_dropped=True, durability="normal").merge(store).added == 1
assert store.remove_where({"pad": lambda pad: True}) == 99"""
    assert peak_megabytes(code) < 300


def doubling(depth):
    return [doubling(depth - 1)] * 2 if depth else 0


class Vast:
    """As a pandas RangeIndex: no sequence, but NumPy can spell it out."""

    def __len__(self):
        return 10**9

    def __array__(self, dtype=None, copy=None):
        return np.arange(len(self))


VAST = {
    "a range as a set": lambda: (lshdb.Sets(), "k", range(10**9)),
    "a range past any length": lambda: (lshdb.Sets(), "k", range(10**30)),
    "endless long items": lambda: (
        lshdb.Sets(),
        "k",
        (f"{n}{MEGABYTE}" for n in itertools.count()),
    ),
    "long items in a bag": lambda: (lshdb.Bags(), "k", {f"{n}{MEGABYTE}": 1 for n in range(900)}),
    "a range as a vector": lambda: (lshdb.Cosine(3), "k", range(10**9)),
    "an index as a vector": lambda: (lshdb.Cosine(3), "k", Vast()),
    "a range as bits": lambda: (lshdb.Hamming(8), "k", range(10**9)),
    "ranges in a vector": lambda: (lshdb.Points(2), "k", [range(10**9)] * 2),
    "texts in a vector": lambda: (lshdb.Cosine(5_000), "k", [MEGABYTE] * 5_000),
    "one text many times in meta": lambda: (lshdb.Text(), "k", "a", {"a": [MEGABYTE] * 5_000}),
    "one name many times in meta": lambda: (lshdb.Text(), "k", "a", {"a": [{MEGABYTE: 1}] * 5_000}),
    "one number many times in meta": lambda: (lshdb.Text(), "k", "a", {"a": [10**4000] * 10**6}),
    "meta that doubles": lambda: (lshdb.Text(), "k", "a", {"a": doubling(60)}),
    "texts as a key": lambda: (lshdb.Text(), [MEGABYTE] * 5_000, "a"),
}


def refuse_under_a_cap(name):
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    space, *item = VAST[name]()
    with lshdb.open(":memory:", space, threshold=1) as store:
        with pytest.raises((lshdb.InvalidValue, lshdb.InvalidType)) as caught:
            store.add(*item)
        return len(str(caught.value)) < 400, len(store)


@pytest.mark.parametrize("name", VAST)
@pytest.mark.mostly_slow(quick=1)
def test_what_is_small_to_write_and_vast_to_spell_out_is_refused(name):
    assert Job(refuse_under_a_cap, name).result() == (True, 0)


@pytest.mark.parametrize("indexed", [0, 13])
@pytest.mark.slow
def test_filter_holds_a_part_of_a_batchs_runs_at_a_time(indexed):
    code = f"""
store = lshdb.open(":memory:", passages={indexed})
store.add(1, "0 " * 20 + "and some other words")
found = store.filter(((n, f"{{n}} " + "0 " * 500) for n in range(12_000)), passages=13)
assert all(verdict.duplicate_of == 1 for verdict in found)"""
    assert peak_megabytes(code) < 300
