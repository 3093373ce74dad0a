"""Long tables, with a row for each date and shop, pivoted to one row for each sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cppcore import limits
from cppcore.errors import InputError
from cppcore.tables.column import Column
from cppcore.tables.dates import find_times
from cppcore.tables.entries import TIME_OF_DAY, Long, as_number
from cppcore.tables.grid import MOST_CELLS
from cppcore.tables.options import GapError
from cppcore.tables.table import Table
from cppcore.tables.text import name_key
from cppcore.tables.wording import listed, quoted, rows_named
from cppcore.wording import counted

_HOUR = np.timedelta64(1, "h")
_MOST_TRIED = 20


class _Axis(NamedTuple):
    """The samples, or the entries of one sample."""

    name: str
    labels: np.ndarray
    positions: np.ndarray  # for each row of the long table; −1 where it has none
    times: np.ndarray | None = None  # of the labels, where they are times


def pivoted(
    table: Table, wanted: Sequence[Long], others: Sequence[str], skips: bool
) -> tuple[Table, list[Long]]:
    """The table with one row a sample, and `wanted` with their entries. An absent pair is a gap.

    Each of the `others` stays one column if the rows of every sample agree on it. A column that
    the table lacks is left out.
    """
    samples, clock = _samples(table, wanted)
    notes = [*table.notes, *_without_label(table, samples, skips)]
    keys = np.array([f"{samples.name} {label}" for label in samples.labels], object)
    context = replace(table.context, row_numbers=np.arange(1, len(keys) + 1), keys=keys)
    key = Column(samples.name, pa.array(samples.labels, pa.string()), _none(len(keys)), context)
    columns, spread, found = {key.name: key}, {}, []

    def add(column: Column, long: Long, rows: np.ndarray) -> None:
        spread[long.column] = long.columns
        for name, own in zip(long.columns, rows, strict=True):
            columns[name] = replace(column.take(own, context), name=name)

    layouts: dict[Long, tuple[tuple[str, ...], np.ndarray]] = {}
    for long in wanted:
        layout = long._replace(column="")
        if layout not in layouts:
            entries = clock if clock and _is_by_time(table, long) else _sorted(table, long.by)
            notes += _without_label(table, entries, skips)
            entries = _chosen(table, entries, long, notes) if long.entries else entries
            layouts[layout] = (*entries.labels,), _rows(table, samples, entries, notes)
            notes.append(_summary(samples, entries))
        found.append(long._replace(entries=layouts[layout][0]))
        if table.has(long.column):
            add(_as_numbers(table.column(long.column)), found[-1], layouts[layout][1])
    dated = [table.dates.column] if samples.times is None and table.dates else []
    for name in dict.fromkeys([*others, *dated]):
        if name_key(name) == name_key(key.name) or not table.has(name):
            continue
        column = table.column(name)
        if (rows := _one_row_each(column, samples)) is not None:
            columns[column.name] = column.take(rows, context)
        elif name in others and name not in spread:
            add(column, found[0]._replace(column=name), next(iter(layouts.values()))[1])
    return Table(table.name, [*columns.values()], [*dict.fromkeys(notes)], (), spread), found


def is_long(table: Table, long: Long) -> bool:
    """Whether the table has what tells the entries apart."""
    if not _is_by_time(table, long):
        return table.has(long.by)
    found = find_times(table.all_columns, local=True, any_order=True)
    return found is not None and bool((found.values > found.values.astype("M8[D]")).any())


def recurring_dates(table: Table, used: Sequence[str]) -> list[str]:
    """A note if the table looks long, though each of its rows is read as a sample."""
    if (days := _recurring_days(table)) is None or table.dates is None:
        return []
    by, values = likely_by(table, used), table.dates.values
    if by is None and (values == values.astype("M8[Y]")).all():
        return []
    return [
        f"The dates recur: {len(table):,} rows have {days.max() + 1:,} dates, and each row was "
        "read as a sample of its own. If the rows of a date belong together, add "
        f'by = "{by or "COLUMN"}" beside the column in [random].'
    ]


def likely_by(table: Table, used: Sequence[str]) -> str | None:
    """An unused column that tells apart the rows of each date."""
    if (days := _recurring_days(table)) is None or table.dates is None:
        return None
    taken = set(map(name_key, [*used, table.dates.column]))
    unused = [each for each in table.all_columns if name_key(each.name) not in taken]
    return next((each.name for each in unused[:_MOST_TRIED] if _tells_apart(each, days)), None)


def _recurring_days(table: Table) -> np.ndarray | None:
    """Each row's date as a number from 0, if many rows share theirs."""
    if table.dates is None:
        return None
    days, distinct = pd.factorize(table.dates.values)
    return days if 1 < len(distinct) <= 0.75 * len(table) else None


def _tells_apart(column: Column, days: np.ndarray) -> bool:
    """Whether a column of few values gives each row of a day another one."""
    labels, positions = column.encoded()
    is_few = len(labels) <= min(np.bincount(days).max() * 2, len(days) // 2)
    return bool(is_few and pd.Index(days * len(labels) + positions).is_unique)


def _none(count: int) -> np.ndarray:
    return np.zeros(count, bool)


def _is_by_time(table: Table, long: Long) -> bool:
    return name_key(long.by) == TIME_OF_DAY and not table.has(long.by)


def _samples(table: Table, wanted: Sequence[Long]) -> tuple[_Axis, _Axis | None]:
    """The samples, and the times of day if an entry goes by those."""
    per, by_time = wanted[0].per, any(_is_by_time(table, long) for long in wanted)
    if per and not by_time:
        return _labelled(table.column(per)), None
    named = [long.by for long in wanted if not _is_by_time(table, long)]
    named += [long.column for long in wanted if table.has(long.column)]
    taken = {table.column(name).name for name in named}
    free = [each for each in table.all_columns if each.name not in taken]
    if per:
        free = [table.column(per)]
    found = find_times(free, local=by_time) or find_times(free, local=by_time, any_order=True)
    if found is None and by_time:
        raise InputError(
            f"{table.name} has no column of times, such as 2024-01-31 08:00, to go by. If one "
            'column names the day and another the hour, write per = "DAY", by = "HOUR".'
        )
    if found is None:
        raise InputError(
            f"{table.name} has no column of dates to say which rows make one sample. Name the "
            f'column that does, as in per = "week". It has {listed([*map(quoted, table.columns)])}.'
        )
    if not by_time:
        return _timed(found.column, found.values), None
    days = found.values.astype("M8[D]")
    # A 24:00 was read as the last moment of its day.
    seconds = (found.values - days).astype("m8[s]")
    seconds[seconds == np.timedelta64(86_399, "s")] += 1
    clock = _timed("time of day", seconds)
    if len(clock.labels) < 2:
        raise InputError(
            f"In {table.name}, all of {quoted(found.column)} have the same time of day, so each "
            "row is a day already. Remove by."
        )
    return _timed(found.column, days), clock


def _timed(name: str, times: np.ndarray) -> _Axis:
    positions, distinct = pd.factorize(pd.Index(times), sort=True)
    values = distinct.to_numpy()
    if values.dtype.kind == "m":
        seconds = values.astype("m8[s]").astype(int).tolist()
        width = 8 if any(each % 60 for each in seconds) else 5
        labels = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"[:width] for s in seconds]
    else:
        unit: Any = next(u for u in ("D", "s", "us") if (values == values.astype(f"M8[{u}]")).all())
        labels = np.datetime_as_string(values, unit).tolist()
    return _Axis(name, np.array(labels, object), positions, values)


def _identity(label: str) -> Decimal | tuple[int, ...] | str:
    """Equal for labels that name the same thing, and ordered as numbers and clocks are."""
    if (number := as_number(label)) is not None:
        return number
    if re.fullmatch(r"\d\d?(:\d\d){1,2}", label):
        return (*map(int, label.split(":")), 0)[:3]
    return name_key(label)


def _labelled(column: Column) -> _Axis:
    """In order of appearance."""
    texts, positions = column.encoded()
    places: dict[Any, tuple[int, str]] = {}
    merged = [
        places.setdefault(_identity(text), (len(places), " ".join(text.split())))[0] if text else -1
        for text in texts
    ]
    labels = np.array([label for _, label in places.values()], object)
    return _Axis(column.name, labels, np.array(merged)[positions])


def _sorted(table: Table, by: str) -> _Axis:
    axis = _labelled(table.column(by))
    keys = [_identity(label) for label in axis.labels]
    order = sorted(range(len(keys)), key=lambda at: (type(keys[at]).__name__, keys[at]))
    return _picked(axis, order, axis.labels[order])


def _picked(axis: _Axis, order: Sequence[int], labels: np.ndarray) -> _Axis:
    """With the labels at these places alone, in this order."""
    moved = np.full(len(axis.labels) + 1, -1)
    moved[list(order)] = np.arange(len(order))
    moved[-1] = -1
    times = None if axis.times is None else axis.times[list(order)]
    return _Axis(axis.name, labels, moved[axis.positions], times)


def _chosen(table: Table, axis: _Axis, long: Long, notes: list[str]) -> _Axis:
    """The entries that the problem lists, in its order."""
    places = {_identity(label): at for at, label in enumerate(axis.labels)}
    order = [places.get(_identity(entry), -1) for entry in long.entries]
    if -1 in order:
        raise InputError(
            f"{table.name} has no row whose {axis.name} is {quoted(long.entries[order.index(-1)])}"
            f", which the problem needs. It has {listed([*map(quoted, axis.labels)])}."
        )
    if len(set(order)) < len(order):
        raise InputError(f"entries names one {axis.name} twice. List each once.")
    picked = _picked(axis, order, np.array(long.entries, object))
    if count := int((picked.positions < 0).sum() - (axis.positions < 0).sum()):
        unused = listed([*map(quoted, np.delete(axis.labels, order))])
        notes.append(
            f"Skipped {counted(count, 'row')} whose {axis.name} is not among the problem's "
            f"entries: {unused}."
        )
    return picked


def _without_label(table: Table, axis: _Axis, skips: bool) -> list[str]:
    """Refuse or note the rows that belong to no sample, or to no entry."""
    rows = table.context.row_numbers[axis.positions < 0]
    if len(rows) == len(table):
        raise InputError(f"{table.name}: the column {quoted(axis.name)} is empty.")
    if len(rows) and not skips:
        raise GapError(
            f"{table.name}, {rows_named(rows)}: {quoted(axis.name)} is empty or cannot be read. "
            "Fill it in, or leave out the rows with a gap (--missing skip)."
        )
    if len(rows) and axis.name != "time of day":
        return [f"Skipped {rows_named(rows)} for a gap in {quoted(axis.name)}."]
    return []


def _rows(table: Table, samples: _Axis, entries: _Axis, notes: list[str]) -> np.ndarray:
    """For each entry and sample, the row of the long table that holds it, or −1."""
    width, count = len(entries.labels), len(samples.labels)
    if width > limits.TABLE_COLUMNS or width * count > MOST_CELLS:
        raise InputError(
            f"In {table.name}, {quoted(entries.name)} has {width:,} values for {count:,} samples, "
            f"and a table may have {limits.TABLE_COLUMNS:,} columns and {MOST_CELLS:,} cells. "
            "Check by and per, or list the values that you need in entries."
        )
    used = np.flatnonzero((samples.positions >= 0) & (entries.positions >= 0))
    places = entries.positions[used] * count + samples.positions[used]
    rows = np.full(width * count, -1, np.int32)
    rows[places] = used
    if len(repeats := used[rows[places] != used]):
        if not _are_clock_changes(samples, entries, repeats):
            raise _repeated(table, samples, entries, repeats, rows)
        days = samples.labels[np.unique(samples.positions[repeats])]
        notes.append(
            f"A time of day occurs twice on {listed(days, most=3)}, as when clocks go back. "
            "It counts as a gap."
        )
        rows[entries.positions[repeats] * count + samples.positions[repeats]] = -1
    return rows.reshape(width, count)


def _are_clock_changes(samples: _Axis, entries: _Axis, repeats: np.ndarray) -> bool:
    """Whether times of day repeat within one hour, on at most one day in a year."""
    if entries.times is None or samples.times is None:
        return False
    days = samples.times[np.unique(samples.positions[repeats])]
    is_yearly = len(np.unique(days.astype("M8[Y]"))) == len(days)
    return bool(is_yearly and np.ptp(entries.times[entries.positions[repeats]]) < _HOUR)


def _repeated(
    table: Table, samples: _Axis, entries: _Axis, repeats: np.ndarray, rows: np.ndarray
) -> InputError:
    sample, entry = samples.positions[repeats[0]], entries.positions[repeats[0]]
    both = table.context.row_numbers[[repeats[0], rows[entry * len(samples.labels) + sample]]]
    more = f" {len(repeats):,} rows repeat a pair." * (len(repeats) > 1)
    return InputError(
        f"{table.name}, {rows_named(both)} are both for {samples.name} "
        f"{quoted(samples.labels[sample])} and {entries.name} {quoted(entries.labels[entry])}. "
        f"Add them up or keep one, so that each pair has one row.{more}"
    )


def _summary(samples: _Axis, entries: _Axis) -> str:
    return (
        f"Read {counted(len(samples.labels), 'sample')}, one for each {quoted(samples.name)}, with "
        f"one entry for each {quoted(entries.name)}, in the order "
        f"{listed([*map(quoted, entries.labels[:6])], len(entries.labels))}."
    )


def _as_numbers(column: Column) -> Column:
    """Read as a whole, so that a bad cell is named by its row and all entries read alike."""
    cells = pa.array(column.numbers(gaps=True), from_pandas=True)
    return replace(column, cells=cells, stored=~_none(len(cells)))


def _one_row_each(column: Column, samples: _Axis) -> np.ndarray | None:
    """For each sample a row with its value, or None if the rows of some sample disagree."""
    values = _labelled(column).positions
    used = np.flatnonzero((values >= 0) & (samples.positions >= 0))
    rows = np.full(len(samples.labels), -1)
    rows[samples.positions[used]] = used
    return rows if (values[rows[samples.positions[used]]] == values[used]).all() else None
