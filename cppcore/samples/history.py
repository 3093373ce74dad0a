"""A policy's table: each row with its inputs and those of the rows before it."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore.errors import InputError
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem, RandomBlock
from cppcore.samples.calendar import Calendar
from cppcore.samples.gaps import complete_rows
from cppcore.samples.inputs import PLACE, Input, labelled_inputs
from cppcore.samples.source import Source
from cppcore.tables.options import Reading
from cppcore.tables.text import name_key
from cppcore.tables.wording import listed, quoted
from cppcore.wording import counted

if TYPE_CHECKING:
    from cppcore.tables import Table

_ENOUGH_TO_TELL = 30  # rows


def split_off_inputs(problem: Problem, data: Any, reading: Reading) -> "tuple[Any, Table | None]":
    """A dict of arrays by entry may also hold the columns that its entries are forecast from."""
    names = [each.name for each in labelled_inputs(problem) if each.is_column]
    if not isinstance(data, Mapping) or not (found := [name for name in names if name in data]):
        return data, None
    import pandas as pd

    from cppcore.tables import table_from_frame

    columns = {name: np.asarray(data[name]) for name in found}
    if len({each.shape for each in columns.values()}) > 1 or columns[found[0]].ndim != 1:
        raise InputError("Give each column that is forecast from one value for each sample.")
    entries = {block.name for block in problem.randoms}
    rest = {name: each for name, each in data.items() if name in entries or name not in found}
    return rest, table_from_frame(pd.DataFrame(columns)).marked(reading.missing_value)


def with_inputs(source: Source, table: "Table | None", calendar: Calendar | None = None) -> Source:
    """`source` has every row, with its gaps. A lag is missing where the rows before it are."""
    inputs, count = labelled_inputs(source.problem), source.table_rows or len(table or ())
    if table and len(table) != count:
        raise InputError("Give each entry and each column the same number of samples.")
    order = _time_order(source, count)
    follows = np.arange(count) > 0
    if source.dates and any(each.lag for each in inputs):
        dates = source.dates.values[order]
        if (repeated := dates[1:][dates[1:] == dates[:-1]]).size:
            raise InputError(
                f"lags needs one row for each date, but {quoted(source.dates.column)} has "
                f"{np.datetime_as_string(repeated[0], 'auto')} more than once. Remove the copies, "
                'or read the rows of one date as one sample, as in by = "store".'
            )
        calendar = calendar or Calendar.of(dates)
        follows[1:] = calendar.follows(dates)
    places = np.argsort(order)
    # How many rows lie just before each one, without a gap.
    run = (np.arange(count) - np.maximum.accumulate(np.arange(count) * ~follows))[places]
    present = {own: _present(source, table, own) for own in {e._replace(lag=0) for e in inputs}}
    labels = {PLACE: places}
    for each in inputs:
        values = present[each._replace(lag=0)][order[np.maximum(places - each.lag, 0)]]
        values[run < each.lag] = "" if values.dtype.kind == "U" else np.nan
        labels[each.label] = values
    return dataclasses.replace(source, labels={**source.labels, **labels}, calendar=calendar)


def _time_order(source: Source, count: int) -> Any:
    return np.argsort(source.dates.values, kind="stable") if source.dates else np.arange(count)


def _present(source: Source, table: "Table | None", wanted: Input) -> Any:
    if not wanted.is_column:
        if wanted.name not in source.read:
            raise InputError(
                f"lags needs the earlier values of {quoted(wanted.name)}, which the data lack. "
                "Give its columns."
            )
        return source.read[wanted.name]
    if table is None:
        raise InputError(
            f"The forecast needs the column {quoted(wanted.name)}. Give a table, or a dict with "
            "that key."
        )
    read = table.values if wanted.role == "given" else lambda name: table.numbers(name, gaps=True)
    parts = [read(name) for name in table.spread(wanted.name)]
    if all(part.dtype.kind == "f" for part in parts):
        return np.column_stack(parts)
    texts = [table.labels(name, gaps=True).astype(str) for name in table.spread(wanted.name)]
    distinct, places = np.unique(np.column_stack(texts), return_inverse=True)
    return np.array([name_key(text) for text in distinct.tolist()])[places]


def _is_missing(values: Any) -> Mask:
    return np.asarray((values == "" if values.dtype.kind == "U" else np.isnan(values)).any(axis=1))


def as_samples(every_row: Source, table: "Table | None", inputs_table: "Table | None") -> Source:
    """The rows with an outcome and all inputs. Closing rows without outcomes are no gaps."""
    source = with_inputs(every_row, inputs_table)
    problem, order = source.problem, np.argsort(source.labels[PLACE])
    outcomes = [source.read[b.name] for b in _outcomes(source)]
    is_closing = np.zeros(len(order), dtype=bool)
    if outcomes:
        is_empty = np.isnan(np.hstack(outcomes)[order]).all(axis=1)
        is_closing[order] = np.logical_and.accumulate(np.flip(is_empty))[::-1]
    inputs = labelled_inputs(problem)
    gaps = {each.name: _is_missing(source.labels[each.label]) for each in inputs if not each.lag}
    others = {**every_row.labels, **every_row.series}
    if source.weight_column and source.weights is not None:
        others[source.weight_column] = source.weights
    gaps |= {name: _is_missing(values[:, np.newaxis]) for name, values in others.items()}
    columns = {name: np.where(mask & ~is_closing, np.nan, 0.0) for name, mask in gaps.items()}
    is_complete, notes = complete_rows(columns, source.reading, table)
    lacks_past = np.zeros(len(order), dtype=bool)
    for each in inputs:
        lacks_past |= _is_missing(source.labels[each.label]) & is_complete & ~is_closing
    if not (kept := is_complete & ~is_closing & ~lacks_past).any():
        raise InputError(
            "No row has both an outcome and all that it is forecast from. Fill in the outcomes, "
            "or use fewer lags."
        )
    notes += _notes_on_lags(source, int(lacks_past.sum()))
    samples = source.take(np.flatnonzero(kept))
    return dataclasses.replace(
        samples,
        notes=(*source.notes, *notes, *_notes_on_inputs(samples)),
        skipped=int((~is_complete).sum()),
        whole=dataclasses.replace(source, weights=None),
    )


def _notes_on_lags(source: Source, lacking: int) -> list[str]:
    lags = max((each.lag for each in labelled_inputs(source.problem)), default=0)
    notes = {
        f"{counted(lacking - lags, 'row')} after a gap had no rows before for lags, and "
        f"{'is' if lacking - lags == 1 else 'are'} left out.": lacking > lags,
        "The table has no dates, so lags takes its rows to be oldest first, with none left "
        "out.": lags and not source.dates,
        "The dates come at no regular step, so lags takes the rows before, however long "
        "ago.": source.calendar and not source.calendar.step and source.table_rows > 1,
    }
    return [text for text, applies in notes.items() if applies]


def _notes_on_inputs(source: Source) -> list[str]:
    """Columns that cannot be what the user meant."""
    if source.table_rows < _ENOUGH_TO_TELL:
        return []
    blocks = _outcomes(source)
    outcomes = {own.tobytes() for b in blocks for own in source.read[b.name].T if np.ptp(own)}
    copies, unique = [], []
    for each in labelled_inputs(source.problem):
        values = source.labels[each.label]
        if not each.lag and any(own.tobytes() in outcomes for own in values.T):
            copies.append(quoted(each.name))
        if not each.lag and values.dtype.kind == "U" and 2 * len(np.unique(values)) > values.size:
            unique.append(quoted(each.name))
    notes = {
        f"{listed(copies)} equals an outcome in every row. If it is not known when deciding, "
        "remove it from the forecast: the certificate is of no use with it.": copies,
        f"{listed(unique)} has another text in most rows, so nothing can be learnt from it. "
        "Give a weekday or a month in place of a date.": unique,
    }
    return [text for text, names in notes.items() if names]


def joined_inputs(first: Source, second: Source) -> dict[str, Any]:
    """The inputs of two tables, one after the other."""
    inputs = labelled_inputs(first.problem)
    for each in inputs:
        one, other = first.labels[each.label], second.labels[each.label]
        if (one.dtype.kind, one.shape[1]) != (other.dtype.kind, other.shape[1]):
            raise InputError(
                f"{quoted(each.name)} holds numbers in one table and something else in the other. "
                "Write it alike in both."
            )
    labels = [*(each.label for each in inputs), *[PLACE] * first.problem.has_policy]
    return {key: np.concatenate([first.labels[key], second.labels[key]]) for key in labels}


def ending(source: Source) -> Any:
    """The last date; the same for all tables without dates."""
    return source.dates.values.max() if source.dates else np.datetime64(0, "us")


def whole_columns(source: Source) -> dict[str, list[Any]]:
    """What was used of a policy's table, with None at its gaps. Reading it gives the same rows."""
    whole = source.whole or source
    columns = {name: each for name, each in whole.labels.items() if not name.startswith("\0")}
    for each in labelled_inputs(source.problem):
        if each.is_column and not each.lag:
            if whole.labels[each.label].shape[1] > 1:
                raise InputError(
                    f"A study cannot be saved with {quoted(each.name)}, which has several values "
                    "in one sample. Give each of them a column of its own."
                )
            columns[each.name] = whole.labels[each.label][:, 0]
    if whole.dates:
        columns = {"date": np.datetime_as_string(whole.dates.values, "s"), **columns}
    if source.weight_column:
        raise InputError("A policy's study cannot be saved with weights. Leave them out.")
    return {
        name: np.ma.array(each, mask=_is_missing(each[:, np.newaxis])).tolist()
        for name, each in (columns | whole.series).items()
    }


def _outcomes(source: Source) -> list[RandomBlock]:
    return [
        each for each in source.problem.randoms if each.name in source.read and not each.is_known
    ]
