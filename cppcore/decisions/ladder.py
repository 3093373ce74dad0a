"""A decision certified at f ≤ 0, by fixed-sequence testing.

The rungs are fixed by the optimisation samples alone. They are tested in order, and none after
the first failure, so the chance of returning a bad one is at most β however many there are
(Angelopoulos et al., "Learn then Test"). A rung must pass every test, each at β: a bad rung breaks
one of the promises, and passes that one's test with probability at most β.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppcore import progress
from cppcore.decisions.rungs import Ladder
from cppcore.guarantees import clopper_pearson
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.results import Rung
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import Requirement, all_scores, requirements
from cppcore.settings import Settings
from cppcore.solver.clock import Clock
from cppcore.solver.decision import Decision
from cppcore.wording import counted, listing, percent, percent_up, shorten

_CACHED = 100_000  # numbers; samples are scored in parts that fit the processor's cache
_TOO_SLOW = (
    "No rung was found within the time limit of {:g} s, which is for the whole ladder. Raise the "
    "limit, lower K, or bound the variables."
)


class Descent(NamedTuple):
    decision: Decision | None  # the cheapest that passed
    rank: int | None
    rungs: tuple[Rung, ...]
    seconds: float
    last: Decision
    family: str  # the kind of decisions that were walked
    message: str = ""  # why the first rung with a decision failed
    is_cut: bool = False  # the time limit or a stop ended the walk, or coarsened the ladder


class _Test(NamedTuple):
    """One requirement, on all the calibration samples or on those of one group."""

    requirement: Requirement
    group: str | None
    samples: int
    needed: int | None  # None if there are too few samples for any count to pass


class _Examiner:
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._problem, self._settings = experiment.problem, settings
        self._required = requirements(self._problem, settings)
        for each in self._required:
            each.test(settings).require(settings.L, "L")
        calibration = experiment.calibration(settings)
        groups = experiment.groups(calibration) if settings.certifies_groups else {}
        width = max(self._problem.sample_width, self._problem.row_count)
        self._parts = np.array_split(
            calibration.values, 1 + settings.L // max(1000, _CACHED // width)
        )
        self._members: list[Mask] = list(groups.values())
        counts = {None: settings.L} | {name: int(own.sum()) for name, own in groups.items()}
        self.tests = [
            _Test(each, group, count, each.needed(settings, count))
            for group, count in counts.items()
            for each in self._required
        ]
        self._needed = np.array([test.needed or test.samples + 1 for test in self.tests])

    def tightest(self, x: Array) -> tuple[_Test, int]:
        """The test that the decision comes nearest to failing, or fails worst, and its count."""
        met = np.vstack([self._meets(x, part) for part in self._parts])
        counts = np.concatenate([met.sum(axis=0), *(met[own].sum(axis=0) for own in self._members)])
        at = int((counts - self._needed).argmin())
        return self.tests[at], int(counts[at])

    def _meets(self, x: Array, samples: Array) -> Mask:
        return all_scores(self._required, self._problem.rows(x, samples)) <= 0

    def why_failed(self, test: _Test, violation: float) -> str:
        settings = self._settings
        small: dict[str | None, tuple[int, int]] = {}
        for each in self.tests:
            if each.needed is None:
                least = each.requirement.test(settings).least_samples() or 0
                small[each.group] = each.samples, max(least, small.get(each.group, (0, 0))[1])
        if small:
            parts = [
                f"the group '{shorten(name)}' has {counted(count, 'calibration sample')} and "
                f"needs {least:,}"
                for name, (count, least) in small.items()
            ]
            return (
                f"No rung can be certified: {listing(parts)}. Raise L, join small groups, or "
                "raise δ or β."
            )
        where = f" of '{shorten(test.requirement.name)}'" * (len(self._required) > 1)
        where += f" in the group '{shorten(test.group)}'" * (test.group is not None)
        limit = f"δ = {percent(test.requirement.delta)}"
        if settings.allows_shift:
            allowed = percent(float(test.requirement.test(settings).working_delta))
            limit = f"the {allowed} that {limit} leaves after the allowance for shift"
        return (
            f"No rung was certified: the most cautious decision's bound on violation{where} is "
            f"{percent_up(violation)}, above {limit}. A larger K makes decisions safer, a larger "
            "L tightens the test, and a larger δ or β asks for less."
        )


def descend(experiment: Experiment, settings: Settings) -> Descent:
    """The time limit is for the whole walk. At it, or at a stop, the best rung so far stands."""
    clock = Clock(settings.time_limit)
    examiner, ladder = _Examiner(experiment, settings), Ladder(experiment, settings, clock)
    sign = -1 if experiment.problem.maximize else 1
    tried: list[Rung] = []
    best, best_rank, best_cost, message = None, None, np.inf, ""
    for decision, rank, margin in ladder:
        if decision.x is None or decision.cost is None:
            tried.append(Rung(rank, margin, decision.status, None, None, None, False))
            if decision.status == "unbounded":
                break  # so is every lower rung
            continue
        test, satisfied = examiner.tightest(decision.x)
        passed = test.needed is not None and satisfied >= test.needed
        violation = clopper_pearson(satisfied, test.samples, settings.beta) if test.samples else 1.0
        tried.append(
            Rung(rank, margin, decision.status, decision.cost, satisfied, violation, passed)
        )
        if not passed:
            message = "" if best else examiner.why_failed(test, violation)
            break
        if best_rank is None or (sign * decision.cost, rank) < (best_cost, best_rank):
            best, best_rank, best_cost = decision, rank, sign * decision.cost
        progress.report(cost=sign * best_cost, rung=len(tried))
        # The few rungs of a ladder that was itself cut short are all worth their tests.
        if clock.left <= 0 and not ladder.is_coarse:
            break
    is_cut = ladder.is_coarse or clock.left <= 0
    if decision.status == "timeout" and not clock.is_stopped:
        decision = replace(decision, message=_TOO_SLOW.format(settings.time_limit))
    return Descent(
        best, best_rank, tuple(tried), ladder.seconds, decision, ladder.family, message, is_cut
    )
