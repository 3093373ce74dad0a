"""Whole-number decisions beside relaxed ones: each row becomes its mean plus a margin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.norm import NORM
from cppcore.solver.backends.sequential.subproblem import ordinary_part
from cppcore.solver.backends.sequential.surface import Iterate, Surface, Tangent
from cppcore.solver.families.anchors import violation_at
from cppcore.solver.families.moments import slack_of
from cppcore.solver.families.targets import LoweredTarget, Spread
from cppcore.solver.lowering.program import Atom, Form
from cppcore.solver.routes.mip import solve_in_scip
from cppcore.solver.task import Task

_NODES = 100
_REACH = 2  # how far a whole number may move, where its variable scales the noise
_MOST_IN_CONES = 150
_TOO_RISKY = 0.5  # deviations


class Rounding:
    def __init__(self, task: Task, targets: Sequence[LoweredTarget]) -> None:
        self._task, self._targets = task, targets
        self._base, self._surface = ordinary_part(task.program), Surface(task.program, False)

    def nearest(self, x: Array, ratio: float) -> Array | None:
        """The cheapest whole decision found that is about as safe as the relaxed x.

        Fractions spread a risk that whole numbers cannot. A decision that is far riskier than
        wanted therefore gives its own deviations to another solve.
        """
        found = self._solve(x, ratio, 0.0)
        if found is None or self._excess(found, ratio) <= _TOO_RISKY:
            return found
        again = self._solve(found, ratio, np.inf)
        return found if again is None else again

    def _excess(self, x: Array, ratio: float) -> float:
        here = self._surface.at(x)
        spreads = (Spread(target, here) for target in self._targets)
        random = (each for each in spreads if each.is_random.any())
        return max((each.excess(violation_at(ratio, each.target)) for each in random), default=0)

    def _solve(self, x: Array, ratio: float, most: float) -> Array | None:
        """The rows are tightened by at most `most` deviations beyond where they are at x."""
        here = self._surface.at(x)
        self._rows: list[Form] = []
        self._cones: list[Atom] = []
        self._scales_noise = np.zeros(len(x), dtype=bool)
        for target in self._targets:
            self._add(target, here, ratio, most)
        atoms, rows = (*self._base.atoms, *self._cones), tuple(self._rows)
        program = replace(self._base, atoms=atoms, conditions=rows, count=1)
        task = Task(program, 1, self._task.clock, self._task.convex, (None,) * len(rows), "again")
        reach = np.where(program.integer & self._scales_noise, _REACH, np.inf)
        lower = np.maximum(program.lower, np.floor(x) - reach)
        upper = np.minimum(program.upper, np.ceil(x) + reach)
        found = solve_in_scip(task.within(lower, upper), nodes=_NODES)
        return found.x if found.status in ("optimal", "feasible") else None

    def _add(self, target: LoweredTarget, here: Iterate, ratio: float, most: float) -> None:
        spread, kappa = Spread(target, here), 0.0
        if spread.is_random.any():
            kappa = slack_of(spread) + min(most, spread.excess(violation_at(ratio, target)))
        for index, condition in enumerate(target.conditions.tolist()):
            tangent = self._surface.tangent(self._task.program.conditions[condition], here)
            table = tangent.on(target.samples)
            mean = Form(tangent.columns, table.mean(axis=0))
            noisy = tangent.columns[tangent.varies[tangent.varies > 0]] - 1
            self._scales_noise[noisy] = True
            deviation = spread.unit[index] * spread.is_random[index]
            if kappa > 0 and not self._base.integer[noisy].all() and self._has_room(tangent):
                self._add_cone(mean, kappa, tangent, target)
                continue
            self._rows.append(mean.plus(kappa * deviation))
            if deviation and len(noisy):
                # A fixed margin alone would let the decision take on more noise for free.
                centred = spread.rows[:, index] - spread.rows[:, index].mean()
                slopes = centred @ table / len(table)
                self._rows.append(mean.with_values(mean.values + kappa * slopes))

    def _has_room(self, tangent: Tangent) -> bool:
        return sum(len(cone.args) for cone in self._cones) + len(tangent.varies) <= _MOST_IN_CONES

    def _add_cone(self, mean: Form, kappa: float, tangent: Tangent, target: LoweredTarget) -> None:
        """Continuous variables can change a deviation too much for any fixed margin."""
        at = np.union1d(0, tangent.varies)
        factor = tangent.root(target.samples).dense
        args = tuple(Form(tangent.columns[at], row[at]) for row in factor)
        column = self._base.width + len(self._cones)
        self._cones.append(Atom(NORM, args))
        self._rows.append(Form(np.append(mean.columns, column), np.append(mean.values, kappa)))
