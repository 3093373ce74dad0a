"""A table whose columns are judged only when they are used."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cppcore.errors import InputError
from cppcore.tables.column import Column
from cppcore.tables.findings import Dates
from cppcore.tables.gaps import written_gaps
from cppcore.tables.numerals import is_number
from cppcore.tables.text import name_key
from cppcore.tables.wording import listed, quoted

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """Named columns of equal length. `notes` says what was detected or skipped on reading.

    `index` holds the levels of a frame's index: they are found by name, but are not in `columns`.
    `spread` maps a column of a long table to the columns that it became.
    """

    def __init__(
        self,
        name: str,
        columns: Sequence[Column],
        notes: Sequence[str] = (),
        index: Sequence[Column] = (),
        spread: Mapping[str, tuple[str, ...]] | None = None,
    ) -> None:
        self.name = name
        self.notes = tuple(notes)
        self.context = columns[0].context
        self._given, self._index = tuple(columns), tuple(index)
        self._spread = {name_key(name): names for name, names in (spread or {}).items()}
        self._by_name: dict[str, Column] = {}
        self._by_key: dict[str, list[str]] = {}
        uses = Counter(column.name for column in columns)
        for position, column in enumerate(columns, 1):
            unique = column.name
            while unique in self._by_name or uses[unique] > (unique == column.name):
                unique += f" ({position})"
            self._by_name[unique] = (
                column if unique == column.name else replace(column, name=unique)
            )
            for key in {name_key(column.name), name_key(unique)}:
                self._by_key.setdefault(key, []).append(unique)
        self.columns = tuple(self._by_name)
        for level in index:
            if name_key(level.name) not in self._by_key:
                self._by_name[level.name], self._by_key[name_key(level.name)] = level, [level.name]

    def __len__(self) -> int:
        return len(self.context.row_numbers)

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self)} rows of {self.columns}>"

    def has(self, column: str) -> bool:
        return name_key(column) in self._by_key or name_key(column) in self._spread

    def numbers(self, column: str, gaps: bool = False, infinite: bool = False) -> np.ndarray:
        """The column as finite float64 values, or an InputError that names the first bad cell.

        With `gaps`, those are NaN. With `infinite`, a cell may be infinite.
        """
        return self.column(column).numbers(gaps, infinite)

    def labels(self, column: str, gaps: bool = False) -> np.ndarray:
        """The column as an object array of trimmed strings. Only with `gaps` may one be empty."""
        return self.column(column).labels(gaps)

    def values(self, column: str) -> np.ndarray:
        """With its gaps: as numbers if it is a column of numbers, or else as labels."""
        found = self.column(column)
        is_empty = not found.encoded()[0].any()
        return (
            found.numbers(gaps=True) if is_empty or self.is_numeric(column) else found.labels(True)
        )

    def is_numeric(self, column: str) -> bool:
        """Whether most of its first values are numbers. A bad cell does not make it text."""
        found = self.column(column)
        texts = found.text()
        first = texts.filter(~written_gaps(texts, found.marks, True))[:100].to_pylist()
        return 2 * sum(is_number(cell.strip("%$€£¥ ")) for cell in first) >= max(len(first), 1)

    def spread(self, column: str) -> tuple[str, ...]:
        """The columns that hold this one: several if it varied within a long table's samples."""
        return self._spread.get(name_key(column), (column,))

    @cached_property
    def dates(self) -> Dates | None:
        from cppcore.tables.dates import find_dates

        return find_dates(self.all_columns)

    @property
    def all_columns(self) -> list[Column]:
        """The index first."""
        return [*self._index, *(self._by_name[name] for name in self.columns)]

    def take(self, rows: np.ndarray) -> "Table":
        """The rows at these positions, or those of a mask. Messages keep their numbers."""
        rows = np.arange(len(self))[rows]
        context = self.context.take(rows)
        taken = self._changed(lambda column: column.take(rows, context))
        taken.dates = self.dates and self.dates._replace(values=self.dates.values[rows])
        return taken

    def only(self, names: Collection[str]) -> "Table":
        """These columns alone. The notes go too, since they may quote the others."""
        columns = [self._by_name[name] for name in self.columns if name in names]
        return Table(self.name, columns, (), [each for each in self._index if each.name in names])

    def marked(self, marks: tuple[str, ...]) -> "Table":
        """With these numbers and words read as gaps."""
        return self._changed(lambda column: replace(column, marks=marks)) if marks else self

    def _changed(self, change: Callable[[Column], Column]) -> "Table":
        columns, index = ([*map(change, each)] for each in (self._given, self._index))
        return Table(self.name, columns, self.notes, index, self._spread)

    def preview(self, rows: int = 20) -> "pd.DataFrame":
        """The first rows under their numbers in the file: as numbers where a column has them."""
        import pandas as pd

        shown = {name: _first_cells(self._by_name[name], rows) for name in self.columns}
        return pd.DataFrame(shown, index=pd.Index(self.context.row_numbers[:rows], name="row"))

    def column(self, name: str) -> Column:
        if name_key(name) in self._spread and name_key(name) not in self._by_key:
            raise InputError(
                f"In {self.name}, the column {quoted(name)} differs between the rows of one "
                "sample. Read it with by as well, or use a column that has one value a sample."
            )
        matches = [name] if name in self._by_name else self._by_key.get(name_key(name), [])
        if len(matches) == 1:
            return self._by_name[matches[0]]
        if matches:
            raise InputError(
                f"{self.name} has several columns named {quoted(name)}: "
                f"{listed([quoted(match) for match in matches])}. Use one of these names."
            )
        keys = [key for key in self._by_key if len(key) < 200]
        nearest = get_close_matches(name_key(name)[:200], keys, n=1)
        hint = f" Did you mean {quoted(self._by_key[nearest[0]][0])}?" if nearest else ""
        raise InputError(
            f"{self.name} has no column {quoted(name)}.{hint} "
            f"It has {listed([quoted(column) for column in self.columns])}."
        )


def _first_cells(column: Column, rows: int) -> np.ndarray | list[str]:
    try:
        return column.numbers(gaps=True)[:rows].copy()
    except InputError:
        return column.text()[:rows].to_pylist()
