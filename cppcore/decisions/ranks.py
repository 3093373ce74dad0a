"""The family `ranks`: optima of the sample problem, from a margin above rank K downwards."""

from collections.abc import Iterator

import numpy as np

from cppcore import progress, solver
from cppcore.model.expression import Array
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.settings import Settings
from cppcore.solver.clock import Clock
from cppcore.solver.decision import Decision
from cppcore.solver.lowering.compiled import compiled
from cppcore.solver.lowering.program import Indices

RANKS = "ranks"

_MARGINS = (1.0, 0.5, 0.25)  # in units of the spread of the scores
# With fewer samples to spare than this, the spread may be far too small, so `auto` starts higher.
_THIN_TAIL, _HIGHER_MARGINS = 4, (3.0, 2.0, 1.5)
_MOST_RANKS = 100  # down to the rank at δ
_WIDE_GROWTH = 1.25  # of the samples dropped, from one rank to the next
_SHARE = 1 / 4  # of the time left, for one solve
# Exact ranks are quick, and do not overfit, within these limits.
_FEW_SUPPORTS, _FEW_SPARE, _FEW_VARIABLES = 3, 30, 100


class Ranks:
    """A wide ladder skips ranks, since it serves many a δ."""

    def __init__(
        self, experiment: Experiment, settings: Settings, clock: Clock, is_wide: bool
    ) -> None:
        self._experiment, self._settings, self._clock = experiment, settings, clock
        self._problem, self._samples = experiment.problem, experiment.train(settings).values
        self._required, self._is_wide = requirements(self._problem, settings), is_wide
        self.at_delta = np.array([each.rank(settings) for each in self._required])
        self._top = np.full_like(self.at_delta, settings.K)
        self._spare = int(settings.K - self.at_delta.min())
        self.no_margin = np.zeros(self._problem.row_count)

    @property
    def are_coarse(self) -> bool:
        """The test can tell one rank's violation from the next one's."""
        delta = max(each.delta for each in self._required)
        gap = max(1, self._spare / _MOST_RANKS) / self._settings.K
        return self._is_wide or gap**2 > delta * (1 - delta) / self._settings.L

    def suit_auto(self) -> bool:
        """Exact solves are asked for, or are quick and cannot overfit."""
        problem, settings = self._problem, self._settings
        if settings.certifies_groups:
            return False
        if settings.encoding != "auto" or any(each.union for each in self._required):
            return True
        if problem.dimension > _FEW_VARIABLES:
            return False
        proof = compiled(problem, tuple(each.rows for each in self._required)).proof
        if proof.leaders is not None:
            return True
        if self._spare > _FEW_SPARE:
            return False
        if problem.dimension == 1:
            return True
        # A test that is finer than the ranks also sees the noise in the few samples that bind.
        if self.are_coarse or not proof.convex:
            return False
        if problem.dimension <= _FEW_SUPPORTS:
            return True
        is_small = problem.row_count <= _FEW_SUPPORTS and self._spare <= _FEW_SPARE / 3
        return is_small and not problem.integer.any() and self._has_few_supports()

    def _has_few_supports(self) -> bool:
        """Few samples hold the scenario program's decision in place."""
        if (x := self.solve(self._top, self.no_margin).x) is None:
            return False
        rows = self._problem.rows(x, self._samples)
        with np.errstate(all="ignore"):
            is_tight = (rows > -1e-5 * rows.std(axis=0)).any(axis=1)
        return bool(is_tight.sum() <= _FEW_SUPPORTS)

    def down_to_delta(self) -> Iterator[tuple[Indices, Array]]:
        """A rank for each requirement, and a margin for each row."""
        x = self.solve(self._top, self.no_margin).x
        if x is not None and (spreads := self._spreads(x)).any():
            thin = self._settings.K - self.at_delta.max() < _THIN_TAIL or self._is_wide
            shares = _HIGHER_MARGINS * bool(thin and self._settings.family != RANKS) + _MARGINS
            yield from ((self._top, share * spreads) for share in shares if self._clock.left > 0)
        parts = np.linspace(0, 1, min(self._spare, _MOST_RANKS) + 1)
        if self._is_wide and self._spare:
            powers = _WIDE_GROWTH ** -np.arange(np.log(self._spare) / np.log(_WIDE_GROWTH) + 1)
            parts = np.unique(np.r_[0, (self._spare * powers).round()]) / self._spare
        for part in parts:
            yield (
                (self._top + part * (self.at_delta - self._top)).round().astype(int),
                self.no_margin,
            )
            if self._clock.left <= 0:
                return

    @property
    def stride(self) -> int:
        """Between neighbouring ranks near δ."""
        share = _WIDE_GROWTH - 1 if self._is_wide else 1 / _MOST_RANKS
        return max(1, round(share * self._spare))

    def past_delta(self, by: int) -> Indices:
        """`by` more samples are dropped, and fewer where δ is smaller."""
        shares = np.array([each.delta / each.parts for each in self._required])
        return (self.at_delta - by * shares / shares.max()).round().astype(int).clip(1)

    def _spreads(self, x: Array) -> Array:
        """Of each row, the spread of its requirement's scores; none for a row that is always 0."""
        rows = self._problem.rows(x, self._samples)
        moves, spreads = np.abs(rows).max(axis=0) > 0, self.no_margin.copy()
        for each in self._required:
            if len(own := np.array(each.rows)[moves[each.rows]]):
                scores = rows[:, own].max(axis=1)
                with np.errstate(all="ignore"):
                    spread = max(-np.median(scores), scores.std())
                spreads[own] = spread if 0 < spread < np.inf else 0.0
        return spreads

    def solve(self, ranks: Indices, margin: Array) -> Decision:
        s, pairs = self._settings, zip(self._required, ranks.tolist(), strict=True)
        quotas = tuple(solver.Quota(*quota) for each, rank in pairs for quota in each.quotas(rank))

        def solve() -> Decision:
            # A solve's own best cost is not certified, so it is not the ladder's progress.
            with progress.monitored(progress.Monitor(should_stop=progress.current().should_stop)):
                return solver.find_decision(
                    self._problem,
                    self._samples,
                    quotas,
                    encoding=s.encoding,
                    margin=margin,
                    time_limit=_SHARE * max(self._clock.left, 0.0),
                    prove=s.prove,
                )

        key = ("rung", s.K, quotas, s.encoding, margin.tobytes(), s.prove, s.time_limit)
        return self._experiment.memo.get(key, solve)
