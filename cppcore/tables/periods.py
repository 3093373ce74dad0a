"""Signs that rows follow a cycle, as when every Saturday is higher."""

import calendar
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from cppcore.tables.wording import listed, quoted

FALSE_ALARMS = 0.004  # for the whole table, and by a bound: the true rate is far lower
LEAST_SHIFT = 0.5  # of a phase's mean rank, in standard deviations
_PERIODS = (*range(2, 32), 48, 52, 96, 168)
_USUAL_PERIODS = (5, 7, 12, 24)
_LEAST_CYCLES = 4
MOST_ROWS = 5_000  # the last so many are examined
_TILTS = np.geomspace(0.05, 20, 16)


class _Cycle(NamedTuple):
    name: str
    phases: np.ndarray  # for each row
    share: float  # of the false alarms
    phase_names: tuple[str, ...] = ()


def period_warnings(ranks: Mapping[str, np.ndarray], dates: np.ndarray | None) -> list[str]:
    """A sentence on each cycle in which one phase stands out. `ranks` are by column."""
    scores = np.array([*ranks.values()])
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.maximum(scores.std(axis=1, keepdims=True), 1e-300)
    names, best = list(ranks), dict[int, tuple[float, str]]()
    for cycle in _cycles(scores.shape[1], None if dates is None else dates[-MOST_ROWS:]):
        counts = np.bincount(cycle.phases)
        order, present = np.argsort(cycle.phases, kind="stable"), np.flatnonzero(counts)
        sums = np.add.reduceat(scores[:, order], (np.cumsum(counts) - counts)[present], axis=1)
        counts = counts[present]
        limit = np.log(FALSE_ALARMS * cycle.share / (2 * len(counts) * len(scores)))
        is_large = (sums**2 / counts > -limit) & (np.abs(sums) / counts >= LEAST_SHIFT)
        for column in np.flatnonzero(is_large.any(axis=1)).tolist():
            at = int(np.argmax(is_large[column] * sums[column] ** 2 / counts))
            total = float(sums[column, at])
            chance = _log_chance(np.sign(total) * scores[column], abs(total), int(counts[at]))
            # The calendar comes first, and keeps its place: its phases have names.
            rank = -np.inf if cycle.phase_names else chance
            if chance <= limit and rank < best.get(column, (np.inf,))[0]:
                best[column] = rank, _described(cycle, int(present[at]), total > 0)
    found: dict[str, list[str]] = {}
    for column, (_, text) in sorted(best.items()):
        found.setdefault(text, []).append(quoted(names[column]))
    return [
        f"The rows repeat with a period of {text} in {listed(columns)}. A promise holds on "
        "average over all rows, and the constraint may fail far more often on these. Make them a "
        "group, certified on its own (--every-group), or forecast from the period with given."
        for text, columns in list(found.items())[:3]
    ]


def _described(cycle: _Cycle, phase: int, is_higher: bool) -> str:
    which = cycle.phase_names[phase] if cycle.phase_names else "the rows at one place in it"
    return f"{cycle.name}: {which} are {'higher' if is_higher else 'lower'} than the others"


def _log_chance(scores: np.ndarray, total: float, count: int) -> float:
    """Chernoff's bound on so large a sum of rows picked at random. It allows for rare events."""
    growth = special.logsumexp(np.outer(_TILTS, scores), axis=1) - np.log(len(scores))
    return float((count * growth - _TILTS * total).min())


def _cycles(rows: int, dates: np.ndarray | None) -> Iterator[_Cycle]:
    if dates is not None and (cycle := _calendar_cycle(dates)):
        yield cycle
    for period in _PERIODS:
        if rows >= _LEAST_CYCLES * period:
            share = 0.1 if period in _USUAL_PERIODS else 0.3 / len(_PERIODS)
            yield _Cycle(f"{period} rows", np.arange(rows) % period, share)


def _calendar_cycle(dates: np.ndarray) -> _Cycle | None:
    """Months, weekdays or hours: the coarsest in which no two rows lie side by side."""
    hours = tuple(f"the hours from {hour:02}:00" for hour in range(24))
    for unit, name, phase_names, first in (
        ("M", "a year", tuple(f"rows of {month}" for month in calendar.month_name[1:]), 0),
        ("D", "a week (7 days)", tuple(f"{day}s" for day in calendar.day_name), 3),
        ("h", "a day (24 hours)", hours, 0),
    ):
        steps = dates.astype(f"M8[{unit}]").astype(np.int64)
        if len(np.unique(steps)) >= 0.9 * len(steps):
            return _Cycle(name, (steps + first) % len(phase_names), 0.3, phase_names)
    return None
