"""The ladder's decisions, from cautious to cheap. Nothing here sees a calibration sample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cppcore import progress, solver
from cppcore.decisions.fixed import Fixed
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import digest
from cppcore.settings import Settings
from cppcore.solver.clock import Clock
from cppcore.solver.decision import Decision
from cppcore.solver.families import FamilyPath, Target, family_path
from cppcore.solver.lowering.compiled import compiled
from cppcore.solver.lowering.program import Indices

RANKS = "ranks"

_MARGINS = (1.0, 0.5, 0.25)  # in units of the spread of the scores
# With fewer samples to spare than this, the spread may be far too small, so `auto` starts higher.
_THIN_TAIL, _HIGHER_MARGINS = 4, (3.0, 2.0, 1.5)
_MOST_RANKS = 101
# One exact solve may take this share of the time left, and a family's path that one.
_RANK_SHARE, _PATH_SHARE = 1 / 4, 0.8
# Exact ranks are quick, and do not overfit, within these limits.
_FEW_SUPPORTS, _FEW_SPARE, _FEW_VARIABLES = 3, 30, 100
_TOO_SLOW = (
    "No rung was found within the time limit of {:g} s, which is for the whole ladder. Raise the "
    "limit, lower K, or bound the variables."
)


def why_not_family(problem: Problem, family: str) -> str | None:
    if not problem.integer.any() or family in ("auto", RANKS, "margins"):
        return None
    return (
        f"The family '{family}' needs continuous variables, and this problem has integer ones. "
        "Use auto, margins or ranks."
    )


class Ladder:
    """Iterate for the rungs. Exact ranks are solved only as far as they are asked for."""

    def __init__(self, experiment: Experiment, settings: Settings, clock: Clock) -> None:
        if reason := why_not_family(experiment.problem, settings.family):
            raise InputError(reason)
        self._experiment, self._settings, self._clock = experiment, settings, clock
        self._problem, self._samples = experiment.problem, experiment.train(settings).values
        self._required = requirements(self._problem, settings)
        self._lowest = np.array([each.rank(settings) for each in self._required])
        self._no_margin = np.zeros(self._problem.row_count)
        self._path: FamilyPath | None = None
        self._has_failed, self.seconds = False, 0.0
        if settings.family != RANKS and not (settings.family == "auto" and self._suits_ranks()):
            path = self._family_path()
            self.seconds += path.seconds
            # Only exact solves can tell an infeasible or unbounded problem from a failed family.
            if path.steps and (path.steps[0].risk_ratio <= 1 or not path.is_whole):
                self._path = path
            self._has_failed = self._path is None
        self.family = self._path.family if self._path else RANKS
        self._is_coarse = self._path is not None and not self._path.is_whole

    @property
    def is_cut(self) -> bool:
        return self._is_coarse or self._clock.left <= 0

    def __iter__(self) -> Iterator[Fixed]:
        for made, rank, margin in self._rungs():
            if made.status == "timeout" and not self._clock.is_stopped:
                made = replace(made, message=_TOO_SLOW.format(self._settings.time_limit))
            yield Fixed.of(self._problem, made, rank, margin)
            # The few rungs of a ladder that was itself cut short are all worth their tests.
            if made.x is not None and self._clock.left <= 0 and not self._is_coarse:
                return

    def _rungs(self) -> Iterator[tuple[Decision, int, float]]:
        if self._path:
            yield from (step[:3] for step in self._path.steps)
            return
        for ranks, margin in (
            self._ranks() if self._any_rank_is_feasible() else [(self._lowest, self._no_margin)]
        ):
            decision = self._exact(ranks, margin)
            self.seconds += decision.seconds
            yield decision, self._rank_of(decision, ranks), float(margin.max())

    def _any_rank_is_feasible(self) -> bool:
        """After a family has failed, one solve shows whether any rank has a decision."""
        if not self._has_failed:
            return True
        easiest = self._exact(self._lowest, self._no_margin)
        return easiest.x is not None or easiest.status == "unbounded"

    def _suits_ranks(self) -> bool:
        problem, settings = self._problem, self._settings
        if settings.certifies_groups:
            return False
        if settings.encoding != "auto" or any(each.union for each in self._required):
            return True
        proof = compiled(problem, tuple(each.rows for each in self._required)).proof
        if problem.dimension > _FEW_VARIABLES:
            return False
        if proof.leaders is not None:
            return True
        if (spare := settings.K - self._lowest.min()) > _FEW_SPARE:
            return False
        if problem.dimension == 1 or (proof.convex and problem.dimension <= _FEW_SUPPORTS):
            return True
        is_small = problem.row_count <= _FEW_SUPPORTS and spare <= _FEW_SPARE / 3
        return is_small and proof.convex and not problem.integer.any() and self._has_few_supports()

    def _has_few_supports(self) -> bool:
        """Few samples hold the scenario program's decision in place."""
        x = self._exact(np.full_like(self._lowest, self._settings.K), self._no_margin).x
        if x is None:
            return False
        rows = self._problem.rows(x, self._samples)
        with np.errstate(all="ignore"):
            is_tight = (rows > -1e-5 * rows.std(axis=0)).any(axis=1)
        return bool(is_tight.sum() <= _FEW_SUPPORTS)

    def _family_path(self) -> FamilyPath:
        settings, train = self._settings, self._experiment.train(self._settings)
        groups = self._experiment.groups(train).values() if settings.certifies_groups else ()
        targets = [
            Target(each.rows, float(each.test(settings).working_delta), members)
            for each in self._required
            for members in (None, *groups)
        ]
        aimed = digest(*(part for target in targets for part in target))
        return self._experiment.memo.get(
            ("family", settings.K, settings.family, aimed, settings.time_limit),
            lambda: family_path(
                self._problem, self._samples, targets, settings.family, self._left(_PATH_SHARE)
            ),
        )

    def _ranks(self) -> Iterator[tuple[Indices, Array]]:
        """A rank for each requirement, and a margin for each row."""
        K = self._settings.K
        top = np.full_like(self._lowest, K)
        x = self._exact(top, self._no_margin).x
        if x is not None and (spreads := self._spreads(x)).any():
            is_thin = self._settings.family != RANKS and K - self._lowest.max() < _THIN_TAIL
            shares = (*_HIGHER_MARGINS, *_MARGINS) if is_thin else _MARGINS
            yield from ((top, share * spreads) for share in shares if self._clock.left > 0)
        count = min(K - self._lowest.min() + 1, _MOST_RANKS)
        for ranks in np.linspace(top, self._lowest, count).round().astype(int):
            yield ranks, self._no_margin
            if self._clock.left <= 0:
                return

    def _spreads(self, x: Array) -> Array:
        """Of each row, the spread of its requirement's scores; none for a row that is always 0."""
        rows = self._problem.rows(x, self._samples)
        moves, spreads = np.abs(rows).max(axis=0) > 0, self._no_margin.copy()
        for each in self._required:
            if len(own := np.array(each.rows)[moves[each.rows]]):
                scores = rows[:, own].max(axis=1)
                with np.errstate(all="ignore"):
                    spread = max(-np.median(scores), scores.std())
                spreads[own] = spread if 0 < spread < np.inf else 0.0
        return spreads

    def _exact(self, ranks: Indices, margin: Array) -> Decision:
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
                    time_limit=self._left(_RANK_SHARE),
                    prove=s.prove,
                )

        key = ("rung", s.K, quotas, s.encoding, margin.tobytes(), s.prove, s.time_limit)
        return self._experiment.memo.get(key, solve)

    def _rank_of(self, decision: Decision, ranks: Indices) -> int:
        """The samples that it meets; for `ranks` asked for by name, the one rank solved for."""
        if decision.x is None or (self._settings.family == RANKS and len(ranks) == 1):
            return int(ranks.min())
        return int((self._problem.scores(decision.x, self._samples) <= 0).sum())

    def _left(self, share: float) -> float:
        return share * max(self._clock.left, 0.0)
