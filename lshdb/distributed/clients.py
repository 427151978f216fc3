"""Finding the Dask client that runs a call, which need not be Dask's default client."""

from typing import Any

import dask
from distributed import Client


def cluster_of(client: Any) -> Any:
    """Return the `Client` that will run the work, or None if a local scheduler will run it."""
    owner = getattr(dask.base.get_scheduler(scheduler=client), "__self__", None)
    return owner if isinstance(owner, Client) else None
