"""Which rows of a grid are titles, header, data and footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from cppcore.errors import InputError
from cppcore.tables.grid import HEAD_ROWS, Grid
from cppcore.tables.numerals import is_number, is_value
from cppcore.tables.sections import continues_header, ends_with_sums, second_table
from cppcore.tables.text import name_key
from cppcore.tables.units import is_row_of_units
from cppcore.tables.wording import listed, quoted, rows_named
from cppcore.wording import counted

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|summe|gesamt|totale|totaal|somme|suma):?",
    re.IGNORECASE,
)
_REMARK = re.compile("^#|^```|:$")
_MOST_FOOTER_ROWS = 20
_MOST_UNDER_HEADER = 5
_TYPICAL_ROWS = 20
Rows = dict[int, list[str]]  # filled rows by their index in the grid


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    named_width: int  # cells in the header's row, empty ones included
    rows: np.ndarray  # indices of the rows of data
    notes: list[str]


def find_layout(grid: Grid, name: str, wanted: Sequence[str]) -> Layout:
    filled = np.flatnonzero(grid.extents)
    if not len(filled):
        raise InputError(f"{name} is empty. It needs one row for each sample.")
    head = head_of(grid)
    header, start = _named_header(head, wanted) or _guessed_header(head)
    titles = [index for index in head if index < start and index != header]
    rows = filled[filled >= start]
    if not len(rows):
        raise InputError(f"{name} has a header but no data. It needs one row for each sample.")
    rows, notes = _first_table(grid, name, head, header, rows)
    footer = _footer(grid, rows)
    rows = rows[: len(rows) - len(footer)]
    totals = rows[np.isin(rows, grid.totals)]
    rows = rows[~np.isin(rows, totals)] if len(totals) < len(rows) else rows
    under = {} if header is None else _under_header(head, rows)
    if under:
        start, rows = max(under) + 1, rows[len(under) :]

    notes += [
        f"Skipped {rows_named(np.array(skipped) + 1)} {place} the table: "
        f"{listed([quoted(' '.join(filter(None, grid.row(i)))) for i in skipped], most=3)}."
        for skipped, place in ((titles, "above"), (footer, "below"))
        if skipped
    ]
    if len(totals):
        notes.append(f"Skipped {rows_named(totals + 1)}: a formula there sums up its own column.")
    for index, kind in under.items():
        given = listed([quoted(cell) for cell in head[index] if cell], most=4)
        notes.append(f"Skipped row {index + 1} as {kind}: {given}.")
    between = np.arange(start, rows[-1])
    if len(empty := between[grid.extents[between] == 0]):
        notes.append(f"Skipped empty {rows_named(empty + 1)}.")
    if header is None:
        notes.append(
            f"No header was found, so row {start + 1}, which starts with "
            f"{quoted(next(filter(None, head[start]), ''))}, counts as data."
        )
        return Layout(None, 0, rows, notes)
    names = _names(head[header], grid.delimiter)
    # pandas writes the name of the index under a header of several rows.
    names[0] = next(
        (head[index][0] for index in under if len(head[index]) == 1 < len(names)), names[0]
    )
    return Layout(names, len(names) + grid.widths[header] - grid.extents[header], rows, notes)


def _first_table(
    grid: Grid, name: str, head: Rows, header: int | None, rows: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The rows before any second table, and a note on that."""
    top = {int(index): head[index] for index in rows[:_TYPICAL_ROWS] if index in head}
    names = [] if header is None else head[header]
    second = second_table(grid, rows, names, _numeric_positions(top))
    if second is None:
        return rows, []
    found = (
        f"second table starts at row {second.start + 1}, with "
        f"{quoted(' '.join(filter(None, grid.row(second.start))))}"
    )
    if second.may_continue:
        raise InputError(
            f"{name}: a {found}. Keep one table in the file. Only if both hold the same kind of "
            "rows, delete this row to join them."
        )
    skipped = counted(int((rows >= second.start).sum()), "row")
    return rows[rows < second.start], [f"A {found}. Only the first was read; {skipped} were not."]


def head_of(grid: Grid) -> Rows:
    return {int(i): grid.row(i) for i in np.flatnonzero(grid.extents)[:HEAD_ROWS]}


def names_found(row: Sequence[str], wanted: Sequence[str]) -> int:
    return len(set(map(name_key, wanted)).intersection(map(name_key, row))) if wanted else 0


def _names(row: list[str], delimiter: str | None) -> list[str]:
    """The header's names, without the comment sign that NumPy puts before them."""
    if delimiter == " " and row[0] == "#":
        return row[1:]
    return [" ".join(cell.split()) for cell in [row[0].removeprefix("# "), *row[1:]]]


def _named_header(head: Rows, wanted: Sequence[str]) -> tuple[int, int] | None:
    """The header and the row after it, if the expected names point to one."""
    found = {index: names_found(row, wanted) for index, row in head.items()}
    most = max(found.values())
    if not most:
        return None
    best = [index for index in head if found[index] == most]
    # A title may repeat a column's name; so may a label or a second header further down.
    guess = _guessed_header(head)[0]
    if guess in best:
        return guess, guess + 1
    header = max(best, key=lambda index: _filled(head[index]))
    if guess is not None and header > guess and _filled(head[header]) < _filled(head[guess]):
        return None
    return header, header + 1


def _guessed_header(head: Rows) -> tuple[int | None, int]:
    """The header, if there is one, and the row at which the data start."""
    top, *rest = head
    if rest and head[rest[0]][0] and _is_default_pandas_header(head[top]):
        return top, top + 1
    numeric = _numeric_positions(head)
    if not numeric:
        header = max(head, key=lambda index: _filled(head[index]))
        return header, header + 1
    values = {
        index: sum(is_value(row[p]) for p in numeric if p < len(row)) for index, row in head.items()
    }
    first_full = max(values, key=lambda index: values[index])
    width = _filled(head[first_full])
    above = {index: row for index, row in head.items() if index < first_full}
    candidates = [i for i, row in above.items() if not values[i] and _can_name(row, width)]
    if not candidates:
        return None, min(index for index, row in head.items() if values[index] or not any(row))
    header = _likeliest(candidates, above, width)
    return header, header + 1


def _can_name(row: list[str], width: int) -> bool:
    """Whether a row has enough names for a header. One above row names may be left out."""
    names = _filled(row) + (len(row) > 1 and not row[0])
    return names >= min(width, 2) and 2 * names >= width


def _likeliest(candidates: list[int], rows: Rows, width: int) -> int:
    candidates = [i for i in candidates if not _REMARK.search(rows[i][0])] or candidates
    fullest = max(min(_filled(rows[index]), width) for index in candidates)
    candidates = [index for index in candidates if _filled(rows[index]) >= fullest]
    header = candidates[-1]
    # Of adjacent full rows the first is the header: a bad row of data must not pass for one.
    while header - 1 in candidates and not _is_prose(rows[header - 1], rows[header]):
        header -= 1
    return header


def _is_prose(row: list[str], below: list[str]) -> bool:
    """Whether a row is a title, perhaps one that a comma happened to cut up."""
    words, words_below = (len(" ".join(cells).split()) for cells in (row, below))
    return len(row) != len(below) or words > words_below * min(len(row), 2)


def _numeric_positions(head: Rows) -> list[int]:
    per_row = [[p for p, cell in enumerate(row) if is_number(cell)] for row in head.values()]
    with_numbers = [positions for positions in per_row if positions]
    if 10 * len(with_numbers) < len(head):
        return []
    counts = Counter(position for positions in with_numbers for position in positions)
    return [position for position, count in counts.items() if 2 * count >= len(with_numbers)]


def _under_header(head: Rows, rows: np.ndarray) -> dict[int, str]:
    """The first rows that are no data, each with what it is."""
    found: dict[int, str] = {}
    for at, index in enumerate(rows[:_MOST_UNDER_HEADER].tolist()):
        below = {int(i): head[i] for i in rows[at + 1 : HEAD_ROWS] if i in head}
        if not below:
            break
        numeric = _numeric_positions(below)
        if not at and is_row_of_units(head[index], below.values(), numeric):
            found[index] = "a row of units"
        elif continues_header(head[index], below.values(), numeric):
            found[index] = "part of the header"
        else:
            break
    return found


def _is_default_pandas_header(row: list[str]) -> bool:
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _footer(grid: Grid, rows: np.ndarray) -> list[int]:
    """Closing rows that are not samples: totals, comments, and remarks after an empty row."""
    footer: list[int] = []
    passed: list[int] = []
    for position in range(len(rows) - 1, max(len(rows) - 1 - _MOST_FOOTER_ROWS, 0), -1):
        index = int(rows[position])
        row = grid.row(index)
        is_total = _is_total(grid, row, rows[:position])
        is_total = is_total or (position == len(rows) - 1 and ends_with_sums(grid, rows))
        if not is_total and (not 0 < _filled(row) <= 2 or any(map(is_value, row))):
            break
        passed.insert(0, index)
        if is_total or row[0].startswith(("#", "```")) or index - rows[position - 1] > 1:
            footer = passed.copy()
    # In a table of text alone, a remark cannot be told from a row.
    body = rows[: min(len(rows) - len(footer), HEAD_ROWS)]
    return footer if any(is_value(cell) for index in body for cell in grid.row(index)) else []


def _is_total(grid: Grid, row: list[str], earlier: np.ndarray) -> bool:
    label = next(filter(None, row), "")
    if not _SUMMARY.fullmatch(label) or not any(map(is_number, row)):
        return False
    labels, _ = grid.column(row.index(label), earlier)
    return not pc.any(pc.equal(labels, label)).as_py()
