"""Rows that are each other's opposite, such as 0 ≤ output ≤ 0 for a plant without capacity.

They leave no room for a margin, so the families meet them as equations, on every sample.
"""

from dataclasses import replace

import numpy as np

from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Form, Mask, Program

_DIGITS = 11
_RANK = 1e-10  # of the largest singular value


def pinned(program: Program) -> tuple[Program, Mask]:
    """The program with those equations, and which conditions they stand for."""
    is_pinned = np.zeros(len(program.conditions), dtype=bool)
    if len(program.conditions) < 2:
        return program, is_pinned
    random = np.random.default_rng(0)
    low = np.where(np.isfinite(program.lower), program.lower, np.minimum(program.upper, 1) - 1)
    x = low + random.random(len(low)) * np.minimum(program.upper - low, 1)
    # Opposite rows have opposite values at any decision, and other rows almost never do.
    values = random.standard_normal((2, program.count)) @ Point(program, x).conditions
    seen: dict[tuple[float, ...], int] = {}
    equations: list[Form] = []
    for index, key in enumerate(values.T.round(_DIGITS).tolist()):
        form = program.conditions[index]
        if program.atoms_in(form) or not any(key):
            continue
        if (other := seen.get((-key[0], -key[1]))) is not None:
            is_pinned[[index, other]] = True
            _, sizes, basis = np.linalg.svd(np.atleast_2d(form.values), full_matrices=False)
            equations += [Form(form.columns, row) for row in basis[sizes > _RANK * sizes[0]]]
        seen[tuple(key)] = index
    if equations:
        program = replace(program, equalities=(*program.equalities, *equations))
    return program, is_pinned
