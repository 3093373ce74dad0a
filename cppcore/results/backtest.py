"""The result of `backtest`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from cppcore.results.base import FOR_DISPLAY, Result, Section, Statement
from cppcore.settings import Settings
from cppcore.wording import number, percent

_MOST_PRINTED = 40


@dataclass(frozen=True)
class Window:
    """Rows that were tested with one decision. Without a decision, the figures are None.

    Attributes
    ----------
    start, rows : int
        Its first row, counted from 0 in time order, and its length.
    date : str or None
        Of its first row, if the table has dates.
    status, cost : str, float
        Of the decision.
    bound : float
        The bound C; its mean over the window if it is tracked or depends on the group.
    coverage, violation : float
        The shares of its rows with f ≤ the bound, and with f > 0.
    """

    start: int
    rows: int
    date: str | None
    status: str
    cost: float | None = None
    bound: float | None = None
    coverage: float | None = None
    violation: float | None = None


@dataclass(frozen=True)
class Tracking:
    """The promise of `adaptive`, and what the bound would have done without it.

    Attributes
    ----------
    step, width : float
        η, and the range B of the finite scores and the first bound.
    allowance : float
        The share of misses is within this of δ, whatever the sequence.
    untracked_coverage, untracked_mean_bound : float
    """

    step: float
    width: float
    allowance: float
    untracked_coverage: float
    untracked_mean_bound: float


@dataclass(frozen=True)
class Steering:
    """Where `steer` took the caution λ.

    Attributes
    ----------
    step, first, last : float
        η, and λ before the first row and after the last.
    allowance : float
        (last − first) / (η × rows). The violation is at most δ plus this.
    most_cautious, longest_most_cautious : int
        Rows on which no more cautious decision was to be had, and the longest run of them.
    """

    step: float
    first: float
    last: float
    allowance: float
    most_cautious: int
    longest_most_cautious: int


@dataclass(frozen=True)
class ConstraintBacktest:
    """One chance constraint. The fields are those of `Backtest`."""

    delta: float
    coverage: float
    violation: float
    mean_bound: float
    tracking: Tracking | None
    windows: tuple[Window, ...]
    steering: Steering | None = None


@dataclass(frozen=True, repr=False)
class Backtest(Result):
    """Decisions from the past, tested on what came next. The figures are the first constraint's.

    Attributes
    ----------
    rows : int
        How many were tested. Windows without a decision test none.
    violation, coverage : float or None
        The shares of those on which the constraint failed (f > 0), and with f ≤ the bound.
    mean_bound : float or None
        Over those rows.
    mean_cost : float or None
        The objective's mean over those rows. An expectation in it takes their own outcomes.
    windows : tuple of Window
    failed : int
        Windows without a decision; `message` has the first one's reason.
    tracking : Tracking or None
        With `adaptive`.
    steering : Steering or None
        With `steer`.
    constraints : dict of ConstraintBacktest
        By name, one for each chance constraint.
    statement : str
        The result in words.
    statuses, methods : dict of int
        Counts over the windows.
    skipped : int
        How many samples were left out for a gap.
    seconds, message, warnings, settings
        As in `Study`.
    """

    rows: int
    coverage: float | None
    violation: float | None
    mean_bound: float | None
    mean_cost: float | None
    windows: tuple[Window, ...]
    failed: int
    tracking: Tracking | None
    steering: Steering | None = field(default=None, kw_only=True)
    constraints: Mapping[str, ConstraintBacktest]
    statement: str
    statuses: Mapping[str, int]
    methods: Mapping[str, int]
    seconds: float
    message: str
    warnings: tuple[str, ...]
    skipped: int = field(default=0, kw_only=True)
    settings: Settings
    wording: Statement = field(default_factory=Statement, metadata=FOR_DISPLAY)

    def __repr__(self) -> str:
        shares = (
            f", violation={self.violation:.4g}, coverage={self.coverage:.4g}" if self.rows else ""
        )
        return f"Backtest(windows={len(self.windows)}, failed={self.failed}{shares})"

    def failure(self) -> str:
        counts = f"{self.failed:,} of {len(self.windows):,} windows gave no decision."
        return f"{counts} {self.message}" if self.failed else ""

    def sections(self) -> list[Section]:
        header = ["from row", "date", "rows", "violation", "coverage", "bound", "cost", "status"]
        shown = self.windows[-_MOST_PRINTED:]
        noise = 1e-9 * max(
            (abs(w.bound) for w in shown if w.bound and w.bound < math.inf), default=0
        )
        table = [header, *(_cells(window, noise) for window in shown)]
        if self.windows[0].date is None:
            table = [[cells[0], *cells[2:]] for cells in table]
        remarks = []
        if self.mean_cost is not None:
            remarks.append(
                f"Over the tested rows, the objective averaged {number(self.mean_cost, 6)}."
            )
        if len(self.constraints) > 1:
            remarks.append(f"The table is for the constraint {next(iter(self.constraints))}.")
        if len(self.windows) > _MOST_PRINTED:
            remarks.append(f"These are the last {_MOST_PRINTED} of {len(self.windows):,} windows.")
        if self.methods:
            remarks.append(f"Method: {'; '.join(list(self.methods)[:3])}.")
        return ["\n".join(self.wording.paragraphs), self.wording.advice, table, " ".join(remarks)]


def _cells(window: Window, noise: float) -> list[str]:
    """A bound within `noise` of 0 is the solver's rounding, and is shown as 0."""
    bound = window.bound and window.bound * (abs(window.bound) > noise)
    shares = ("—" if v is None else percent(v, 1) for v in (window.violation, window.coverage))
    amounts = ("—" if v is None else number(v, n) for v, n in ((bound, 4), (window.cost, 6)))
    status = {"optimal": "optimal (proved)", "feasible": "feasible (optimality not proved)"}
    place = [f"{window.start:,}", window.date or "", f"{window.rows:,}"]
    return [*place, *shares, *amounts, status.get(window.status, window.status)]
