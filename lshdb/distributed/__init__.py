"""Functions that build and search a collection of many files, in parallel on Dask.

The collection is a folder of shards, and each shard is an ordinary store. `build` writes the
shards. `query`, `pairs` and `clusters` search them, with the same results as a single store that
holds all the documents. The caller and every worker must see the folder under the same path.

Import the module with `from lshdb import distributed`. It needs the `dask` extra, and the import
raises `MissingExtra` without it.
"""

from importlib.util import find_spec

from lshdb.errors import MissingExtra

if not all(map(find_spec, ("dask", "distributed", "pandas", "pyarrow"))):
    raise MissingExtra("lshdb.distributed needs the dask extra: pip install 'lshdb[dask]'")

from lshdb.distributed.answers import clusters, pairs, query
from lshdb.distributed.building import build

__all__ = ["build", "clusters", "pairs", "query"]
