"""Which Dask client computes. It need not be Dask's default one."""

from typing import Any

import dask
from distributed import Client


def cluster_of(client: Any) -> Any:
    """None if the work happens on this machine."""
    owner = getattr(dask.base.get_scheduler(scheduler=client), "__self__", None)
    return owner if isinstance(owner, Client) else None
