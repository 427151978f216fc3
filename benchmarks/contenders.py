"""Adapters that give every library the same interface, using its fastest path from raw text."""

import socket
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import datasketch
import gaoya
import redis
import rensa

import lshdb
from benchmarks.corpora import THRESHOLD, char_shingles, word_shingles
from benchmarks.measure import fresh

_HASHES = 128
_SHINGLERS = {"word": word_shingles, "char": char_shingles}
_SIZES = {"word": 3, "char": 5}


class Lshdb:
    def __init__(self, folder: Path, unit: str = "word", workers: int = 1) -> None:
        space = lshdb.Text(unit, _SIZES[unit])
        self._store = lshdb.open(fresh(folder), space, threshold=THRESHOLD)
        self._workers = workers

    def load(self, texts: list[str]) -> None:
        self._store.add_many(enumerate(texts), workers=self._workers)

    def query(self, text: str) -> list[Any]:
        return [match.key for match in self._store.query(text)]

    def dedupe(self, texts: list[str]) -> set[int]:
        verdicts = self._store.dedupe(enumerate(texts), workers=self._workers)
        return {v.key for v in verdicts if v.duplicate_of is not None}


def _query_then_insert(index: Any, sketches: Iterable[Any], **options: Any) -> set[int]:
    """Insert each sketch unless a query finds a match, and return the keys that were dropped."""
    dropped = set()
    for key, sketch in enumerate(sketches):
        if index.query(sketch):
            dropped.add(key)
        else:
            index.insert(key, sketch, **options)
    return dropped


class Datasketch:
    def __init__(self, redis_port: int | None = None) -> None:
        storage = None
        if redis_port:
            storage = {"type": "redis", "redis": {"host": "127.0.0.1", "port": redis_port}}
        self._index = datasketch.MinHashLSH(THRESHOLD, _HASHES, storage_config=storage)
        self._blank = datasketch.MinHash(_HASHES)

    def _sketch(self, text: str) -> datasketch.MinHash:
        sketch = self._blank.copy()  # faster than generating the permutations again
        sketch.update_batch(list(map(str.encode, set(word_shingles(text)))))
        return sketch

    def load(self, texts: list[str]) -> None:
        with self._index.insertion_session() as session:
            for key, text in enumerate(texts):
                session.insert(key, self._sketch(text), check_duplication=False)

    def query(self, text: str) -> list[Any]:
        return self._index.query(self._sketch(text))

    def dedupe(self, texts: list[str]) -> set[int]:
        return _query_then_insert(self._index, map(self._sketch, texts), check_duplication=False)


class Rensa:
    def __init__(self, unit: str = "word") -> None:
        self._index, self._shingles = rensa.RMinHashLSH(THRESHOLD, _HASHES, 16), _SHINGLERS[unit]

    def load(self, texts: list[str]) -> None:
        for start in range(0, len(texts), 256):
            sets = list(map(self._shingles, texts[start : start + 256]))
            digests = rensa.RMinHash.digest_matrix_from_token_sets(sets, _HASHES, 1)
            self._index.insert_matrix(digests, start)

    def _sketch(self, text: str) -> Any:
        sketch = rensa.RMinHash(_HASHES, 1)
        sketch.update(self._shingles(text))
        return sketch

    def query(self, text: str) -> Iterable[int]:
        return self._index.query(self._sketch(text))

    def dedupe(self, texts: list[str]) -> set[int]:
        return _query_then_insert(self._index, map(self._sketch, texts))


class RensaDeduplicator(Rensa):
    """rensa's own deduplicator, which checks each candidate against its MinHash signature."""

    def dedupe(self, texts: list[str]) -> set[int]:
        kept = rensa.RMinHashDeduplicator(THRESHOLD, _HASHES, True, 16, 1)
        return {key for key, text in enumerate(texts) if not kept.add(str(key), self._sketch(text))}


class Gaoya:
    def __init__(self, unit: str = "word") -> None:
        self._index = gaoya.minhash.MinHashStringIndex(
            hash_size=32,
            jaccard_threshold=THRESHOLD,
            num_bands=16,
            band_size=_HASHES // 16,
            analyzer=unit,
            lowercase=True,
            ngram_range=(_SIZES[unit],) * 2,
        )

    def load(self, texts: list[str]) -> None:
        self._index.par_bulk_insert_docs(list(range(len(texts))), texts)

    def query(self, text: str) -> Iterable[int]:
        return self._index.query(text)


@contextmanager
def local_redis(folder: Path) -> Iterator[int]:
    """Start a Redis server on loopback that logs its writes to `folder`, and yield its port."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = f"--bind 127.0.0.1 --port {port} --appendonly yes --loglevel warning".split()
    server = subprocess.Popen(["redis-server", *options], cwd=folder, stdout=subprocess.DEVNULL)
    try:
        retry = redis.retry.Retry(redis.backoff.ConstantBackoff(0.05), 100)
        with redis.Redis("127.0.0.1", port, retry=retry) as client:
            if client.info()["process_id"] != server.pid:
                raise RuntimeError(f"another server took port {port}")
        yield port
    finally:
        server.terminate()
        server.wait()
