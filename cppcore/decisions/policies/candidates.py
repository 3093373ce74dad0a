"""A problem's policies: one tuned to a rank of the K rows, or a ladder from cautious to cheap."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from cppcore import progress
from cppcore.certification import Candidate, Candidates
from cppcore.decisions.policies.decider import Decider
from cppcore.decisions.policies.forecast import Forecast
from cppcore.decisions.policies.policy import CAUTIONS, Policy
from cppcore.decisions.policies.tuning import Trial, reachable, run_trial, scale_of
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Samples
from cppcore.settings import Settings
from cppcore.solver.clock import Clock, OutOfTime

_ZERO = len(CAUTIONS) // 2  # the place of caution 0
_PILOT_ROWS, _LADDER_ROWS = 60, 600
_PRICED_ROWS, _FINELY_PRICED_ROWS = 24, 200
_TUNING_SHARE = 1 / 8  # of the time limit, for one pass over the K rows
_PASSES, _MORE_PASSES = 4, 6
_SETTLED, _SETTLED_AT_RANK, _ABOVE_TIES = 0.3, 0.03, 1e-6  # in κ
# Rungs, in standard errors of caution from where the walk is expected to end.
_APPROACH = (6.0, 3.2, 2.2, 1.5, 1.0, 0.6, 0.2, -0.2, -0.6, -1.0, -1.4, -1.8, -2.3, -3.0)
_SAFEST, _BOLDEST, _WIDE_STEP, _FINE_STEP = 2.5, -4.0, 0.2, 0.08  # in caution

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
        self.maximize, self.clock = problem.maximize, Clock(settings.time_limit)
        self._required = requirements(problem, settings)
        self._deltas = [float(each.test(settings).working_delta) for each in self._required]
        forecast, self._outlook = Forecast.fit(problem, self._train, experiment.source.forecaster)
        rows = tuple(each.rows for each in self._required)
        self._forecast = forecast
        self._decider = Decider(problem, forecast.errors, forecast.usual, rows, settings.time_limit)
        self.family = self._decider.row_problem.family
        self._method = f"a policy: {self._decider.program.method} for each row"
        self._affordable = settings.K  # rows in one pass

    def _spaced(self, count: int) -> Array:
        return np.linspace(0, self._settings.K - 1, min(count, self._settings.K)).astype(int)

    def _trial(self, count: int, kappas: Array) -> Trial:
        rows = self._spaced(min(count, self._affordable))
        return run_trial(self._decider, self._outlook.take(rows), self._train.values[rows], kappas)

    def _pilot(self) -> Trial:
        """A few rows give a first κ, and show how many there is time for."""
        started = self.clock.elapsed
        trial = self._trial(_PILOT_ROWS, -ndtri(self._deltas))
        each = (self.clock.elapsed - started) / len(trial.met)
        self._affordable = max(_PILOT_ROWS, int(_TUNING_SHARE * self.clock.limit / each))
        return trial

    def _scale(self, trial: Trial) -> Array:
        by_group = self._settings.certifies_groups
        groups = self._experiment.groups(self._train).values() if by_group else ()
        return scale_of(trial, self._deltas, [own[self._spaced(len(trial.met))] for own in groups])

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

    def _nothing(self, trial: Trial) -> Candidate:
        statuses = Counter(trial.decided.statuses[~trial.decided.has_decision].tolist())
        status = statuses.most_common(1)[0][0] if statuses else "infeasible"
        message = _WHY_NONE[status] if statuses else _BELOW_RANK
        # Other policies may exist, so only a problem without any decision is called infeasible.
        if status == "infeasible" and trial.decided.has_decision.any():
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
        K, trial = self._settings.K, self._pilot()
        if not trial.decided.has_decision.any():
            return self._nothing(trial)
        ranks = np.array([each._replace(union=False).rank(self._settings) for each in self._required])
        count = min(K, self._affordable)
        wanted = -(-ranks * count // K)
        kappas, best = self._scale(trial)[:, _ZERO], None
        for done in range(_PASSES + _MORE_PASSES):
            trial = self._trial(K, kappas)
            is_met = trial.met.sum(axis=0) >= wanted
            if is_met.all() and (best is None or kappas.sum() < best.kappas.sum()):
                best = trial
            pairs = zip(trial.needs.T, wanted, strict=True)
            aims = np.array([reachable(needs)[rank - 1] for needs, rank in pairs]) + _ABOVE_TIES
            is_settled = is_met.all() and (kappas - aims).max() < _SETTLED_AT_RANK
            if best and (is_settled or done >= _PASSES - 1 or self.clock.left <= 0):
                break
            # An aim that has been missed is passed by ever more.
            missed = np.maximum(aims, kappas) + _SETTLED_AT_RANK * (2**done - 1) / 3
            kappas = np.where(is_met, np.minimum(aims, kappas), missed)
        if best is None:
            return self._nothing(trial)
        scale = self._scale(best)
        scale += (best.kappas - scale[:, _ZERO])[:, np.newaxis]
        made = self._policy(scale, 0.0, best.decided.mean_cost, int(ranks[0]) if count == K else None)
        return dataclasses.replace(made, is_cut=count < K)

    @cached_property
    def _tuned(self) -> Trial:
        trial = self._pilot()
        for _ in range(_PASSES * trial.decided.has_decision.any()):
            trial = self._trial(_LADDER_ROWS, self._scale(trial)[:, _ZERO])
            is_settled = np.abs(self._scale(trial)[:, _ZERO] - trial.kappas).max() < _SETTLED
            if is_settled or self.clock.left <= 0:
                break
        return trial

    def ladder(self, least: float | None = None) -> "PolicyLadder":
        # A walk tests each rung that it is given, so its rows can be decided where a stop is heard.
        ahead = None if least else self._experiment.calibration(self._settings)
        return PolicyLadder(self, least, ahead)

    def rungs(self, least: float | None) -> Iterator[Candidate]:
        trial = self._tuned
        if not trial.decided.has_decision.any():
            yield self._nothing(trial)
            return
        # The cost moves by as much as it does on a few of the trial's rows.
        few = np.flatnonzero(trial.decided.has_decision)
        few = few[:: max(1, len(few) // (_FINELY_PRICED_ROWS if least else _PRICED_ROWS))]
        outlook = self._outlook.take(self._spaced(len(trial.met))[few])
        scale, usual = self._scale(trial), trial.decided.mean_cost or 0.0
        for caution in self._cautions(len(trial.met), least):
            kappas = self._policy(scale, caution, None, None).kappas
            changes = self._decider(outlook, kappas).costs - trial.decided.costs[few]
            change = float(np.nanmean(changes)) if np.isfinite(changes).any() else 0.0
            rank = int((trial.needs <= kappas).all(axis=1).mean() * self._settings.K)
            yield self._policy(scale, caution, usual + change, rank)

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
        return [float(each) for each in (max(end + _SAFEST, near[0] + 1), *near, *rest)]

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

    @property
    def seconds(self) -> float:
        return self._candidates.clock.elapsed

    def __iter__(self) -> Iterator[Candidate]:
        # Whatever the time limit, the first rung is tested.
        clock, rung = Clock(math.inf), 0
        try:
            for made in self._candidates.rungs(self._least):
                clock.check()
                if self._ahead and isinstance(made, Policy):
                    made.decided(self._ahead, clock)
                    progress.report(evaluations=(rung + 1) * len(self._ahead.values))
                yield made
                clock, rung = self._candidates.clock, rung + 1
        except OutOfTime:
            self.is_cut = True
            if not rung:
                yield self._candidates.stopped()
