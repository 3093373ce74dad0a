"""Rows among a table's data that are no samples: more headers, totals, and a second table."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from cppcore.tables.grid import Grid, flags
from cppcore.tables.numerals import is_number, is_value, plain_floats

_KEY = re.compile(r"\d")  # how a date, a time or a row's number starts
_MOST_BREAKS = 200
_MOST_TITLES = 4
_LEAST_SUMMED = 5


class SecondTable(NamedTuple):
    start: int
    may_continue: bool  # it could be more rows of the first


def continues_header(
    row: Sequence[str], below: Collection[Sequence[str]], numeric: Collection[int]
) -> bool:
    """Whether a row under the header has words alone, even where the rows below have their dates.

    A row of data that has gone wrong still has its date.
    """
    starts = [other[0] for other in below if other]
    is_dated = [bool(_KEY.match(cell)) and not is_number(cell) for cell in starts]
    has_dates = 2 * sum(is_dated) > len(starts) or _is_counting(starts[-5:])
    cells = [cell for position, cell in enumerate(row) if position in numeric or not position]
    # Among units, a dash stands for none.
    is_words = not (row and _KEY.match(row[0])) and not any(is_value(c.strip("-–—")) for c in cells)
    return has_dates and is_words and any(position > 0 for position in numeric)


def _is_counting(cells: Sequence[str]) -> bool:
    steps = np.diff([int(cell) for cell in cells if cell.isdecimal() and len(cell) < 18])
    return len(steps) == 4 and bool((steps == 1).all())


def second_table(
    grid: Grid, rows: np.ndarray, header: Sequence[str], numeric: Collection[int]
) -> SecondTable | None:
    """The first place among `rows` at which a header or a title starts other data."""
    if not numeric:
        return None
    after_empty = np.flatnonzero(np.diff(rows) > 1) + 1
    # Where most rows follow an empty one, that sets nothing apart.
    breaks = after_empty[:_MOST_BREAKS].tolist() if 4 * len(after_empty) < len(rows) else []
    position = max(numeric)
    if position < len(header) and header[position] and not is_value(header[position]):
        repeats = flags(pc.equal(grid.column(position, rows)[0], header[position]))
        breaks += [at for at in np.flatnonzero(repeats)[:1].tolist() if at]
    for at in sorted(breaks):
        while at > 1 and at not in after_empty and _is_title(grid.row(rows[at - 1]), header):
            at -= 1
        top = [grid.row(index) for index in rows[at : at + _MOST_TITLES + 2]]
        data = next((n for n, row in enumerate(top) if any(map(is_number, row))), None)
        if not data:
            continue
        last = top[data - 1]
        names = [last[each] for each in numeric if each < len(last) and last[each]]
        if names and not any(map(is_value, names)) and not _KEY.match(last[0]):
            is_bare = data == 1 and (last == list(header) or len(last) == 1)
            if len(last) > 1 or last == list(header):
                return SecondTable(int(rows[at]), is_bare)
        elif _is_title(last, header) and _KEY.match(top[data][0]):
            return SecondTable(int(rows[at]), True)
    return None


def _is_title(row: Sequence[str], header: Sequence[str]) -> bool:
    return len(row) == 1 < len(header) and not (is_value(row[0]) or _KEY.match(row[0]))


def ends_with_sums(grid: Grid, rows: np.ndarray) -> bool:
    """Whether the last row has no label, and holds nothing but the sums of the rows above it."""
    row, before = grid.row(rows[-1]), grid.row(rows[-2])
    cells = {position: cell for position, cell in enumerate(row) if cell}
    if not cells or not all(is_number(cell, ".") for cell in cells.values()):
        return False
    lacks_label = bool(before and before[0] and not row[0])
    for position in cells:
        column = grid.column(position, rows)[0]
        values = plain_floats(column.filter(pc.not_equal(column, "")))
        if values is None or np.count_nonzero(values[:-1]) < _LEAST_SUMMED:
            return False
        with np.errstate(all="ignore"):
            parts = values[:-1] / values[-1]
            is_apart = lacks_label or np.abs(parts).max() < 1 / 3
            is_sum = abs(parts.sum() - 1) <= 1e-9 * np.abs(parts).sum() < 1e-3
        if not (is_apart and is_sum):
            return False
    return True
