"""One constraint through a backtest: its scores and bounds row by row, beside chance."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from cppcore.backtests.plan import WindowRecord
from cppcore.decisions.policies.steering import Course
from cppcore.guarantees.tracking import Tracked, track
from cppcore.model.expression import Array
from cppcore.samples.requirements import requirements
from cppcore.samples.timeline import Timeline
from cppcore.settings import Settings
from cppcore.statements import Subject
from cppcore.statements.backtests import Performance

_TAIL = 0.025  # of chance, on the side of too many misses


class History:
    """Arrays have one entry for each tested row. At least one window must have a decision."""

    def __init__(
        self, timeline: Timeline, settings: Settings, windows: Sequence[WindowRecord], at: int = 0
    ) -> None:
        required = requirements(timeline.source.problem, settings)
        self.timeline, self.settings = timeline, required[at].own(settings)
        self._constraints = len(required)
        solved = [(s, w) for s, w in zip(timeline.starts, windows, strict=False) if len(w.scores)]
        self.starts = np.array([start for start, _ in solved])
        self.sizes = np.array([len(window.scores) for _, window in solved])
        self._firsts = np.cumsum(self.sizes) - self.sizes
        self.rows = np.arange(self.sizes.sum()) + np.repeat(self.starts - self._firsts, self.sizes)
        self.scores = np.concatenate([window.scores[:, at] for _, window in solved])
        self.certified = np.concatenate([window.bounds[window.kinds, at] for _, window in solved])
        self._decisions = [window.x for _, window in solved]
        courses = [window.courses[at] for _, window in solved if window.courses]
        self.course = Course.joined(courses) if courses else None
        self.tracked: Tracked | None = None
        if settings.adaptive and settings.applies("adaptive"):
            first, step = solved[0][1].seeds[:, at].tolist()
            tracks = [window.tracks for _, window in solved if window.tracks is not None]
            by_row = np.concatenate(tracks) if tracks else None
            self.tracked = track(self.scores, first, step, self.settings.delta, by_row)
        self.bounds = self.tracked.bounds if self.tracked else self.certified
        self.covered = self.scores <= self.bounds

    def decisions_and_outcomes(self, places: Any) -> tuple[Array, Array]:
        """Of the tested rows at these places. A decision that is missing is NaN."""
        windows = np.searchsorted(self._firsts, places, side="right") - 1
        pairs = zip(windows.tolist(), (places - self._firsts[windows]).tolist(), strict=True)
        x = np.array([self._decisions[w][at % len(self._decisions[w])] for w, at in pairs])
        source, rows = self.timeline.source, self.rows[places]
        return x, np.hstack([source.read[block.name][rows] for block in source.problem.randoms])

    def by_window(self, values: Any) -> Array:
        """The mean over each window that has a decision."""
        values = np.asarray(values, dtype=np.float64)
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(values, self._firsts) / self.sizes
        # The mean of equal numbers may be one rounding error away from them.
        least, most = (f.reduceat(values, self._firsts) for f in (np.minimum, np.maximum))
        return np.where(least == most, least, means)

    def rolling_coverage(self, span: int) -> Array:
        """Of the `span` tested rows up to each, from the `span`-th on."""
        counts = np.concatenate([[0], np.cumsum(self.covered)])
        return (counts[span:] - counts[:-span]) / span

    def chance_band(self, span: int) -> tuple[float, float]:
        """Where a fixed bound's coverage of `span` exchangeable rows lies 95 % of the time."""
        settings, promise = self.settings, self.settings.promise
        mean = 1 - settings.delta  # where there is no exact law: a bound that is just good enough
        if promise.has_bound and not promise.bounds_groups:
            mean = settings.calibration_rule.require(settings.L) / (settings.L + 1)
        cdf = _count_cdf(span, mean, self._behind_bound)
        low, high = np.searchsorted(cdf, [_TAIL, 1 - _TAIL]) / span
        return float(low), float(high)

    @property
    def _behind_bound(self) -> float:
        """How many rows a bound rests on."""
        promise, groups = self.settings.promise, self.timeline.source.problem.groups
        rows = self.settings.calibration_count or self.settings.K
        return rows / len(groups) if promise.bounds_groups else rows

    def _falls_short(self, met: Any, behind: float) -> bool:
        """Whether less than 1 − δ of the rows were met, by more than chance explains.

        The errors of the windows' estimates, each from `behind` rows, partly average out.
        """
        in_all = behind * max(1, len(met) / max(self.timeline.past, self.timeline.window))
        tail = _count_cdf(len(met), 1 - self.settings.delta, in_all)[met.sum()]
        return bool(tail < _TAIL / self._constraints)

    def performance(self, subject: Subject) -> Performance:
        coverages = self.by_window(self.covered)
        # The last window may be short, and would then often be the worst by chance.
        is_full = self.sizes == self.sizes.max()
        worst, size = int(np.where(is_full, coverages, 2).argmin()), int(self.sizes.max())
        cdf = _count_cdf(size, 1 - self.settings.delta, self._behind_bound)
        tail = float(cdf[round(coverages[worst] * size)])
        finite = np.isfinite(self.certified)
        return Performance(
            subject=subject,
            delta=self.settings.delta,
            rows=len(self.scores),
            violation=float(np.mean(self.scores > 0)),
            coverage=float(self.covered.mean()),
            worst=float(coverages[worst]),
            worst_start=self.timeline.name_of(int(self.starts[worst])),
            short_last=(float(coverages[-1]), int(self.sizes[-1]))
            if coverages[-1] < coverages[worst]
            else None,
            fails_too_often=self._falls_short(
                self.scores <= 0, min(self.settings.K, self._behind_bound)
            ),
            covers_too_little=self._falls_short(self.covered, self._behind_bound),
            has_bad_window=tail * len(self.sizes) < _TAIL / self._constraints,
            mean_bound=float(self.certified[finite].mean()) if finite.any() else np.inf,
            infinite_bounds=int((~finite).sum()),
            untracked_coverage=float(np.mean(self.scores <= self.certified)),
            tracked=self.tracked,
            course=self.course,
            can_steer=self.timeline.source.problem.has_formulas and self.settings.delta > 0,
        )


@lru_cache(maxsize=8)
def _count_cdf(tests: int, mean: float, rows: float) -> Array:
    """The Beta-binomial law of the count covered by an order statistic of `rows` rows."""
    shapes = mean * (rows + 1), (1 - mean) * (rows + 1)
    return np.cumsum(stats.betabinom.pmf(np.arange(tests + 1), tests, *shapes))
