"""A random entry that a long table holds: one row for each sample and each of its numbers."""

import re
from decimal import Decimal
from typing import NamedTuple

TIME_OF_DAY = "time_of_day"
_NUMBER = re.compile(r"[-+]?\d{1,40}(\.\d{0,40})?")


class Long(NamedTuple):
    column: str  # holds the numbers
    by: str  # says which entry a row is for
    per: str | None = None  # says which sample it is for; None for the table's dates
    entries: tuple[str, ...] = ()  # values of `by`, in order; empty until a table has been read
    forecast: str | None = None  # a column of the user's forecasts, in the same rows

    @property
    def parts(self) -> list["Long"]:
        """One for each column to pivot: the entry's own, and then its forecast's."""
        names = filter(None, [self.column, self.forecast])
        return [self._replace(column=name, forecast=None) for name in names]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the entries, once the table is pivoted."""
        return tuple(f"{self.column}[{entry}]" for entry in self.entries)


def as_number(label: str) -> Decimal | None:
    """A label's exact value, so that 1, 01 and 1.0 name the same shop."""
    return Decimal(label) if _NUMBER.fullmatch(label) else None
