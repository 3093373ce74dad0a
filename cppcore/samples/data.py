"""Users' tables and arrays, matched to a problem's random entries."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore.errors import InputError
from cppcore.model.problem import Problem
from cppcore.paths import ASSETS
from cppcore.samples.arrays import from_arrays
from cppcore.samples.columns import from_table, open_table, table_for
from cppcore.samples.gaps import without_gaps
from cppcore.samples.history import as_samples, ending, joined_inputs, split_off_inputs
from cppcore.samples.shapes import sized_by
from cppcore.samples.source import Source
from cppcore.tables.differences import differing_columns
from cppcore.tables.findings import Finding
from cppcore.tables.options import Reading
from cppcore.tables.text import name_key
from cppcore.tables.weights import as_probabilities
from cppcore.wording import shorten

if TYPE_CHECKING:
    from cppcore.tables import Table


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
    weight_column: str | None = None,
    calibrates: bool = True,
    **options: Any,
) -> Source:
    """The problem with its samples. Where nothing `calibrates`, `train` may stand alone.

    `options` are those of `Reading`. A long table sizes its entries, so use the source's problem.
    """
    reading = Reading.of(**options)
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
    read = functools.partial(_read, problem, reading=reading)
    if calibration is not None:
        first = read(train, with_labels=False)
        source = _joined(first, _read(first.problem.stated or first.problem, calibration, reading))
    elif train is not None:
        source = read(train, weight_column=weight_column)
        source = dataclasses.replace(source, train_rows=source.rows or None)
    else:
        source = Source(problem) if data is None else read(data, weight_column=weight_column)
        source = _checked_for_copies(source) if source.rows and calibrates else source
    _require_origins(source)
    return source


def _require_origins(source: Source) -> None:
    for block in source.problem.randoms:
        if block.law is None and block.name not in source.read:
            if not block.columns:
                raise InputError(
                    f"'{block.name}' has no law and no samples. Pass its samples, as in "
                    f"data={{'{block.name}': array}}, or give it a distribution."
                )
            named = [block.long.column, block.long.by] if block.long else block.columns
            raise InputError(
                f"'{block.name}' is read from the columns {shorten(', '.join(named))}, but "
                "there is no data. Give a table (--data FILE), or give the entry a distribution."
            )


def _joined(train: Source, calibration: Source) -> Source:
    from cppcore.tables.leaks import shared_rows

    if train.read.keys() != calibration.read.keys():
        raise InputError("train and calibration hold different entries. Give both the same ones.")
    note = "calibration has the columns of train in another order, so they were matched by name."
    calibration = in_order_of(train.columns, calibration, note)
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
        if column not in train.labels
    }
    labels |= joined_inputs(train, calibration)
    notes = tuple(dict.fromkeys(train.notes + calibration.notes))
    joined = Source(train.problem, read, labels, train.columns, train.rows, notes, broken)
    skipped = train.skipped + calibration.skipped
    whole = train.whole and calibration.whole and max(calibration.whole, train.whole, key=ending)
    return dataclasses.replace(
        joined, reading=train.reading, skipped=skipped, whole=whole, calendar=train.calendar
    )


def in_order_of(columns: Mapping[str, tuple[str, ...]], source: Source, note: str) -> Source:
    """Tables that are read by position must agree on which column is where."""
    wanted, found = (
        [name_key(name) for entry in columns for name in each[entry]]
        for each in (columns, source.columns)
    )
    if wanted == found or sorted(wanted) != sorted(found) or len(set(found)) < len(found):
        return source
    whole = np.hstack([source.read[entry] for entry in columns])
    ends = np.cumsum([len(names) for names in columns.values()])[:-1]
    parts = np.hsplit(whole[:, [found.index(name) for name in wanted]], ends)
    read = dict(zip(columns, parts, strict=True))
    return dataclasses.replace(source, read=read, columns=columns, notes=(*source.notes, note))


def _checked_for_copies(source: Source) -> Source:
    from cppcore.tables.leaks import copied_rows, possible_copies

    rows = np.hstack([*source.read.values()])
    if finding := copied_rows(rows, source.dates):
        return dataclasses.replace(source, broken=(finding, *source.broken))
    return dataclasses.replace(source, notes=(*source.notes, *possible_copies(rows)))


def _read(
    problem: Problem,
    data: Any,
    reading: Reading,
    with_labels: bool = True,
    weight_column: str | None = None,
) -> Source:
    if isinstance(data, Mapping):  # a CVXPY parameter stands for its name
        data = {k.name() if hasattr(k, "parameters") else k: v for k, v in data.items()}
    problem, table = table_for(problem, data, reading, [*filter(None, [weight_column])])
    problem, inputs = sized_by(problem, data, table, weight_column), table
    if table is None:
        data, inputs = split_off_inputs(problem, data, reading)
        matched = from_arrays(problem, data, reading, weight_column)
    else:
        matched = from_table(problem, table, weight_column, with_labels)
    fields: dict[str, Any] = matched._asdict() | {"notes": (*matched.notes,)}
    every_row = Source(problem, **fields, weight_column=weight_column, reading=reading)
    if problem.has_policy:
        return _examined(as_samples(every_row, table, inputs))
    return _examined(without_gaps(every_row, table))


def _examined(source: Source) -> Source:
    """With what its complete rows show: codes for gaps, and signs of order."""
    from cppcore.tables import dependence_warnings
    from cppcore.tables.gaps import code_warnings

    doubts = tuple(code_warnings(source.series))
    source = dataclasses.replace(source, notes=(*source.notes, *doubts), doubts=doubts)
    if source.weight_column and source.weights is not None:
        # The table is a law, and rows of weight 0 are no part of it.
        weights, scaled = as_probabilities(source.weights, source.weight_column)
        weighted = dataclasses.replace(source, notes=(*source.notes, *scaled), weights=weights)
        return weighted.take(np.flatnonzero(weights))
    if source.problem.has_policy:  # its scores are examined, and not its columns
        return source
    signs = dependence_warnings(source.series, source.dates.values if source.dates else None)
    broken = tuple(Finding("time_order", text) for text in signs)
    return dataclasses.replace(source, broken=broken)
