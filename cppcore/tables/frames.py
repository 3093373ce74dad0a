"""A data frame of any library as a table."""

from decimal import Decimal
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cppcore.errors import InputError
from cppcore.tables.column import Column, TableContext
from cppcore.tables.dates import INDEX, find_dates
from cppcore.tables.findings import Dates
from cppcore.tables.grid import check_size
from cppcore.tables.table import Table


def as_frame(data: Any) -> pd.DataFrame | None:
    """The data in pandas if their columns have names, whatever library they come from."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, np.ndarray):
        return pd.DataFrame(data) if data.dtype.names and data.ndim == 1 else None
    if isinstance(data, list | tuple):
        return pd.DataFrame(data) if data and all(isinstance(e, dict) for e in data) else None
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame):
        return frame.to_arrow().to_pandas(date_as_object=False)
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        return as_frame(nw.from_arrow(data, backend="pyarrow"))
    return None


def table_from_frame(data: Any, name: str = "data") -> Table:
    """A copy of the frame's columns. Messages count its rows from 1, whatever its index is."""
    if (frame := as_frame(data)) is None:
        raise InputError(f"{name} must be a DataFrame, not {type(data).__name__}.")
    if frame.empty:
        raise InputError(f"{name} is empty. It needs at least one row and one column.")
    check_size(name, len(frame), len(frame.columns), frame.size)
    context = TableContext(name, np.arange(1, len(frame) + 1))
    columns = [Column(_name(label), *_cells(series), context) for label, series in frame.items()]
    notes = [note for column in columns for note in column.spelling_notes()]
    return Table(name, columns, notes, _levels(frame.index, context))


def index_dates(index: pd.Index) -> Dates | None:
    return find_dates(_levels(index, TableContext("data", np.arange(1, len(index) + 1))))


def _name(label: Any) -> str:
    return " ".join(str(label).split())


def _levels(index: pd.Index, context: TableContext) -> list[Column]:
    """An index as columns. Numbers without a name only count the rows."""
    levels = (index.get_level_values(at) for at in range(index.nlevels))
    return [
        Column(INDEX if each.name is None else _name(each.name), *_cells(pd.Series(each)), context)
        for each in levels
        if each.name is not None or each.dtype.kind not in "iuf"
    ]


def _cells(series: pd.Series) -> tuple[pa.Array, np.ndarray]:
    if series.dtype.kind in "iuf":
        return _numbers(series), np.ones(len(series), bool)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    try:
        positions, distinct = pd.factorize(series)
    except TypeError:  # cells that hold lists
        positions, distinct = pd.factorize(series.map(str))
    values = distinct.astype(str) if isinstance(distinct, pd.DatetimeIndex) else distinct
    # A missing cell has the position −1, which picks the last of these.
    texts = pa.array([*map(str, values), ""], pa.string())
    stored = np.array([*(isinstance(e, float | np.floating | Decimal) for e in values), False])
    return pc.utf8_trim_whitespace(texts).take(positions % len(texts)), stored[positions]


def _numbers(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, np.dtype):
        kind = np.float64 if series.dtype.kind == "f" else series.dtype.newbyteorder("=")
        return pa.array(series.to_numpy().astype(kind), from_pandas=True)
    numbers = series.astype("float64") if series.dtype.kind == "f" else series
    values = numbers.to_numpy(object if numbers.hasnans else None, copy=True)
    return pa.array(values, from_pandas=True)
