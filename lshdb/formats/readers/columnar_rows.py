"""Row access to a table that is stored by columns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any


class Cells:
    """The cells of a table.

    Each column is converted to Python values only when it is first used.
    """

    def __init__(self, readers: Mapping[str, Callable[[], list[Any]]]) -> None:
        self.readers = readers
        self._columns: dict[str, list[Any]] = {}

    def column(self, name: str) -> list[Any]:
        if name not in self._columns:
            self._columns[name] = self.readers[name]()
        return self._columns[name]

    def row(self, position: int) -> Mapping[str, Any]:
        return _Row(self, position)


class _Row(Mapping[str, Any]):
    __slots__ = "_cells", "_position"

    def __init__(self, cells: Cells, position: int) -> None:
        self._cells, self._position = cells, position

    def __getitem__(self, name: str) -> Any:
        return self._cells.column(name)[self._position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells.readers)

    def __len__(self) -> int:
        return len(self._cells.readers)
