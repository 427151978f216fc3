"""A collection that grows across restarts: each run dedupes one more file of articles.

python examples/growing_collection.py news.db examples/monday.jsonl
python examples/growing_collection.py news.db examples/tuesday.jsonl
"""

import json
import sys

import lshdb

path, delivery = sys.argv[1:]

with lshdb.open(path) as store, open(delivery, encoding="utf-8") as lines:
    articles = map(json.loads, lines)
    items = ((a["id"], a["text"], {"source": a["source"]}) for a in articles)
    for verdict in store.iter_dedupe(items):
        if verdict.duplicate_of is not None:
            source = store.get(verdict.duplicate_of).meta["source"]
            print(f"{verdict.key} repeats {verdict.duplicate_of} ({source}): {verdict.score:.2f}")
    print(f"The collection holds {len(store)} articles.")
