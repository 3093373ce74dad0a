"""The way in: solve, watch for a poor scale or a runaway cost, and check the answer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cppcore.errors import InputError
from cppcore.problem.expression import Array
from cppcore.problem.model import Problem
from cppcore.solver import auto
from cppcore.solver.compiled import compiled
from cppcore.solver.cones import piece
from cppcore.solver.decision import Decision
from cppcore.solver.instance import Instance, instantiate
from cppcore.solver.outcome import Clock, Outcome, OutOfTime, Task, slack
from cppcore.solver.program import Point
from cppcore.solver.repair import Judge, repair
from cppcore.solver.scaling import Frame
from cppcore.solver.detect import why_not

# How far each probe for an unbounded cost looks, in units of the probe before.
_REACH = 1e4


@dataclass(frozen=True)
class Attempt:
    task: Task
    frame: Frame
    outcome: Outcome

    @property
    def x(self) -> Array | None:
        return None if self.outcome.x is None else self.frame.real(self.outcome.x)

    def real_cost(self, scaled: float) -> float:
        return self.frame.cost_offset + self.frame.cost_unit * scaled

    @property
    def cost(self) -> float:
        """In the problem's units, as a cost to minimise."""
        return (
            math.inf if self.outcome.x is None else self.real_cost(self.task.cost(self.outcome.x))
        )


def warm_up() -> None:
    """Import CVXPY now, which otherwise happens in the first solve that needs it."""
    piece("squares", 1, 0.0, False)


def check_samples(problem: Problem, samples: Array) -> Array:
    samples = np.asarray(samples, dtype=np.float64)
    if samples.ndim != 2 or samples.shape[1] != problem.sample_width or not len(samples):
        raise InputError(
            f"The samples have shape {samples.shape}, but the problem needs one or more rows of "
            f"{problem.sample_width} numbers."
        )
    if not np.isfinite(samples).all():
        raise InputError("Some samples are not finite numbers. Remove or correct them.")
    return samples


def find_decision(
    problem: Problem,
    samples: Array,
    rank: int,
    *,
    encoding: str = "auto",
    per_row: bool = False,
    margin: float = 0.0,
    time_limit: float = 30.0,
) -> Decision:
    """The cheapest decision for which at least `rank` samples have f + margin ≤ 0.

    With `per_row`, each row of the chance constraint has its own `rank` samples.
    """
    clock = Clock(time_limit)
    samples = check_samples(problem, samples)
    if not 1 <= rank <= len(samples):
        raise InputError(f"The rank must be between 1 and K = {len(samples):,}, not {rank}.")
    if not math.isfinite(margin):
        raise InputError(f"The margin must be a finite number, not {margin}.")
    try:
        source = compiled(problem, per_row, clock)
        if reason := why_not(problem, encoding):
            raise InputError(reason)
        judge = Judge(problem, source, samples, int(rank), per_row, margin)
        with np.errstate(all="ignore"):
            return _find(judge, encoding, clock)
    except OutOfTime:
        return no_decision(Outcome("timeout", encoding), clock)


def _find(judge: Judge, encoding: str, clock: Clock) -> Decision:
    instance = instantiate(judge.source, judge.samples, judge.rank, judge.margin, clock)
    if instance is None:
        message = (
            "Too many samples leave the chance constraint undefined, whatever the decision. "
            "Look for a logarithm or a root of a negative number, or a division by zero."
        )
        return no_decision(Outcome("infeasible", "a check of the samples", message=message), clock)
    prefix = ""
    if encoding == "auto" and instance.is_ordered:
        instance, prefix = instance.deciding_samples(), "ordered samples, then "
    first = attempt = settle(instance, encoding)
    for margin in (1e-6, 1e-4, None):
        outcome = replace(attempt.outcome, method=prefix + (attempt.outcome.method or encoding))
        if outcome.x is None:
            break
        x = repair(judge, attempt.task, attempt.frame, outcome.x)
        if x is not None:
            return _decision(judge.problem, x, first, outcome.method, instance.is_exact)
        if margin is not None:
            # The samples it chose can be met only to the solver's tolerance, so ask for more.
            attempt = settle(instance.with_margin(margin * first.frame.condition_units), encoding)
    if first.outcome.x is not None:
        message = (
            "The constraints can be met to within rounding error, but no decision was found that "
            "meets them exactly. Loosen them a little; an equality cannot be a chance constraint."
        )
        is_late = clock.left <= 0
        outcome = Outcome("timeout") if is_late else Outcome("infeasible", message=message)
        outcome = replace(outcome, method=prefix + first.outcome.method)
    elif outcome.status == "infeasible" and not outcome.message:
        outcome = replace(
            outcome,
            message=f"No decision meets the constraints on {judge.rank:,} of the "
            f"{len(judge.samples):,} samples. Raise δ, or loosen the bounds and constraints.",
        )
    return no_decision(outcome, clock)


def _attempt(instance: Instance, encoding: str, near: Array | None, reach: float) -> Attempt:
    task, frame = instance.scaled(near)
    if reach < math.inf:
        lower, upper = task.program.lower, task.program.upper
        middle = np.clip(0.0, lower, upper)
        size = 1.0 if near is None else np.maximum(1.0, np.abs(frame.scaled(near)))
        task = task.within(
            np.maximum(lower, middle - reach * size), np.minimum(upper, middle + reach * size)
        )
    if (task.program.lower > task.program.upper).any():
        return Attempt(task, frame, Outcome("infeasible", "a check of the bounds"))
    return Attempt(task, frame, auto.solve(task, encoding))


def settle(instance: Instance, encoding: str) -> Attempt:
    """Solve, and again if the answer shows that the first scale was far off."""
    attempt = _attempt(instance, encoding, None, math.inf)
    if attempt.outcome.status == "timeout" and instance.task.clock.left > 0:
        return _probe(instance, encoding, attempt)
    for _ in range(2):
        if attempt.outcome.status == "timeout" or not _is_badly_scaled(attempt):
            break
        again = _attempt(instance, encoding, attempt.x, math.inf)
        if again.outcome.status != attempt.outcome.status or again.cost > attempt.real_cost(
            attempt.task.cost(attempt.outcome.x) + 1e-6
        ):
            break
        attempt = again
    return attempt


def _is_badly_scaled(attempt: Attempt) -> bool:
    x, program = attempt.outcome.x, attempt.task.program
    if x is None or attempt.task.clock.left <= 0:
        return False
    cost = program.objective
    size = np.abs(cost.values * Point(program, x).shared[cost.columns]).sum()
    return bool(0 < size < 1e-3 or np.abs(x[~program.integer]).max(initial=0.0) > _REACH)


def _probe(instance: Instance, encoding: str, failed: Attempt) -> Attempt:
    """Solve in ever larger boxes. A cost that keeps falling to the last one is unbounded."""
    best, falls = failed, []
    for _ in range(4):
        attempt = _attempt(instance, encoding, best.x, _REACH)
        if attempt.outcome.x is None or not attempt.cost < best.cost:
            break
        falls.append(best.cost - attempt.cost)
        best = attempt
        if np.abs(attempt.outcome.x).max() < _REACH / 100:
            break
    if (
        len(falls) >= 3
        and falls[-1] > 0.5 * falls[-2]
        and falls[-1] > 1e-3 * failed.frame.cost_unit
    ):
        return replace(best, outcome=Outcome("unbounded", best.outcome.method))
    if best is failed:
        return failed
    is_inside = np.abs(best.outcome.x).max() < _REACH / 100
    if is_inside and instance.task.convex and not (best.task.spare or best.task.has_integers):
        return best  # a local optimum of a convex program
    return replace(best, outcome=replace(best.outcome, status="feasible", bound=-math.inf))


def _decision(problem: Problem, x: Array, proof: Attempt, method: str, is_exact: bool) -> Decision:
    cost, frame, bound = problem.cost(x), proof.frame, proof.outcome.bound
    scaled = proof.task.cost(frame.scaled(x))
    x.flags.writeable = False
    seconds = proof.task.clock.elapsed
    if not is_exact or bound == -math.inf:
        return Decision("feasible", method, x, cost, None, seconds)
    if scaled - bound <= 5 * slack(scaled):
        return Decision("optimal", method, x, cost, 0.0, seconds)
    distance = (scaled - bound) * frame.cost_unit
    gap = distance / max(abs(cost), abs(proof.real_cost(bound)))
    return Decision("feasible", method, x, cost, float(gap), seconds)


def no_decision(outcome: Outcome, clock: Clock) -> Decision:
    message = outcome.message
    if outcome.status == "unbounded":
        message = "The cost can be improved without end. Bound the variables, or add a constraint."
    elif outcome.status == "timeout" and clock.left <= 0.05 * clock.limit:
        message = (
            f"No decision was found within the time limit of {clock.limit:g} s. Raise the limit, "
            "lower K, or bound the variables."
        )
    elif outcome.status == "timeout":
        message = (
            "The solver stopped on numerical trouble before it found a decision. Bound the "
            "variables, and keep the numbers in a formula of similar size."
        )
    return Decision(outcome.status, outcome.method, seconds=clock.elapsed, message=message)
