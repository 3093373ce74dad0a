"""A family's decision at the ranks of a sample problem, for when exact routes may find none."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cppcore import progress
from cppcore.errors import InputError
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.decision import Decision
from cppcore.solver.families.lowering import coefficients
from cppcore.solver.families.path import family_path
from cppcore.solver.families.steps import Stepper, posed
from cppcore.solver.families.targets import Target
from cppcore.solver.sampled import SampledProblem

# A family goes first past this many coefficients for each second of the limit, up to 30 s.
_PER_SECOND, _LONGEST = 20_000, 30.0
# Where only offsets are random, the exact routes have a decision at once, up to this size.
_MOST_OFFSETS = 20_000_000
_SHARE = 0.7  # of the limit, at most, for a family that goes first
# After an exact search has come back empty: this share of the limit more, and at most so long.
_GRACE, _LONGEST_GRACE = 0.25, 2.0
_HALVINGS = 10


def with_a_family(
    sampled: SampledProblem, exact: Callable[[Clock], Decision], clock: Clock
) -> Decision:
    """The better of an exact search and a family's decision. They share the clock."""
    held = None
    if is_large := _is_large(sampled, clock):
        held = _at_rank(sampled, Clock(_SHARE * clock.left))
        progress.report(cost=held.cost if held else None)
    try:
        found = exact(clock)
    except InputError:
        if held is None:
            raise
        return replace(held, seconds=clock.elapsed)  # too large for the exact routes
    if not is_large and found.status in ("timeout", "solver_error") and not clock.is_stopped:
        grace = min(_GRACE * clock.limit, _LONGEST_GRACE)
        held = _at_rank(sampled, Clock(max(clock.left, 0.0) + grace))
    if held is None:
        return found
    return replace(_better(found, held, sampled.maximize), seconds=clock.elapsed)


def _is_large(sampled: SampledProblem, clock: Clock) -> bool:
    try:
        source = sampled.source(clock)
    except OutOfTime:
        return False
    numbers = coefficients(source) * len(sampled.samples)
    if source.proof.leaders is not None or numbers <= _PER_SECOND * min(clock.limit, _LONGEST):
        return False
    conditions = source.template.program.conditions
    return numbers > _MOST_OFFSETS or not all(form.varies_in_offset_only for form in conditions)


def _better(found: Decision, held: Decision, maximize: bool) -> Decision:
    if held.cost is None or found.status in ("optimal", "unbounded"):
        return found
    sign = -1 if maximize else 1
    if found.cost is not None and sign * found.cost <= sign * held.cost:
        return found
    is_cut = found.is_cut or found.status == "timeout"
    if found.bound is None or sign * held.cost <= sign * found.bound:
        return replace(held, is_cut=is_cut)
    gap = abs(held.cost - found.bound) / max(abs(held.cost), abs(found.bound))
    return replace(held, is_cut=is_cut, bound=found.bound, gap=gap)


def _at_rank(sampled: SampledProblem, clock: Clock) -> Decision | None:
    """The cheapest point of a family's path that fills the quotas."""
    problem, count = sampled.problem, len(sampled.samples)
    if sampled.weights is not None and problem.has_expectation:
        return None  # the families count samples as equals
    targets = [Target(rows, (count - rank + 0.5) / count) for rows, rank in sampled.quotas]
    stepper = Stepper(posed(problem, sampled.samples, targets), targets)
    for family in ("margins",) if problem.integer.any() else ("moments", "cvar"):
        steps = family_path(stepper.sampled, targets, family, clock.left).steps
        if not (met := [at for at, step in enumerate(steps) if sampled.meets(step.x)]):
            continue
        best, *cheaper = steps[met[-1] : met[-1] + 2]
        with np.errstate(all="ignore"):
            for _ in range(_HALVINGS * len(cheaper)):
                if (middle := stepper.on_the_line(best, cheaper[0], 0.5)) is None:
                    break
                if sampled.meets(middle.x) and stepper.is_cheaper(middle, best):
                    best = middle
                else:
                    cheaper = [middle]
        return best.decision
    return None
