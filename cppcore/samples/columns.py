"""A table with one row for each sample, and which of its columns each random entry reads."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.catalogue import loads, read_file
from cppcore.formats.problem_file.editing import with_entries
from cppcore.model.problem import Problem
from cppcore.samples.arrays import Matched, joined_by_label
from cppcore.tables.entries import Long
from cppcore.tables.options import Reading
from cppcore.tables.text import name_key
from cppcore.tables.weights import unused_weights
from cppcore.tables.wording import listed, quoted
from cppcore.wording import counted, shorten

if TYPE_CHECKING:
    from cppcore.tables import Table

# The table readers are imported on use: pandas would double the start-up time of plain solves.


def wanted_columns(problem: Problem) -> list[str]:
    """The columns that the problem names, as a file has them."""
    longs = _longs(problem)
    named = [name for long in longs for name in (long.column, long.by, long.per) if name]
    return [*dict.fromkeys([*named, *_plain_columns(problem)])]


def _longs(problem: Problem) -> list[Long]:
    return [part for block in problem.randoms if block.long for part in block.long.parts]


def _plain_columns(problem: Problem) -> list[str]:
    plain = [block for block in problem.randoms if not block.long]
    own = [column for block in plain for column in block.columns]
    forecasts = [column for block in plain if block.inputs for column in block.inputs.forecast]
    given = [name for block in problem.randoms if block.inputs for name in block.inputs.given]
    return [*own, *forecasts, *given, *_text_columns(problem)]


def _text_columns(problem: Problem) -> list[str]:
    return sorted({column for group in problem.groups for column in group.text_columns})


def open_table(
    path: str | os.PathLike[str],
    wanted: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
) -> "Table":
    from cppcore.tables import read_table

    raw = read_file(path, limits.TABLE_BYTES)
    return read_table(raw, Path(path).name, decimal=decimal, sheet=sheet, wanted=wanted)


def table_for(
    problem: Problem, data: Any, reading: Reading, also: Sequence[str] = ()
) -> "tuple[Problem, Table | None]":
    """The data with one row for each sample, gaps included; None if their columns have no names.

    A long table is pivoted, and the problem comes back with its entries. `also` names further
    columns to keep.
    """
    table = _as_table(problem, data, reading, also)
    if table is None:
        return problem, None
    table, longs = table.marked(reading.missing_value), _longs(problem)
    # A saved study holds its table pivoted.
    if all(long.entries and all(map(table.has, long.columns)) for long in longs):
        return problem, table
    from cppcore.tables.long import is_long, pivoted

    # The rows that a policy decides for need no outcomes, and then no row for each entry either.
    absent = [e for e in longs if problem.has_policy and e.entries and not table.has(e.column)]
    if absent == longs and not any(is_long(table, long) for long in longs):
        return problem, table
    if len({name_key(long.per or "") for long in longs}) > 1:
        raise InputError("The entries must agree on what a sample is. Give each the same per.")
    plain = [name for block in problem.randoms if not block.long for name in block.columns]
    for name in [*(e.column for e in longs if e not in absent), *plain * (not problem.has_policy)]:
        table.column(name)  # so that an error lists the columns of the file
    wide, found = pivoted(table, longs, [*_plain_columns(problem), *also], reading.skips)
    return _with_entries(problem, dict(zip(longs, found, strict=True)), table.name), wide


def _as_table(problem: Problem, data: Any, reading: Reading, also: Sequence[str]) -> "Table | None":
    from cppcore.tables import Table
    from cppcore.tables.frames import as_frame, table_from_frame

    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return open_table(data, [*wanted_columns(problem), *also], reading.decimal, reading.sheet)
    if isinstance(data, Mapping):
        return _from_columns(problem, data, reading) if data else None
    if hasattr(data, "iloc") and data.ndim == 1 and (longs := _longs(problem)):
        data = data.to_frame(longs[0].column)
    frame = as_frame(data)
    return None if frame is None else table_from_frame(frame)


def _from_columns(problem: Problem, data: Mapping[Any, Any], reading: Reading) -> "Table | None":
    """A dict is a table where its keys are the problem's columns, and not its entries."""
    import pandas as pd

    from cppcore.tables import table_from_frame

    keys = {name_key(str(key)) for key in data}
    named = [b.long.column if b.long else c for b in problem.randoms for c in b.columns]
    entries = [block for block in problem.randoms if block.name in data]
    is_by_entry = len(entries) == len(data) or any(not block.columns for block in entries)
    if is_by_entry or not named or not keys >= {*map(name_key, named)}:
        return None
    if any(np.ndim(each) != 1 for each in data.values()):
        return None
    columns = joined_by_label(data, reading.skips)[0]
    if len({len(each) for each in columns.values()}) > 1:
        raise InputError("Give each column the same number of rows.")
    index = next((each.index for each in columns.values() if hasattr(each, "iloc")), None)
    series = {name: pd.Series(np.asarray(each)) for name, each in columns.items()}
    frame = pd.DataFrame(series)
    return table_from_frame(frame if index is None else frame.set_axis(index))


def _with_entries(problem: Problem, found: Mapping[Long, Long], name: str) -> Problem:
    """Read again, with the table's entries in its text, so that it stands alone when saved."""
    opened = [(b, found[b.long.parts[0]]) for b in problem.randoms if b.long and not b.long.entries]
    if not opened:
        return problem
    text = with_entries(problem.text, [(block, long.entries) for block, long in opened])
    try:
        sized = loads(text, **problem.tables, **problem.changed_parameters)
    except InputError as error:
        sizes = [
            f"{counted(len(long.entries), 'value')} of {quoted(long.by)} for {block.name} "
            f"({listed([*map(quoted, long.entries)], most=4)})"
            for block, long in opened
        ]
        raise InputError(
            f"{name} has {listed(sizes)}, which the problem must fit. {error}"
        ) from None
    notes = (*dict.fromkeys([*problem.notes, *sized.notes]),)
    return dataclasses.replace(sized, notes=notes).read_from(sized.origin)


def from_table(
    problem: Problem, table: "Table", weight_column: str | None, with_labels: bool
) -> Matched:
    from cppcore.tables.long import recurring_dates

    weights = table.numbers(weight_column, gaps=True) if weight_column else None
    columns, notes = _match_columns(problem, table, weight_column)
    read = {
        name: np.column_stack([table.numbers(column, gaps=True) for column in own])
        for name, own in columns.items()
    }
    texts = [column for column in _text_columns(problem) if with_labels and table.has(column)]
    labels = {column: _folded(table, column) for column in texts}
    if not weight_column:
        used = [name for names in columns.values() for name in names]
        notes += unused_weights(table, used) + recurring_dates(table, used)
    return Matched(read, columns, [*table.notes, *notes], table.dates, weights, labels)


def _folded(table: "Table", column: str) -> Any:
    distinct, positions = table.column(column).encoded()
    return np.array([text.casefold() for text in distinct])[positions]


def _match_columns(
    problem: Problem, table: "Table", weight_column: str | None
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """The declared columns; failing those, columns named after the entries, or all in order."""
    blocks = problem.randoms
    declared = {block.name: block.columns for block in blocks if block.columns}
    # A model's text names each column after its entry, which is no choice of the user's.
    if any(b.long or (b.columns and not (b.shape and [*b.columns] == b.labels)) for b in blocks):
        return declared, []
    if named := {b.name: tuple(b.labels) for b in blocks if all(map(table.has, b.labels))}:
        return named, []
    free = tuple(c for c in table.columns if name_key(c) != name_key(weight_column or ""))
    if table.dates and len(free) == problem.sample_width + 1:
        free = tuple(column for column in free if column != table.dates.column)
    if len(free) == problem.sample_width:
        names = shorten(", ".join(block.name for block in blocks))
        note = f"The problem names no columns, so those of {table.name} fill {names} in order."
        return {block.name: free[block.span] for block in blocks}, [note]
    raise InputError(
        f"The problem does not say which columns of {table.name} to read. In [random], add "
        f'column = "…" or columns = ["…"]; in Python, data may also be a dict of arrays by entry. '
        f"The table has: {shorten(', '.join(table.columns), 200)}."
    )
