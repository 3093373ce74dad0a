"""Rows to decide. They need only what is known beforehand, and may have gaps anywhere."""

import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.model.problem import Problem, RandomBlock
from cppcore.samples.arrays import from_arrays
from cppcore.samples.calendar import Calendar
from cppcore.samples.columns import table_for
from cppcore.samples.history import split_off_inputs, with_inputs
from cppcore.samples.inputs import labelled_inputs
from cppcore.samples.source import Samples, Source
from cppcore.tables.findings import Dates
from cppcore.tables.options import Reading
from cppcore.wording import shorten

if TYPE_CHECKING:
    from cppcore.tables import Table


class NewRows(NamedTuple):
    """In the user's order; `samples.labels[PLACE]` has each one's place in time."""

    samples: Samples  # NaN where a number is missing
    dates: Dates | None
    index: Any  # of the user's DataFrame, or the keys of a long table's samples; else None
    notes: tuple[str, ...]


def read_new_rows(
    problem: Problem,
    data: Any,
    reading: Reading,
    columns: Mapping[str, tuple[str, ...]],
    calendar: Calendar | None,
) -> NewRows:
    """`columns` and `calendar` say how the table was read that the decision was made from."""
    needed = {block.name for block in problem.randoms if block.is_known}
    if not problem.has_policy:
        needed = {name for block in problem.variables for name in block.adapts_to}
    data = _as_rows(problem, data, needed)
    table: Table | None
    if isinstance(data, Mapping):
        index = next((each.index for each in data.values() if hasattr(each, "iloc")), None)
        data, table = split_off_inputs(problem, data, reading)
        read, _, notes, dates, *_ = from_arrays(problem, data, reading, None) if data else _NOTHING
        if lacking := sorted(needed - read.keys()):
            raise InputError(f"The rows lack '{shorten(lacking[0])}'. Add it.")
    else:
        table = table_for(problem, data, reading)[1]
        assert table is not None
        read = _from_table(problem, table, columns, needed)
        notes, dates, index = [*table.notes], table.dates, _index(problem, data, table)
    source = with_inputs(Source(problem, read, dates=dates), table, calendar)
    parts = [
        read.get(b.name, np.full((source.table_rows, b.size), np.nan)) for b in problem.randoms
    ]
    return NewRows(Samples(np.hstack(parts), source.labels), dates, index, tuple(notes))


_NOTHING: Any = ({}, {}, [], None)


def _as_rows(problem: Problem, data: Any, needed: Collection[str]) -> Any:
    """A table, or a dict by entry with the rows along the first axis."""
    import pandas as pd

    from cppcore.tables import Table
    from cppcore.tables.frames import as_frame

    blocks = {block.name: block for block in problem.randoms}
    if isinstance(data, pd.Series) and not pd.api.types.is_string_dtype(data.index):
        data = data.to_numpy()
    elif isinstance(data, pd.Series):  # one row of a table
        data = data.to_dict()
    if isinstance(data, np.ndarray | list | tuple | float | int) and as_frame(data) is None:
        if len(needed) != 1:
            raise InputError("Give the rows as a table, or as a dict of arrays by entry.")
        data = {next(iter(needed)): data}
    if not isinstance(data, Mapping):
        if not isinstance(data, str | os.PathLike | Table) and as_frame(data) is None:
            raise InputError("Give the rows as a file, a DataFrame or a dict of arrays.")
        return data
    data = {k.name() if hasattr(k, "parameters") else k: v for k, v in data.items()}
    if not data:
        raise InputError("There are no rows to decide. Give at least one.")
    inputs = {each.name for each in labelled_inputs(problem) if each.is_column}
    if data.keys() <= blocks.keys() | inputs:
        return {name: _with_row_axis(each, blocks.get(name)) for name, each in data.items()}
    try:
        return pd.DataFrame({name: _with_row_axis(each, None) for name, each in data.items()})
    except ValueError:
        raise InputError("Give each column one value for each row.") from None


def _with_row_axis(values: Any, block: RandomBlock | None) -> Any:
    is_one_row = not hasattr(values, "iloc") and np.shape(values) == (block.shape if block else ())
    return [values] if is_one_row else values


def _from_table(
    problem: Problem, table: "Table", before: Mapping[str, tuple[str, ...]], needed: Collection[str]
) -> dict[str, Any]:
    read = {}
    for block in problem.randoms:
        choices = [own for own in (block.columns, before.get(block.name), block.labels) if own]
        found = next((own for own in choices if all(map(table.has, own))), None)
        if found or block.name in needed or (block.inputs and block.inputs.lags):
            parts = [table.numbers(name, gaps=True) for name in found or choices[0]]
            read[block.name] = np.column_stack(parts)
    return read


def _index(problem: Problem, data: Any, table: "Table") -> Any:
    import pandas as pd

    if not any(block.long for block in problem.randoms):
        return data.index if hasattr(data, "iloc") else None
    if table.dates:
        return pd.DatetimeIndex(table.dates.values, name=table.dates.column)
    return pd.Index(table.labels(table.columns[0]), name=table.columns[0])
