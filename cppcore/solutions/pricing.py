"""What safety costs: the frontier of cost against risk, and the risk that a budget buys."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from cppcore.certification import Choice, cached_rank
from cppcore.certification.budget import within_budget
from cppcore.certification.frontier import walk_together
from cppcore.decisions.choice import calibrate, candidates, evidence, naming_the_cut
from cppcore.guarantees import clopper_pearson
from cppcore.results import Frontier, Point
from cppcore.samples.experiment import Experiment
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.solutions.circumstances import circumstances
from cppcore.solutions.single import Solved, solved
from cppcore.statements.solutions import of_frontier
from cppcore.wording import number, number_up

LARGEST_DELTA = 0.3
WIDE_LADDER = {"guarantee": "feasible", "delta": LARGEST_DELTA}  # the settings to make one with
_POINTS = 10
# Round risks for a frontier, the most wanted first.
_ROUND = (0.3, 0.1, 0.05, 0.01, 1e-3, 0.2, 1e-4, 0.02, 0.15, 0.005, 0.03, 0.075, 0.25, 0.04, 0.125)
_OVER_ON_OTHER_ROWS = (
    "The budget was kept on the optimisation rows, which chose the policy. Its mean over the "
    "calibration rows, which is the objective shown, misses it."
)


class Priced(NamedTuple):
    frontier: Frontier
    points: tuple[Solved, ...]


def with_one_delta(source: Source) -> Source:
    """Without the constraints' own δ, so that the setting holds for all."""
    problem = source.problem.stated or source.problem
    if not any(each.delta for each in problem.chances):
        return source
    chances = tuple(dataclasses.replace(each, delta=None) for each in problem.chances)
    freed = dataclasses.replace(problem, chances=chances).read_from(problem.origin)
    return dataclasses.replace(source, problem=freed)


def least_delta(settings: Settings, satisfied: int, samples: int) -> float:
    """At which so many pass the exact test, allowing for any shift; 1 if there is none."""

    def passes(delta: float) -> bool:
        return (
            cached_rank(settings.replace(delta=delta).exact_rule, samples) or math.inf
        ) <= satisfied

    low = clopper_pearson(satisfied, samples, settings.beta) if samples else 1.0
    high = low * (1 + 1e-12)  # the bound itself lies on the edge of the test
    if high >= 1 or passes(high):
        return min(high, 1.0)
    high = 1.0
    while high - low > 1e-9 * low:
        middle = (low + high) / 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def default_deltas(settings: Settings) -> tuple[float, ...]:
    """From the least δ that L allows with a point's share of β. Few samples get fewer points."""
    for count in range(_POINTS, 1, -1):
        shared = settings.replace(beta=settings.beta / count)
        least = float(number_up(least_delta(shared, settings.L, settings.L), 2).replace("−", "-"))
        others = [delta for delta in _ROUND if delta > least][: count - 1]
        if len(others) == count - 1:
            return least, *sorted(others)
    return (LARGEST_DELTA,)


def frontier_of(
    experiment: Experiment, settings: Settings, deltas: Sequence[float], with_detail: bool = False
) -> Priced:
    """`deltas` are distinct, and rise."""
    offered = candidates(experiment, settings.replace(delta=deltas[-1]))
    ladder, share = offered.ladder(least=deltas[0]), settings.beta / len(deltas)
    tests = [evidence(experiment, settings.replace(delta=each, beta=share)) for each in deltas]
    facts = circumstances(experiment.source, settings)._replace(frontier=tuple(deltas))
    made = [
        solved(
            experiment,
            settings.replace(delta=at),
            naming_the_cut(offered.reported(choice), settings),
            facts,
            with_detail,
        )
        for at, choice in zip(deltas, walk_together(offered, ladder, tests), strict=True)
    ]
    solutions = tuple(each.solution for each in made)
    wording = of_frontier(solutions, settings, facts)
    frontier = Frontier(
        points=tuple(Point(s.settings.delta, s.cost, s.x, s.status, s.message) for s in solutions),
        statement=wording.text,
        family=ladder.family,
        seconds=ladder.seconds,
        warnings=tuple(dict.fromkeys(text for each in solutions for text in each.warnings)),
        settings=settings,
        wording=wording,
        solutions=solutions,
    )
    return Priced(frontier, tuple(made))


def solve_within(experiment: Experiment, settings: Settings, budget: float) -> Solved:
    """The K samples pick one decision, so its bound on the L samples needs no correction.

    With several constraints or groups, the largest of their bounds holds for all together: it is
    wrong only if the bound of the one that truly fails most is.
    """
    offered = candidates(experiment, settings)
    least = least_delta(settings, settings.L, settings.L)
    ladder = offered.ladder(least=min(least, settings.delta))
    choice = naming_the_cut(offered.reported(within_budget(offered, ladder, budget)), settings)
    if choice.decision:
        choice = choice._replace(
            decision=dataclasses.replace(offered.priced(choice.decision), gap=None)
        )
        assert choice.decision
        whole = calibrate(experiment, settings, choice.decision)
        counts = {(e.satisfied, e.samples) for own in whole for e in (own, *own.groups.values())}
        if (delta := max(least_delta(settings, *each) for each in counts)) < 1:
            settings = settings.replace(delta=delta)
        else:
            choice = _unbounded_risk(choice, budget)
    facts = circumstances(experiment.source, settings)._replace(budget=budget)
    made = solved(experiment, settings, choice, facts, with_detail=False)
    cost, sign = made.solution.cost, -1 if offered.maximize else 1
    if cost is None or sign * cost <= sign * budget:
        return made
    warnings = (*made.solution.warnings, _OVER_ON_OTHER_ROWS)
    return made._replace(solution=dataclasses.replace(made.solution, warnings=warnings))


def _unbounded_risk(choice: Choice, budget: float) -> Choice:
    message = (
        f"Within the budget of {number(budget, 10)}, no risk below 100 % can be certified: the "
        "safest decision met none of the calibration samples, or none of a group's. Allow more."
    )
    return choice._replace(status="uncertified", decision=None, rank=None, message=message)
