"""Rows in time order: a table's, or ones drawn from the laws while a shift sets in."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.samples.source import Samples, Source
from cppcore.settings import Settings
from cppcore.tables.wording import quoted
from cppcore.wording import counted

DRAWN_WINDOWS = 20
# For each way that a shift sets in, the shares of the tested rows at which it starts and is whole.
ONSETS = {"sudden": (0.4, 0.4), "gradual": (0.2, 0.8)}
_GRADUAL_STEPS = 40
_STREAM = 2**32  # above every experiment's index


class Timeline(NamedTuple):
    source: Source  # every random entry is in its table, oldest row first
    past: int  # rows behind each decision
    window: int
    shifts: Array | None = None  # for drawn rows, how far each is towards [shift]

    @property
    def starts(self) -> range:
        """Each window's first row. The last window takes the rows that are left."""
        return range(self.past, self.source.rows, self.window)

    def dates_at(self, rows: Any) -> list[str | None]:
        """As ISO 8601 text, to the day where that is exact."""
        if self.source.dates is None:
            return [None] * len(rows)
        values = self.source.dates.values[np.asarray(rows, np.intp)]
        is_daily = (values == values.astype("datetime64[D]")).all()
        return list(map(str, np.datetime_as_string(values, "D" if is_daily else "s")))

    def name_of(self, row: int) -> str:
        return self.dates_at([row])[0] or f"row {row:,}"


def make_timeline(
    source: Source, settings: Settings, onset: str | None = None, shift: float = 1.0
) -> Timeline:
    """`onset` is a key of `ONSETS`. Without a table, rows then move `shift` towards [shift]."""
    past = settings.K + settings.calibration_count
    rows = source.rows or past + DRAWN_WINDOWS * settings.window
    _check(source, settings, past, rows)
    if source.rows:
        return Timeline(completed(oldest_first(source), settings.seed), past, settings.window)
    shifts = np.zeros(rows)
    if onset in ONSETS and source.problem.has_shift:
        start, whole = ONSETS[onset]
        progress = (np.arange(rows) - past + 0.5) / (rows - past)
        steps = _GRADUAL_STEPS * (progress - start) / max(whole - start, 1e-12)
        shifts = shift * np.ceil(steps.clip(0, _GRADUAL_STEPS)) / _GRADUAL_STEPS
    return Timeline(_drawn(source, settings.seed, shifts), past, settings.window, shifts)


def _check(source: Source, settings: Settings, past: int, rows: int) -> None:
    if rows <= past:
        raise InputError(
            f"The table has {counted(rows, 'row')}, but each decision takes {past:,}, and at "
            "least one more is needed to test on. Lower K or L, or add rows."
        )
    if rows - past > limits.EXPERIMENTS * settings.window:
        least = -((past - rows) // limits.EXPERIMENTS)
        raise InputError(
            f"A backtest may have {limits.EXPERIMENTS:,} windows. Give each {least:,} rows or more."
        )
    width = max(source.problem.sample_width, source.problem.row_count)
    if rows > (most := 2 * limits.NUMBERS_PER_DRAW // width):
        way_out = "Keep the latest rows" if source.rows else "Lower K, L or the window"
        raise InputError(f"A backtest of this problem may have {most:,} rows. {way_out}.")


def oldest_first(source: Source) -> Source:
    if source.dates is None or not np.ptp(source.dates.values):
        note = "No dates were found, so the rows are taken as they stand, oldest first."
        return dataclasses.replace(source, notes=(*source.notes, note))
    column, values = source.dates
    if (values[1:] >= values[:-1]).all():
        return source
    if (values[1:] <= values[:-1]).all():
        order = np.arange(len(values))[::-1]
        note = f"The rows run newest first by {quoted(column)}, so they were reversed."
    else:
        order = np.argsort(values, kind="stable")
        note = f"The rows are not in the order of {quoted(column)}, so they were sorted by it."
    note += " Rows are counted from the oldest."
    return dataclasses.replace(source.take(order), notes=(*source.notes, note))


def completed(source: Source, seed: int) -> Source:
    """With one draw for each row of any entry that the table does not hold."""
    drawn = {
        block.name: block.law.draw(_stream(seed, at), source.rows)
        for at, block in enumerate(source.problem.randoms)
        if block.law and block.name not in source.read
    }
    return dataclasses.replace(source, read={**source.read, **drawn}) if drawn else source


def _drawn(source: Source, seed: int, shifts: Array) -> Source:
    levels, counts = np.unique(shifts, return_counts=True)
    rng, blocks = _stream(seed), source.problem.randoms
    parts: list[Samples] = [
        source.samples(rng, count, np.arange(0), level)
        for level, count in zip(levels.tolist(), counts.tolist(), strict=True)
    ]
    values = np.vstack([part.values for part in parts])
    return Source(
        source.problem,
        {block.name: values[:, block.span] for block in blocks},
        {name: np.concatenate([part.labels[name] for part in parts]) for name in source.labels},
        {block.name: block.columns or tuple(block.labels) for block in blocks},
        notes=(
            "There is no table in time order, so the rows were drawn independently from the "
            "problem's laws. Give a table of data to test on what really happened.",
        ),
    )


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, *purpose)))
