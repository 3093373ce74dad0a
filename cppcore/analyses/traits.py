"""The kind of a problem, in the field's words."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cppcore import solver
from cppcore.errors import InputError
from cppcore.model.problem import Problem
from cppcore.solver.lowering.compiled import compiled


class Traits(NamedTuple):
    words: tuple[str, ...]
    route: str  # what `auto` takes


def traits(problem: Problem) -> Traits:
    """Its formulas are judged apart from its integers, as in "mixed-integer linear"."""
    found = solver.structure(problem)
    try:
        relaxed = compiled(dataclasses.replace(problem, integer=np.zeros_like(problem.integer)))
    except InputError:
        return Traits((), found.route)
    kind = "convex" if relaxed.proof.convex else "not provably convex"
    if not relaxed.template.program.atoms:
        kind = "linear"
    whole = "integer" if problem.integer.all() else "mixed-integer"
    further = {whole: problem.integer.any(), "separable": found.separable, "ordered": found.ordered}
    return Traits((kind, *(word for word, holds in further.items() if holds)), found.route)
