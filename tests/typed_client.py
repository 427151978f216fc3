"""A caller's program, which `make lint` gives to mypy. An ignore that is not needed fails there."""

from pathlib import Path
from typing import TypedDict, assert_type

import lshdb


class Post(TypedDict):
    author: str
    likes: int


def right(path: Path, posts: list[tuple[int, str, Post]]) -> None:
    post = Post(author="a", likes=1)
    with lshdb.open(path, lshdb.Text("char", 5), durability="normal") as store:
        with store.transaction() as inside:
            assert_type(inside, lshdb.Store)
            inside.add("a", "some text", post, on_conflict="error")
        assert_type(store.add_many(posts), int)
        assert_type(store.dedupe({"b": "other text"}), list[lshdb.Verdict])
        assert_type(store.add_if_new(7, "text", post).duplicate_of, str | int | None)
        for match in store.query("some text", where=post, rerank="edit"):
            assert_type(match.score, float)
            if match.meta:
                match.meta["seen"] = True  # what comes back is the caller's own dict
        store.update_meta(path, {"likes": 2})
        assert_type(store.remove_where(lambda meta: meta["likes"] > 1), int)
        assert_type(store.sync(lshdb.read(path), where=post), lshdb.Synced)
        assert_type(next(store.dropped(since=0.0, where=post)), lshdb.Dropped)
        assert_type(store.group(path).keys, list[str | int])
        assert_type(next(store.clusters(linkage="star")), list[str | int])
        assert_type(store.merge(store, on_conflict="keep").added, int)
        store.merge([store, store], dedupe=True)
        store.dedupe(posts, keep=lambda key, content, meta: meta["likes"], on_conflict="check")
        assert_type(store.export(path, format="csv"), int)


def wrong(store: lshdb.Store) -> None:
    lshdb.Text("chars")  # type: ignore[arg-type]
    lshdb.Cosine(3, planes="random")  # type: ignore[arg-type]
    lshdb.open("s.db", durability="off")  # type: ignore[arg-type]
    store.clusters(linkage="single")  # type: ignore[arg-type]
    store.query("text", rerank="levenshtein")  # type: ignore[arg-type]
    store.add("a", "text", on_conflict="keep")  # type: ignore[arg-type]
    store.merge(store, on_conflict="skip")  # type: ignore[arg-type]
    store.dedupe([], keep="best")  # type: ignore[arg-type]
    store.add(1.5, "text")  # type: ignore[arg-type]
    store.add("a", "text", ["meta"])  # type: ignore[arg-type]
