"""What a problem's formulas and bounds prove about it, whatever the samples."""

from dataclasses import dataclass

import numpy as np

from cppcore.errors import InputError
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.compiled import compiled
from cppcore.solver.routes.dispatch import ROUTES
from cppcore.solver.task import Task
from cppcore.wording import shorten

ENCODINGS = tuple(ROUTES)


@dataclass(frozen=True)
class Structure:
    convex: bool  # the cost, the constraints and each row, with no integer variable
    separable: bool  # the score is h(Y) − g(x), so the guarantee holds without calibration
    ordered: bool  # of any two samples, one is at least as hard to meet as the other
    route: str  # what `auto` takes for the joint constraint, in plain words


def structure(problem: Problem) -> Structure:
    try:
        source = compiled(problem)
    except InputError:
        return Structure(False, False, False, "none, as the problem cannot be solved as written")
    convex = source.proof.convex and not problem.integer.any()
    ordered = source.proof.leaders is not None
    # The template has two pretend samples, of which one may go unless they are ordered.
    hardness = tuple(None if way is None else np.zeros(2) for way in source.proof.directions)
    task = Task(source.template.program, 1 + ordered, Clock(), source.proof.convex, hardness)
    separable = task.has_random_offsets_only and len(source.keys) == 1
    names = [route.name for route in ROUTES["auto"] if route.applies(task)]
    route = "ordered samples, then " * ordered + names[0]
    return Structure(convex, separable, ordered, f"{route}; as a last resort, {names[-1]}")


def why_not(problem: Problem, encoding: str) -> str | None:
    """The reason that an encoding does not apply to the problem, or None if it does."""
    if encoding not in ENCODINGS:
        return f"There is no encoding {shorten(encoding, 40)!r}. Use auto, mip, kkt or discard."
    try:
        source = compiled(problem)
    except InputError as error:
        return str(error)
    if encoding != "discard":
        return None
    way_out = "Use the auto, mip or kkt encoding."
    if problem.integer.any():
        return f"Discarding needs a convex problem, and this one has integer variables. {way_out}"
    if not source.proof.convex:
        return f"Discarding needs a convex problem, and this one is not provably convex. {way_out}"
    return None
