import gzip

import pyarrow
import pytest
from samples import docx, feather, parquet, save, tarred, zipped, zstd
from support import python

import lshdb
from lshdb.model.items import Item, batches
from lshdb.util import limits


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 0


def test_what_is_on_a_limit_is_stored(store):
    meta = {"a": "x" * (limits.META - len('{"a":""}'))}
    store.add_many([("k" * limits.KEY, "a", meta), ("deep", "b", nested(limits.META_DEPTH))])
    assert [d.meta for d in store.documents()] == [meta, nested(limits.META_DEPTH)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: ("k" * (limits.KEY + 1), "a"),
        lambda: ("k", "a" * (limits.CONTENT + 1)),
        lambda: ("k", "a", {"a": "x" * limits.META}),
        lambda: ("k", "a", nested(limits.META_DEPTH + 1)),
    ],
)
def test_what_is_past_a_limit_is_refused_with_the_limit(store, make):
    with pytest.raises(lshdb.InvalidValue, match="limit") as caught:
        store.add(*make())
    assert len(str(caught.value)) < 300
    assert len(store) == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: lshdb.Cosine(limits.DIM + 1),
        lambda: lshdb.Hamming(limits.DIM + 1),
        lambda: lshdb.Points(limits.POINT_DIM + 1),
        lambda: lshdb.Text(size=limits.SHINGLE + 1),
        lambda: lshdb.open("s.db", bands=limits.BANDS + 1, rows=1),
        lambda: lshdb.open("s.db", bands=limits.BANDS, rows=limits.HASHES // limits.BANDS + 1),
        lambda: lshdb.open("s.db", lshdb.Cosine(limits.DIM), bands=200, rows=10),
    ],
)
def test_oversized_settings_are_refused(make, tmp_path):
    with pytest.raises(lshdb.InvalidValue, match=r"limit|from 1 to|at most"):
        make()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "start", "filler"),
    [
        ("a.jsonl", b'{"text": "', b"x"),
        ("a.json", b'[\n{"text": "', b"x"),
        ("a.csv", b'id,text\n1,"', b"x" * 4_095 + b"\n"),
        ("a.txt", b"", b"x" * 4_095 + b"\n"),
    ],
    ids=["jsonl", "json", "csv", "txt"],
)
@pytest.mark.mostly_slow(quick=1)
def test_a_huge_record_in_a_small_gzip_file_is_refused_unread(cli, tmp_path, name, start, filler):
    member = gzip.compress(filler * ((1 << 24) // len(filler)))
    # 16 GB in all. The end is not gzip, so a reader that got there would say something else.
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress(start) + member * 1_000 + b"the end")
    assert f"{limits.RECORD:,}" in cli("add", "s.db", f"{name}.gz", code=1).stderr


def huge(start=b""):
    return start + b"x" * (limits.RECORD + 2_000_000)


CONTAINERS = {
    "a.jsonl.zst": lambda: zstd.compress(b'{"text": "') + zstd.compress(b"x" * (1 << 24)) * 1_000,
    "a.zip": lambda: zipped({"a.jsonl.zst": CONTAINERS["a.jsonl.zst"]()}),
    "b.zip": lambda: zipped({"a.html": huge()}),
    "a.tar.zst": lambda: zstd.compress(tarred({"a.eml": huge(b"\n")})),
    "a.mbox.zst": lambda: zstd.compress(huge(b"From a Mon 1:00\nTo: b\n\n")),
    "a.docx": lambda: docx(huge(b"<w:t>").decode() + "</w:t>"),
    "a.parquet": lambda: parquet([{"text": huge()}], compression="zstd"),
    "a.feather": lambda: feather([{"text": huge()}], compression="zstd"),
}
CAPPED = """
import resource, sys
from lshdb.cli import main
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
main(sys.argv[1:])"""


@pytest.mark.full_size
@pytest.mark.parametrize("name", CONTAINERS)
def test_a_huge_record_in_any_container_is_refused_under_a_cap_on_memory(name):
    done = python("-c", CAPPED, "add", "s.db", save(name, CONTAINERS[name]()), check=False)
    assert (done.returncode, f"limit of {limits.RECORD:,}" in done.stderr) == (1, True), done.stderr


@pytest.mark.full_size
def test_a_parquet_dictionary_is_not_spelled_out_all_at_once():
    column = pyarrow.DictionaryArray.from_arrays([0] * 2_000, ["x" * 2_000_000])
    table = pyarrow.table({"text": ["a"] * 2_000, "unused": column})
    python("-c", CAPPED, "add", "s.db", save("a.parquet", parquet(table, store_schema=False)))


def test_batches_are_bounded_in_bytes():
    items = [Item(n, "x" * 1_000, None, 0) for n in range(5)] + [Item(5, "x", "y" * 9_000, 0)] * 2
    assert [len(batch) for batch in batches(items, 100, 2_000)] == [2, 2, 2, 1]
