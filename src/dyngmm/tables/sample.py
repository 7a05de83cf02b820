"""A table's first rows, by which columns are told apart where their names do not suffice."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from dyngmm.tables.cells import MISSING
from dyngmm.tables.headers import Table, matching

T = TypeVar("T")


class Sample:
    """The cells of a table's first rows."""

    def __init__(self, table: Table) -> None:
        self.table, self.names, self._rows = table, table.direct_header, table.preview

    def keep_filled(self, index: int) -> None:
        if (filled := ~self.table.column(self._rows, index).missing()).any():
            self._rows = self._rows[filled]

    def all_cells(self, index: int) -> list[str]:
        return self._rows.column(index).to_pylist()

    def cells(self, index: int) -> list[str]:
        """Those that are not missing."""
        return [cell for cell in self.all_cells(index) if cell.lower() not in MISSING]

    def mostly(self, index: int, fits: Callable[[str], object]) -> bool:
        cells = self.cells(index)[:20]
        return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)

    def holding(self, fits: Callable[[str], object]) -> list[int]:
        return [index for index in range(len(self.names)) if self.mostly(index, fits)]

    def best(self, names: Iterable[str], fits: Callable[[int], object]) -> list[int]:
        """The columns that fit, of the first name that has any."""
        found = (list(filter(fits, matching(self.names, [name]))) for name in names)
        return next(filter(None, found), [])


def narrowed(choices: list[T], *tests: Callable[[T], object]) -> list[T]:
    """What is left when each test in turn has kept those that pass it, if any do."""
    for test in tests:
        if len(choices) > 1:
            choices = list(filter(test, choices)) or choices
    return choices
