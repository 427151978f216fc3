"""Cutting a stream of rows into pages of bounded size."""

from collections.abc import Callable, Iterable, Iterator
from sys import getsizeof
from typing import Any, TypeVar

PAGE_ROWS = 4_096

PAGE_BYTES = 4 << 20

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])


def in_pages(
    rows: Iterable[Tuple], most: int = PAGE_ROWS, budget: int | None = None
) -> Iterator[list[Tuple]]:
    """Yield pages of at most `most` rows. A page also ends once its values take `budget` bytes."""
    page: list[Tuple] = []
    room = budget = budget or PAGE_BYTES
    for row in rows:
        page.append(row)
        room -= sum(map(getsizeof, row))
        if room <= 0 or len(page) == most:
            yield page
            page, room = [], budget
    if page:
        yield page


def by_cursor(page_after: Callable[[Tuple | None], list[Tuple]]) -> Iterator[list[Tuple]]:
    """Yield pages until one is empty. `page_after` gets the last row so far, or None at first."""
    last = None
    while page := page_after(last):
        yield page
        last = page[-1]
