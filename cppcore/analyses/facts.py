"""What is known about a problem before any sample is drawn."""

import itertools
from typing import Any

import numpy as np

from cppcore import solver
from cppcore.errors import InputError
from cppcore.formats.catalogue import loads
from cppcore.samples.source import Source


def true_cost(source: Source, delta: float, joint: str = "max") -> float | None:
    """The true optimum, where structure and laws give it. A table's law is unknown."""
    is_unknown = source.read or source.problem.has_policy or not source.problem.has_formulas
    best = None if is_unknown else solver.true_optimum(source.problem, delta, joint)
    return best.cost if best and best.status == "optimal" else None


def resized_sources(source: Source, most: int = 50) -> list[Source]:
    """The problem at several sizes, if a whole-number parameter sets its number of variables."""
    problem = source.problem
    given: dict[str, Any] = {**problem.tables, **problem.changed_parameters}
    for parameter in () if source.read else problem.parameters:
        if not (parameter.integer and 0 < parameter.lower < most):
            continue
        values = np.unique(np.geomspace(parameter.lower, min(parameter.upper, most), 4).round())
        try:
            problems = [
                loads(problem.text, **{**given, parameter.name: value}) for value in values.tolist()
            ]
        except InputError:
            continue
        if len({each.dimension for each in problems}) == len(problems) > 1:
            return [Source(each) for each in problems]
    return []


def _has_shift_of(source: Source, shift: float) -> bool:
    try:
        for block in source.problem.randoms:
            source.deployment_law(block, shift)
    except InputError:
        return False
    return True


def possible_shifts(source: Source) -> tuple[float, ...]:
    """From 0 to 2 in quarters, as far as the laws exist."""
    quarters = (count / 4 for count in range(9))
    return tuple(itertools.takewhile(lambda shift: _has_shift_of(source, shift), quarters))


def largest_shift(source: Source, wanted: float) -> float:
    """The last of the possible shifts, or a larger `wanted` one at which the laws exist too."""
    last = possible_shifts(source)[-1]
    return wanted if wanted > last and _has_shift_of(source, wanted) else last
