"""Lazy imports of a package's modules, so that a query loads only those that it needs."""

import logging  # noqa: F401  (so that its fork handler, which takes a lock, runs after ours)
import os
import threading
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_LATE = (
    "lshdb.diagnostics",
    "lshdb.index.kdtree.index",
    "lshdb.search",
    "lshdb.topics",
    "lshdb.write",
)


importing = threading.RLock()
"""Held around a late import that is too heavy to do before every fork. A fork waits for it."""


def modules_of(package: str) -> Callable[[str], ModuleType]:
    """Return a `__getattr__` for the package, which imports its modules on first use."""

    def load(name: str) -> ModuleType:
        if not name.isidentifier() or not find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return load


def _load_all() -> None:
    """Import the lazy modules before a fork.

    Otherwise the child could wait for ever on an import that another thread had begun.
    """
    waiting = list(map(import_module, _LATE))
    while waiting:
        module = waiting.pop()
        members = (getattr(module, name) for name in getattr(module, "__all__", ()))
        waiting += [member for member in members if isinstance(member, ModuleType)]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_load_all)
    os.register_at_fork(
        before=importing.acquire,
        after_in_parent=importing.release,
        after_in_child=importing.release,
    )
