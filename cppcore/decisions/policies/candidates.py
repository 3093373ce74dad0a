"""A problem's policies: one tuned to a rank of the K rows, or a ladder from cautious to cheap."""

import dataclasses
import functools
import math
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from cppcore import progress
from cppcore.certification import Candidate, Candidates
from cppcore.decisions.policies.decider import Decided, Decider
from cppcore.decisions.policies.forecast import Forecast
from cppcore.decisions.policies.policy import CAUTIONS, Policy
from cppcore.decisions.policies.tuning import Trial, Tuned, scale_of, tune
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Samples
from cppcore.settings import Settings
from cppcore.solver.clock import Clock, OutOfTime

_ZERO = len(CAUTIONS) // 2  # the place of caution 0
_TIMED_ROWS, _LEAST_ROWS, _LADDER_ROWS = 10, 60, 400
_PRICED_ROWS, _FINELY_PRICED_ROWS = 12, 200
_TUNING_SHARE = 1 / 6  # of the time limit, for one pass over the K rows
_ABOVE_TIES, _RAISES = 1e-6, (0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 0.0)  # in κ
# Rungs, in standard errors of caution from where the walk is expected to end.
_APPROACH = (6.0, 3.2, 2.2, 1.5, 1.0, 0.6, 0.2, -0.2, -0.6, -1.0, -1.4, -1.8, -2.3, -3.0)
SAFEST, _BOLDEST, _WIDE_STEP, _FINE_STEP = 2.5, -4.0, 0.2, 0.1  # in caution
_PRICED_STEP = 0.5

_WHY_NONE = {
    "infeasible": "On too many rows, no decision meets the constraints even at the forecast "
    "itself. Raise δ, or loosen the bounds and constraints.",
    "unbounded": "The cost can be improved without end. Bound the variables, or add a constraint.",
    "timeout": "No row was decided within the time limit. Raise it, or bound the variables.",
    "solver_error": "The solver stopped on numerical trouble. Bound the variables, and keep the "
    "numbers in a formula of similar size.",
}
_BELOW_RANK = (
    "No policy was found that meets the constraints on enough of the K rows. Raise δ, loosen the "
    "bounds and constraints, or give columns that forecast better."
)


class PolicyCandidates(Candidates):
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._experiment, self._settings = experiment, settings
        problem, self._train = experiment.problem, experiment.train(settings)
        given = experiment.scenarios(settings)
        if given and given.weights is not None:
            raise InputError(
                "A policy learns from rows of equal weight. Choose a guarantee, which draws K "
                "of the scenarios by their weights."
            )
        self.is_cut = False  # there was no time to tune on all the rows
        self.maximize, self.clock = problem.maximize, Clock(settings.time_limit)
        self._required = requirements(problem, settings)
        self._deltas = [float(each.test(settings).working_delta) for each in self._required]
        forecast, outlook = Forecast.fit(problem, self._train, experiment.source.forecaster)
        rows = tuple(each.rows for each in self._required)
        self._forecast = forecast
        self._decider = Decider(problem, forecast.errors, forecast.usual, rows, settings.time_limit)
        self.family = self._decider.row_problem.family
        self._method = f"a policy: {self._decider.program.method} for each row"
        self._whole = Trial(self._decider, outlook, self._train.values)

    def _tuned(self, most: int) -> tuple[Trial, Tuned, Array]:
        """On up to so many of the K rows as there is time for; with the scale."""
        started, K = time.thread_time(), self._settings.K
        self._whole.take(slice(_TIMED_ROWS)).run(0.0)
        each = max(time.thread_time() - started, 1e-6) / min(_TIMED_ROWS, K)
        count = min(most, K, max(_LEAST_ROWS, int(_TUNING_SHARE * self.clock.limit / each)))
        self.is_cut = count < min(most, K)
        rows = np.linspace(0, K - 1, count).astype(int)
        by_group = self._settings.certifies_groups
        groups = self._experiment.groups(self._train).values() if by_group else ()
        tuned = tune(trial := self._whole.take(rows), self._deltas)
        return trial, tuned, scale_of(tuned.needs, self._deltas, [own[rows] for own in groups])

    def _policy(self, scale: Array, caution: float, cost: float | None, rank: int | None) -> Policy:
        return Policy(
            status="feasible",
            method=self._method,
            cost=cost,
            seconds=self.clock.elapsed,
            rank=rank,
            forecast=self._forecast,
            decider=self._decider,
            scale=scale,
            caution=caution,
            calendar=self._experiment.source.calendar,
        )

    def _nothing(self, decided: Decided) -> Candidate:
        statuses = Counter(decided.statuses[~decided.has_decision].tolist())
        status = statuses.most_common(1)[0][0] if statuses else "infeasible"
        message = _WHY_NONE[status] if statuses else _BELOW_RANK
        # Other policies may exist, so only a problem without any decision is called infeasible.
        if status == "infeasible" and decided.has_decision.any():
            status = "uncertified"
        return Candidate(
            status=status, method=self._method, seconds=self.clock.elapsed, message=message
        )

    def stopped(self) -> Candidate:
        message = "The solve was stopped before it had a policy."
        return Candidate(status="timeout", method=self._method, message=message, is_cut=True)

    def at_rank(self) -> Candidate:
        try:
            return self._at_rank()
        except OutOfTime:
            return self.stopped()

    def _at_rank(self) -> Candidate:
        settings = self._settings
        trial, tuned, scale = self._tuned(settings.K)
        ranks = np.array([each._replace(union=False).rank(settings) for each in self._required])
        wanted = -(-ranks * len(tuned.needs) // settings.K)
        if (np.isfinite(tuned.needs).sum(axis=0) < wanted).any():
            return self._nothing(tuned.plain)
        pairs = zip(tuned.needs.T, wanted, strict=True)
        kappas = np.array([np.sort(needs)[rank - 1] for needs, rank in pairs]) + _ABOVE_TIES
        # The needs are interpolated, and requirements affect each other, so the rank is checked.
        for raised in _RAISES:
            decided, scores = trial.run(kappas)
            if not (is_short := (scores <= 0).sum(axis=0) < wanted).any():
                scale += (kappas - scale[:, _ZERO])[:, np.newaxis]
                rank = None if self.is_cut else int(ranks[0])
                made = self._policy(scale, 0.0, decided.mean_cost, rank)
                return dataclasses.replace(made, is_cut=self.is_cut)
            kappas = kappas + raised * is_short
        return self._nothing(decided)

    def at_caution(self, caution: float) -> Candidate:
        """Untested, for steering. Its cost is that at the forecast itself."""
        try:
            _, (_, plain), scale = self._tuned(_LADDER_ROWS)
        except OutOfTime:
            return self.stopped()
        if plain.mean_cost is None:
            return self._nothing(plain)
        made = self._policy(scale, caution, plain.mean_cost, None)
        return dataclasses.replace(made, is_cut=self.is_cut)

    def ladder(self, least: float | None = None) -> "PolicyLadder":
        # A walk tests each rung that it is given, so its rows can be decided where a stop is heard.
        ahead = None if least else self._experiment.calibration(self._settings)
        return PolicyLadder(self, least, ahead)

    def rungs(self, least: float | None) -> Iterator[Candidate]:
        trial, (needs, plain), scale = self._tuned(max(_LADDER_ROWS, self._settings.L))
        if plain.mean_cost is None:
            yield self._nothing(plain)
            return
        # The cost moves from its mean at κ = 0 by as much as it does on a few of the rows.
        few = np.flatnonzero(plain.has_decision)
        few = few[:: max(1, len(few) // (_FINELY_PRICED_ROWS if least else _PRICED_ROWS))]

        @functools.cache
        def change_at(caution: float) -> float:
            kappas = self._policy(scale, caution, None, None).kappas
            changes = trial.take(few).run(kappas)[0].costs - plain.costs[few]
            return float(np.nanmean(changes)) if np.isfinite(changes).any() else 0.0

        for caution in self._cautions(len(needs), least):
            # A wide ladder has many rungs, so it is priced at some and interpolated between them.
            below = math.floor(caution / _PRICED_STEP)
            knots = [below * _PRICED_STEP, (below + 1) * _PRICED_STEP] if least else [caution]
            change = float(np.interp(caution, knots, [*map(change_at, knots)]))
            kappas = self._policy(scale, caution, None, None).kappas
            rank = int((needs <= kappas).all(axis=1).mean() * self._settings.K)
            yield self._policy(scale, caution, plain.mean_cost + change, rank)

    def _cautions(self, tuned_on: int, least: float | None) -> list[float]:
        """Fine where the K rows and the number of L rows say that the walk will end."""
        settings, share = self._settings, 1.0
        if settings.certifies_groups:
            shares = [own.mean() for own in self._experiment.groups(self._train).values()]
            share = max(min(shares), 1 / settings.K)
        L, ends = max(1, int(share * settings.L)), []
        for each, delta in zip(self._required, self._deltas, strict=True):
            allowed = (L - (each.needed(settings, L) or L) + 0.5) / (L + 1)
            variance = allowed * (1 - allowed) * (1 / L + 1 / (share * tuned_on))
            error = min(np.sqrt(variance) / stats.norm.pdf(ndtri(allowed)), 0.4)
            ends.append((ndtri(delta) - ndtri(allowed), error))
        end, error = max(ends)
        near = end + error * np.array(_APPROACH)
        if least:
            top = ndtri(max(self._deltas)) - ndtri(least) + near[1] + 0.5
            near = np.arange(top, near[-1], -_FINE_STEP)
        rest = np.arange(near[-1] - _WIDE_STEP, _BOLDEST, -_WIDE_STEP)
        rest = rest[ndtr(ndtri(min(self._deltas)) - rest) < 0.99]
        return [float(each) for each in (max(end + SAFEST, near[0] + 1), *near, *rest)]

    def priced(self, candidate: Candidate) -> Candidate:
        """The mean cost over the calibration rows, and the decision for the table's last row."""
        assert isinstance(candidate, Policy)
        experiment, settings = self._experiment, self._settings
        samples = experiment.calibration(settings) if settings.calibration_count else self._train
        decided, last = candidate.decided(samples), experiment.last_row()
        shown = candidate.decided(last) if last else decided
        shown = shown if shown.has_decision.any() else decided
        if decided.mean_cost is None:
            return candidate
        x = shown.x[shown.has_decision][-1]
        x.flags.writeable = False
        return dataclasses.replace(
            candidate, x=x, cost=decided.mean_cost, seconds=self.clock.elapsed
        )


class PolicyLadder:
    def __init__(
        self, candidates: PolicyCandidates, least: float | None, ahead: Samples | None
    ) -> None:
        self._candidates, self._least, self._ahead = candidates, least, ahead
        self.family, self.is_cut = candidates.family, False
        self.leaves_gain = False  # the cost still changed at the last rung

    @property
    def seconds(self) -> float:
        return self._candidates.clock.elapsed

    def __iter__(self) -> Iterator[Candidate]:
        # Whatever the time limit, the first rung is tested.
        clock, rung, cost = Clock(math.inf), 0, None
        try:
            for made in self._candidates.rungs(self._least):
                clock.check()
                self.is_cut = self._candidates.is_cut
                if self._ahead and isinstance(made, Policy):
                    made.decided(self._ahead, clock)
                    progress.report(evaluations=(rung + 1) * len(self._ahead.values))
                if made.cost is not None:
                    self.leaves_gain = cost is not None and not math.isclose(made.cost, cost)
                    cost = made.cost
                yield made
                clock, rung = self._candidates.clock, rung + 1
        except OutOfTime:
            self.is_cut = True
            if not rung:
                yield self._candidates.stopped()
