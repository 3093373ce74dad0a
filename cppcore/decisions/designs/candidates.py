"""A function's designs as candidates, within a budget of evaluations."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from cppcore import progress
from cppcore.certification import Candidate, Candidates, Choice, cached_rank
from cppcore.decisions.designs.design import Design
from cppcore.decisions.designs.ledger import Ledger
from cppcore.decisions.designs.shortlist import Shortlist, Wish, shortlist
from cppcore.decisions.designs.trials import Trial, Trials
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.function import FunctionProblem
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.settings import Settings
from cppcore.solver.clock import Clock
from cppcore.wording import counted

_SURE = 0.998  # the first rung's chance to pass, as the K samples predict it
_FORLORN = 0.005  # the last rung's
_MOST_RUNGS = 60
_TEST_SHARE, _KEPT_TESTS = 1 / 3, 15  # of a budget, kept for a ladder's tests
_SECANT_STEPS = 6
_MARGINS = (0.1, 0.2, 0.35, 0.55, 0.8, 1.2)  # standard deviations past the worst of the K samples


class _Found(NamedTuple):
    listed: Shortlist
    evaluations: int
    undefined: int
    seconds: float
    is_spent: bool  # the budget ended the search
    is_cut: bool  # the time limit or a stop did


@dataclass
class _Ladder:
    rungs: list[Candidate]
    seconds: float
    is_coarse: bool
    family: str = "designs"
    leaves_gain: bool = False  # what it leaves out had next to no chance to pass

    @property
    def is_cut(self) -> bool:
        return self.is_coarse or progress.should_stop()

    def __iter__(self) -> Iterator[Candidate]:
        for rung in self.rungs:
            yield rung
            if progress.should_stop():
                return


class DesignCandidates(Candidates):
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        assert isinstance(experiment.problem, FunctionProblem)
        self._experiment, self._settings, self._problem = experiment, settings, experiment.problem
        self._train = experiment.train(settings).values
        self._ledger, self._is_spent = Ledger(self._problem), False
        self.maximize = self._problem.maximize
        self._budget = settings.evaluations or math.inf
        if self._budget < (least := settings.K + settings.calibration_count + 1):
            raise InputError(
                f"evaluations = {self._budget:,} is too few to score one design on its samples: "
                f"use at least {least:,}, or lower K or L."
            )

    def at_rank(self) -> Candidate:
        settings = self._settings
        rank = requirements(self._problem, settings)[0].rank(settings)
        spare, is_listed = settings.K - rank, bool(self._problem.functions.designs)
        steps = [(spare / settings.K, 1e-4)] * _SECANT_STEPS
        wish = Wish([(spare + 0.5) / settings.K], steps, spare, spare, is_rank=True)
        found = self._search(wish, settings.calibration_count)
        is_proved = is_listed and found.listed.is_complete
        if not found.listed.trials:
            return self._nothing(found, f"meets {rank:,} of the {settings.K:,} samples", is_proved)
        made = self._design(found.listed.trials[0], found)
        made = dataclasses.replace(made, rank=rank, is_cut=found.is_cut)
        return dataclasses.replace(made, status="optimal", gap=0.0) if is_proved else made

    def ladder(self, least: float | None = None) -> _Ladder:
        settings, L = self._settings, self._settings.L
        ends = (settings, settings.replace(delta=least or settings.delta))
        allowed = [L - (cached_rank(each.exact_rule, L) or L) for each in ends]
        chances = [_chance_to_pass(settings.K, L, each) for each in allowed]
        main = [(each + 0.5) / L for each in allowed]
        most, safe = int((chances[0] > _FORLORN).sum()), int((chances[1] > _SURE).sum()) - 1
        tests = int(np.clip(_TEST_SHARE * self._budget / L, 1, _KEPT_TESTS))
        found = self._search(
            Wish(main, _steps(main[0], main[1], settings.K, L), most, safe), tests * L
        )
        if not (trials := found.listed.trials[::-1]):
            nothing = self._nothing(found, f"comes near δ on the {settings.K:,} samples", False)
            return _Ladder([nothing], found.seconds, found.is_cut)
        affordable = (self._budget - found.evaluations) / L
        count = int(min(len(trials), _MOST_RUNGS, affordable))
        self._is_spent |= affordable < min(len(trials), _MOST_RUNGS)
        # With few tests to spend, the boldest rungs go first: they would hardly pass.
        likely = sum(each.failures <= main[0] * settings.K for each in trials)
        picks = np.linspace(0, max(likely, count) - 1 if self._is_spent else len(trials) - 1, count)
        rungs: list[Candidate] = [
            dataclasses.replace(
                self._design(trials[at], found), allowed=allowed[0], has_fallback=at > 0
            )
            for at in picks.round().astype(int).tolist()
        ]
        return _Ladder(rungs, found.seconds, found.is_cut)

    def reported(self, choice: Choice) -> Choice:
        ledger, notes = self._ledger, []
        if choice.decision and self._settings.calibration_count:
            choice.decision.rows(self._experiment.calibration(self._settings))
        if ledger.undefined:
            notes.append(
                f"score gave NaN or +∞ in {ledger.undefined:,} of "
                f"{counted(ledger.evaluations, 'evaluation')}. Each counts as a failure."
            )
        if self._is_spent:
            notes.append(
                f"evaluations = {self._budget:,} cut the search short, so a better design may "
                "exist."
            )
        return choice._replace(evaluations=ledger.evaluations, warnings=(*choice.warnings, *notes))

    def _search(self, wish: Wish, kept: int) -> _Found:
        """`kept` evaluations are left for the calibration samples."""
        settings = self._settings
        # One more is kept for the test of whether a simulator repeats.
        limit = max(self._budget - kept - 1, settings.K)

        def run() -> _Found:
            clock, ledger = Clock(settings.time_limit), Ledger(self._problem)
            trials = Trials(ledger, self._train, clock)
            trials.limit = limit
            listed = shortlist(trials, wish)
            is_cut = trials.is_spent and clock.left <= 0
            counts = (ledger.evaluations, ledger.undefined)
            return _Found(listed, *counts, clock.elapsed, trials.is_spent and not is_cut, is_cut)

        key = ("designs", settings.K, repr(wish), limit, settings.time_limit)
        found = self._experiment.memo.get(key, run)
        self._ledger.resume(found.evaluations, found.undefined)
        self._is_spent |= found.is_spent
        return found

    def _design(self, trial: Trial, found: _Found) -> Design:
        self._ledger.keep(trial.x, self._train, trial.scores[:, None])
        return Design(
            status="feasible",
            method=found.listed.method,
            x=trial.x,
            cost=self._problem.cost(trial.x),
            seconds=found.seconds,
            rank=len(trial.scores) - trial.failures,
            problem=self._problem,
            ledger=self._ledger,
        )

    def _nothing(self, found: _Found, what: str, is_proved: bool) -> Candidate:
        wider = "add safer designs" if self._problem.functions.designs else "widen the bounds"
        if found.is_cut or found.is_spent:
            limit = "evaluations" if found.is_spent else "the time limit"
            status, message = "timeout", f"No design {what} so far. Raise {limit}, or lower K."
        elif is_proved:
            status, message = "infeasible", f"No design {what}. Raise δ, or {wider}."
        else:
            status = "uncertified"
            message = f"No design was found that {what}, though one may exist. Raise δ, or {wider}."
        return Candidate(
            status=status, method=found.listed.method, seconds=found.seconds, message=message
        )


def _chance_to_pass(K: int, L: int, allowed: int) -> Array:
    """For 0, 1, 2, … failures among K samples, the chance of at most `allowed` among L more."""
    # The race between the two counts is a hypergeometric draw, as in Fisher's test.
    failures = np.arange(K + 1)
    return stats.hypergeom.sf(failures, K + L + 1, failures + allowed + 1, K + 1)


def _steps(boldest: float, safest: float, K: int, L: int) -> list[tuple[float, float]]:
    """Levels as fine as L can tell apart where a walk may end, and coarser away from there."""

    def noise(level: float) -> float:
        """Of the logarithm of the ratio of the failures among the K and among the L."""
        return math.sqrt((1 - level) / level * (1 / K + 1 / L))

    levels, level = [], min(boldest * max(2, 1 + 3 * noise(boldest)), (1 + boldest) / 2)
    finest = 0.015 if boldest == safest else 0.08
    while level > max(safest / 6, 0.2 / K):
        levels.append(level)
        away = max(math.log(level / boldest), math.log(safest / level), 0)
        step = max(0.085 * noise(level), finest) + 0.25 * away**2 / max(1, noise(level) / 0.4)
        level /= math.exp(min(step, 0.7))
    margins = _MARGINS if safest * K < 5 else _MARGINS[2::2] if safest * K < 15 else ()
    return [*((each, 0.0) for each in levels), *((0.0, each) for each in (0.0, *margins))]
