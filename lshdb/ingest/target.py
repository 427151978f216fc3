"""The store that a run writes to, which may not exist yet."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from lshdb.choices import Durability
from lshdb.ingest.ignore_common import IgnoreCommon
from lshdb.model.settings import RequestedSettings
from lshdb.spaces import Space


class SettingsChoice(Protocol):
    def __call__(self, present: Space | None, **sizes: int) -> RequestedSettings:
        """Return the settings to request, given any existing space and the content's size."""


@dataclass(frozen=True)
class Target:
    """How to open the store. `settings` is a callback, since it can depend on the first record."""

    path: Path
    settings: SettingsChoice
    check: Callable[[], object] = lambda: None  # raises if no record could make the settings valid
    kind: str | None = None  # the kind of space, if the caller names one
    scope: tuple[str, ...] | None = None
    bits: int | None = None  # the size of the hashes, if the caller gives it
    timeout: float = 30
    durability: Durability = "full"
    ignore_common: IgnoreCommon | None = None
