"""A collection in many files: ordinary stores are the shards, and Dask does the distributing."""

from importlib.util import find_spec

from lshdb.errors import MissingExtra

if not all(map(find_spec, ("dask", "distributed", "pandas", "pyarrow"))):
    raise MissingExtra("lshdb.distributed needs the dask extra: pip install 'lshdb[dask]'")

from lshdb.distributed.answers import clusters, pairs, query
from lshdb.distributed.building import build

__all__ = ["build", "clusters", "pairs", "query"]
