"""Samples given as arrays or Series, alone or in a dict by entry. NaN is a gap."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem, RandomBlock
from cppcore.tables.findings import Dates
from cppcore.tables.options import Reading
from cppcore.wording import shorten, suggest


class Matched(NamedTuple):
    """The user's numbers by entry, with their gaps as NaN."""

    read: dict[str, Array]
    columns: dict[str, tuple[str, ...]]
    notes: list[str]
    dates: Dates | None = None
    weights: Array | None = None
    labels: Mapping[str, Any] = {}


def from_arrays(
    problem: Problem, data: Any, reading: Reading, weight_column: str | None
) -> Matched:
    from cppcore.tables.frames import index_dates

    blocks, weights = {block.name: block for block in problem.randoms}, None
    if weight_column and not (isinstance(data, Mapping) and weight_column in data):
        raise InputError(
            f"The samples have no column '{shorten(weight_column)}' of weights. Give a table, or "
            "a dict of arrays with that key."
        )
    if not isinstance(data, Mapping):
        only = problem.randoms[0] if len(blocks) == 1 else None
        sample = only or RandomBlock("a sample", (problem.sample_width,), 0, None, None, ())
        whole = _rows(data, sample, reading)
        read = {name: whole[:, block.span] for name, block in blocks.items()}
        columns = {name: _names(block) for name, block in blocks.items()}
        return Matched(read, columns, [], index_dates(data.index) if _has_index(data) else None)
    for name in data:
        if name not in blocks and name != weight_column:
            raise InputError(f"[random] has no entry '{shorten(name)}'. {suggest(name, blocks)}")
    data, notes = joined_by_label(data, reading.skips)
    read, columns = {}, {}
    for name, block in blocks.items():
        if name in data and name != weight_column:
            values, columns[name] = _by_name(data[name], block, reading)
            read[name] = _rows(values, block, reading)
    if len(lengths := {len(rows) for rows in read.values()}) != 1:
        raise InputError("Give each entry the same number of samples.")
    if weight_column:
        weights = as_numbers(data[weight_column], "The weights", reading)
        if weights.shape != (count := lengths.pop(),):
            raise InputError(f"Give one weight for each of the {count:,} samples.")
    dated = (index_dates(each.index) for each in data.values() if _has_index(each))
    return Matched(read, columns, notes, next(filter(None, dated), None), weights)


def _has_index(data: Any) -> bool:
    return hasattr(data, "iloc")


def _names(block: RandomBlock) -> tuple[str, ...]:
    return block.columns or tuple(block.labels)


def joined_by_label(data: Mapping[Any, Any], skips: bool) -> tuple[dict[Any, Any], list[str]]:
    """Series and DataFrames with their rows paired by label. With `skips`, one may lack some."""
    from cppcore.tables.frames import index_dates

    indices = [each.index for each in data.values() if _has_index(each)]
    if all(index.equals(indices[0]) for index in indices):
        return dict(data), []
    first = union = indices[0]
    for index in indices[1:]:
        union = union.append(index[~index.isin(union)])
    dated = sum(index_dates(index) is not None for index in indices)
    if len(union) == sum(map(len, indices)) and dated < 2:
        return dict(data), ["The entries share no label, so their rows were paired by position."]
    is_same_set = all(len(index) == len(union) for index in indices)
    can_join = len(indices) == len(data) and all(index.is_unique for index in indices)
    if not (can_join and (is_same_set or skips)):
        way_out = ", or leave out the rows that some lack (--missing skip)" * can_join
        raise InputError(
            f"The entries have different {'dates' if dated else 'labels'}, or have them in "
            f"different orders, so their rows do not belong together. Join them on their index "
            f"first{way_out}."
        )
    order = first if is_same_set else union
    joined = {name: each.reindex(order) for name, each in data.items()}
    return joined, ["The entries' rows were paired by their labels, and not by position."]


def _by_name(data: Any, block: RandomBlock, reading: Reading) -> tuple[Any, tuple[str, ...]]:
    """An entry's samples and the names of its numbers. A frame is read by name where it can be."""
    from cppcore.tables.frames import as_frame, table_from_frame

    if (frame := as_frame(data)) is None:
        return data, _names(block)
    table = table_from_frame(frame, block.name).marked(reading.missing_value)
    if block.columns and all(map(table.has, block.columns)):
        return np.column_stack([table.numbers(c, gaps=True) for c in block.columns]), block.columns
    is_named = all(isinstance(name, str) for name in frame.columns)
    names = tuple(f"{block.name}[{name}]" for name in frame.columns)
    return frame, names if is_named else _names(block)


def _rows(data: Any, block: RandomBlock, reading: Reading) -> Array:
    rows = as_numbers(data, f"The samples of {block.name}", reading)
    if rows.shape[1:] not in (block.shape, (block.size,), *([()] if block.size == 1 else [])):
        wanted = ", ".join(["n", *map(str, block.shape)])
        raise InputError(
            f"The samples have shape {rows.shape}, but {block.name} needs ({wanted}), with one "
            "sample along the first axis."
        )
    return rows.reshape(len(rows), block.size)


def as_numbers(
    data: Any, what: str, reading: Reading | None = None, infinite: bool = False
) -> Array:
    """A copy of the user's array, with at least one row. Its gaps are NaN if `reading` is given."""
    marks = reading.missing_value if reading else ()
    array = _floats(data, what, marks)
    if array.ndim == 0 or not 0 < len(array) <= limits.TABLE_ROWS or array.size == 0:
        raise InputError(f"{what} must be an array of 1 to {limits.TABLE_ROWS:,} rows.")
    if marks:
        from cppcore.tables.gaps import marked_values

        array[marked_values(array, marks)] = np.nan
    if (unusable := (np.isinf(array) & (not infinite)) | (np.isnan(array) & (not reading))).any():
        row = int(np.argwhere(unusable)[0][0])
        raise InputError(f"{what} are not finite at index {row}. Correct or remove that sample.")
    return array


def _floats(data: Any, what: str, marks: tuple[str, ...]) -> Array:
    times = datetime.timedelta | datetime.date | np.timedelta64 | np.datetime64
    try:
        array = np.asarray(data)
        if array.dtype.kind in "OU":
            import pandas as pd

            words = np.strings.lower(np.strings.strip(array.astype(str)))
            array = array.astype(object)
            array[pd.isna(array) | np.isin(words, [mark.lower() for mark in marks])] = np.nan
        is_time = array.dtype.kind == "O" and any(isinstance(each, times) for each in array.flat)
        if not (is_time or array.dtype.kind in "mM"):
            if array.dtype.kind == "c":
                raise TypeError
            values = array.astype(np.float64)
            return np.where(np.ma.getmask(data), np.nan, values) if np.ma.isMA(data) else values
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be an array of real numbers.") from None
    raise InputError(
        f"{what} are durations or times, which have no unit as numbers. Divide them by one, as in "
        "values / numpy.timedelta64(1, 'h')."
    )
