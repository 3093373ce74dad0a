"""Users' tables and arrays, matched to a problem's random entries."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.catalogue import read_file
from cppcore.model.expression import Array
from cppcore.model.problem import Problem, RandomBlock
from cppcore.paths import ASSETS
from cppcore.samples.source import Source
from cppcore.tables.differences import differing_columns
from cppcore.tables.findings import Dates, Finding
from cppcore.tables.text import name_key
from cppcore.tables.weights import as_probabilities, unused_weights
from cppcore.wording import shorten, suggest

if TYPE_CHECKING:
    from cppcore.tables import Table

# The table readers are imported on use: pandas would double the start-up time of plain solves.


def wanted_columns(problem: Problem) -> list[str]:
    numeric = [column for block in problem.randoms for column in block.columns]
    return numeric + _text_columns(problem)


def open_table(
    path: str | os.PathLike[str],
    wanted: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
) -> "Table":
    from cppcore.tables import read_table

    raw = read_file(path, limits.TABLE_BYTES)
    return read_table(raw, Path(path).name, decimal=decimal, sheet=sheet, wanted=wanted)


@functools.cache
def built_in_table(file_name: str) -> "Table":
    return open_table(ASSETS / file_name)


def score_column(table: "Table", group_column: str | None) -> str:
    """The table's one column of scores, where there is no doubt which it is."""
    group = (group_column or "").strip().casefold()
    candidates = [column for column in table.columns if column.strip().casefold() != group]
    if len(candidates) == 1:
        return candidates[0]
    if named := [name for name in ("score", "scores") if table.has(name)]:
        return named[0]
    raise InputError(
        f"Say which column of {table.name} holds the scores (--column NAME). "
        f"It has: {shorten(', '.join(table.columns), 200)}."
    )


def make_source(
    problem: Problem,
    data: Any = None,
    train: Any = None,
    calibration: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    weight_column: str | None = None,
    calibrates: bool = True,
) -> Source:
    """The problem with its samples. Where nothing `calibrates`, `train` may stand alone."""
    lacks_calibration = train is not None and calibration is None and calibrates
    if (
        lacks_calibration
        or (train is None and calibration is not None)
        or (data is not None and train is not None)
    ):
        raise InputError(
            "Give either one table (data), or both an optimisation and a calibration table "
            "(train and calibration). train stands alone only with the guarantee 'none'."
        )
    if data is None and train is None and problem.table_file:
        data = built_in_table(problem.table_file)
    if weight_column and (calibration is not None or (data is None and train is None)):
        raise InputError(
            "A weight column belongs to one table of scenarios, which stands for the whole law. "
            "Give that table as data (--data FILE)."
        )
    read = functools.partial(_read, problem, decimal=decimal, sheet=sheet)
    if calibration is not None:
        source = _joined(read(train, with_labels=False), read(calibration))
    elif train is not None:
        source = read(train, weight_column=weight_column)
        source = dataclasses.replace(source, train_rows=source.rows or None)
    else:
        source = Source(problem) if data is None else read(data, weight_column=weight_column)
        source = _checked_for_copies(source) if source.rows and calibrates else source
    _require_origins(source)
    return source


def _text_columns(problem: Problem) -> list[str]:
    return sorted({column for group in problem.groups for column in group.text_columns})


def _require_origins(source: Source) -> None:
    for block in source.problem.randoms:
        if block.law is None and block.name not in source.read:
            if not block.columns:
                raise InputError(
                    f"'{block.name}' has no law and no samples. Pass its samples, as in "
                    f"data={{'{block.name}': array}}, or give it a distribution."
                )
            raise InputError(
                f"'{block.name}' is read from the columns {shorten(', '.join(block.columns))}, but "
                "there is no data. Give a table (--data FILE), or give the entry a distribution."
            )


def _joined(train: Source, calibration: Source) -> Source:
    from cppcore.tables.leaks import shared_rows

    if train.read.keys() != calibration.read.keys():
        raise InputError("train and calibration hold different entries. Give both the same ones.")
    calibration = _in_order_of(train, calibration)
    first, second = (np.hstack([*source.read.values()]) for source in (train, calibration))
    names = [name for entry in train.read for name in train.columns[entry]]
    findings = (
        shared_rows(first, second, (train.dates, calibration.dates)),
        differing_columns(first, second, names),
    )
    broken = tuple(dict.fromkeys([*filter(None, findings), *train.broken, *calibration.broken]))
    if len(first) > 1 and np.array_equal(first, second) and np.ptp(first, axis=0).any():
        raise InputError(
            "train and calibration hold the same rows, which voids the certificate. "
            "Give fresh calibration rows, or give one table as data to have it split."
        )
    read = {name: np.vstack([rows, calibration.read[name]]) for name, rows in train.read.items()}
    # Groups are only ever looked up on calibration rows.
    labels = {
        column: np.concatenate([np.full(train.rows, ""), texts])
        for column, texts in calibration.labels.items()
    }
    notes = tuple(dict.fromkeys(train.notes + calibration.notes))
    return Source(train.problem, read, labels, train.columns, train.rows, notes, broken)


def _in_order_of(train: Source, calibration: Source) -> Source:
    """Tables that are read by position must agree on which column is where."""
    wanted, found = (
        [name_key(name) for entry in train.read for name in source.columns[entry]]
        for source in (train, calibration)
    )
    if wanted == found or sorted(wanted) != sorted(found) or len(set(found)) < len(found):
        return calibration
    whole = np.hstack([calibration.read[entry] for entry in train.read])
    ends = np.cumsum([part.shape[1] for part in train.read.values()])[:-1]
    parts = np.hsplit(whole[:, [found.index(name) for name in wanted]], ends)
    note = "calibration has the columns of train in another order, so they were matched by name."
    return dataclasses.replace(
        calibration,
        read=dict(zip(train.read, parts, strict=True)),
        notes=(*calibration.notes, note),
    )


def _checked_for_copies(source: Source) -> Source:
    from cppcore.tables.leaks import copied_rows, possible_copies

    rows = np.hstack([*source.read.values()])
    if finding := copied_rows(rows, source.dates):
        return dataclasses.replace(source, broken=(finding, *source.broken))
    return dataclasses.replace(source, notes=(*source.notes, *possible_copies(rows)))


def _read(
    problem: Problem,
    data: Any,
    decimal: str | None,
    sheet: str | None,
    with_labels: bool = True,
    weight_column: str | None = None,
) -> Source:
    from cppcore.tables import Table, dependence_warnings, table_from_frame
    from cppcore.tables.dates import find_dates, index_dates

    if isinstance(data, Mapping):  # a CVXPY parameter stands for its name
        data = {k.name() if hasattr(k, "parameters") else k: v for k, v in data.items()}
    dates = index_dates(data)
    if isinstance(data, str | os.PathLike):
        wanted = [*wanted_columns(problem), *filter(None, [weight_column])]
        data = open_table(data, wanted, decimal, sheet)
    elif hasattr(data, "iloc") and data.ndim == 2:
        data = table_from_frame(data)
    labels, weights = {}, None
    notes: list[str] = []
    if isinstance(data, Table):
        dates = dates or find_dates(data)
        weights = data.numbers(weight_column) if weight_column else None
        columns, notes = _match_columns(problem, data, weight_column, dates)
        read = {n: np.column_stack([data.numbers(c) for c in cs]) for n, cs in columns.items()}
        for column in _text_columns(problem) if with_labels else []:
            if data.has(column):
                labels[column] = _folded(data.labels(column))
        notes = [*data.notes, *notes]
        if not weight_column:
            notes += unused_weights(data, [name for names in columns.values() for name in names])
    else:
        if weight_column:
            data, weights = _without_weights(data, weight_column)
        read = _from_arrays(problem, data)
        columns = {b.name: _labels(b, data) for b in problem.randoms if b.name in read}
    source = Source(problem, read, labels, columns, None, (*notes,), dates=dates)
    if weight_column and weights is not None:
        return _weighted(source, weights, weight_column)
    series = {c: read[name][:, at] for name, cs in columns.items() for at, c in enumerate(cs)}
    broken = tuple(Finding("time_order", text) for text in dependence_warnings(series))
    return dataclasses.replace(source, broken=broken)


def _labels(block: RandomBlock, data: Any) -> tuple[str, ...]:
    """The names of an entry's numbers, after a DataFrame's columns where it has some."""
    names = list(getattr(data[block.name], "columns", ())) if isinstance(data, Mapping) else []
    is_named = names and all(isinstance(name, str) for name in names)
    return tuple([f"{block.name}[{name}]" for name in names] if is_named else block.labels)


def _without_weights(data: Any, column: str) -> tuple[dict[str, Any], Array]:
    if not isinstance(data, Mapping) or column not in data:
        raise InputError(
            f"The samples have no column '{shorten(column)}' of weights. Give a table, or a dict "
            "of arrays with that key."
        )
    rest = {name: values for name, values in data.items() if name != column}
    return rest, as_numbers(data[column], "The weights")


def _weighted(source: Source, weights: Array, column: str) -> Source:
    """The table as a law. Rows of weight 0 are no part of it."""
    if weights.shape != (source.table_rows,):
        raise InputError(f"Give one weight for each of the {source.table_rows:,} samples.")
    probabilities, notes = as_probabilities(weights, column)
    weighted = dataclasses.replace(
        source, notes=(*source.notes, *notes), weights=probabilities, weight_column=column
    )
    return weighted.take(np.flatnonzero(probabilities))


def _folded(texts: Any) -> Any:
    distinct, positions = np.unique(np.asarray(texts, dtype=str), return_inverse=True)
    return np.array([text.casefold() for text in distinct])[positions]


def _match_columns(
    problem: Problem, table: "Table", weight_column: str | None, dates: Dates | None
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """The declared columns; failing those, columns named after the entries, or all in order."""
    blocks = problem.randoms
    declared = {block.name: block.columns for block in blocks if block.columns}
    # A model's text names each column after its entry, which is no choice of the user's.
    if any(b.columns and not (b.shape and [*b.columns] == b.labels) for b in blocks):
        return declared, []
    if named := {b.name: tuple(b.labels) for b in blocks if all(map(table.has, b.labels))}:
        return named, []
    free = tuple(c for c in table.columns if name_key(c) != name_key(weight_column or ""))
    if dates and len(free) == problem.sample_width + 1:
        free = tuple(column for column in free if column != dates.column)
    if len(free) == problem.sample_width:
        names = shorten(", ".join(block.name for block in blocks))
        note = f"The problem names no columns, so those of {table.name} fill {names} in order."
        return {block.name: free[block.span] for block in blocks}, [note]
    raise InputError(
        f"The problem does not say which columns of {table.name} to read. In [random], add "
        f'column = "…" or columns = ["…"]; in Python, data may also be a dict of arrays by entry. '
        f"The table has: {shorten(', '.join(table.columns), 200)}."
    )


def _from_arrays(problem: Problem, data: Any) -> dict[str, Array]:
    blocks = {block.name: block for block in problem.randoms}
    if not isinstance(data, Mapping):
        width = problem.sample_width
        only = problem.randoms[0] if len(blocks) == 1 else None
        whole = _rows(data, only or RandomBlock("a sample", (width,), 0, None, None, ()))
        return {name: whole[:, block.span] for name, block in blocks.items()}
    for name in data:
        if name not in blocks:
            raise InputError(f"[random] has no entry '{shorten(name)}'. {suggest(name, blocks)}")
    read = {name: _rows(data[name], block) for name, block in blocks.items() if name in data}
    if len({len(rows) for rows in read.values()}) != 1:
        raise InputError("Give each entry the same number of samples.")
    return read


def _rows(data: Any, block: RandomBlock) -> Array:
    rows = as_numbers(data, f"The samples of {block.name}")
    if rows.shape[1:] not in (block.shape, (block.size,), *([()] if block.size == 1 else [])):
        wanted = ", ".join(["n", *map(str, block.shape)])
        raise InputError(
            f"The samples have shape {rows.shape}, but {block.name} needs ({wanted}), with one "
            "sample along the first axis."
        )
    return rows.reshape(len(rows), block.size)


def as_numbers(data: Any, what: str) -> Array:
    """A copy of the user's array, with at least one row and every entry finite."""
    try:
        if np.iscomplexobj(data) or np.ma.is_masked(data):
            raise TypeError
        array = np.array(data, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of real numbers, with none missing.") from None
    if array.ndim == 0 or not 0 < len(array) <= limits.TABLE_ROWS or array.size == 0:
        raise InputError(f"{what} must be an array of 1 to {limits.TABLE_ROWS:,} rows.")
    if not np.isfinite(array).all():
        row = int(np.argwhere(~np.isfinite(array))[0][0])
        raise InputError(f"{what} are not finite at index {row}. Correct or remove that sample.")
    return array
