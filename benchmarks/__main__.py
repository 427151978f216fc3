"""Run the named parts, or all but the slowest, and print their tables as Markdown."""

import argparse
import logging
import os
import platform
import sqlite3
from importlib import import_module
from importlib.metadata import version

PARTS = {
    "words": "peers",
    "dedupe": "peers",
    "characters": "peers",
    "workers": "peers",
    "loading": "writes",
    "templates_beside": "peers",
    "templates": "hot_buckets",
    "logs": "hot_buckets",
    "near_copies": "hot_buckets",
    "records": "same_thing",
    "kinds": "same_thing",
    "numbers": "same_thing",
    "number_limits": "same_thing",
    "notices": "same_thing",
    "unused_undo": "undo",
    "saving": "undo",
    "removing_copies": "undo",
    "pairs_apart": "undo",
    "filtering": "passages",
    "passages": "passages",
    "hard_passages": "passages",
    "tenants": "application",
    "syncing": "application",
    "refreshing": "application",
    "frames": "frames",
    "keeping": "frames",
    "single": "writes",
    "fast_paths": "writes",
    "lock": "writes",
    "answers": "answers",
    "release": "release",
    "start": "release",
    "growth": "growth",
    "scripts": "inputs",
    "large": "inputs",
    "shard_files": "inputs",
    "encodings": "code_pages",
    "costs": "collection",
    "linkage": "collection",
    "glove": "vectors",
    "points": "vectors",
    "topics": "topics",
    "shards": "shards",
    "ten_million": "growth",
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or list(PARTS)[:-1]
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"there is no part called {min(unknown)}")
    libraries = (f"{name} {version(name)}" for name in ("numpy", "datasketch", "rensa", "gaoya"))
    machine = f"{os.cpu_count()} cores, Python {platform.python_version()}"
    print(machine, f"SQLite {sqlite3.sqlite_version}", *libraries, sep=", ")
    logging.getLogger("lshdb").addHandler(logging.NullHandler())  # notices would break the tables
    for part in parts:
        getattr(import_module(f"benchmarks.{PARTS[part]}"), part)()


if __name__ == "__main__":
    main()
