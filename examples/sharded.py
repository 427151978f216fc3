"""Index JSON Lines files as shards, one shard per file, and print the clusters across them.

python examples/sharded.py shards examples/monday.jsonl examples/tuesday.jsonl
"""

import json
import sys

import dask.bag
from distributed import Client

from lshdb import distributed

if __name__ == "__main__":
    folder, *files = sys.argv[1:]
    # To use a Dask cluster, pass its scheduler's address to Client instead.
    with Client(n_workers=2, host="127.0.0.1", dashboard_address=None):
        items = dask.bag.read_text(files).map(json.loads).pluck(["id", "text"])
        distributed.build(items, folder)
        for keys in distributed.clusters(folder):
            print(*keys)
