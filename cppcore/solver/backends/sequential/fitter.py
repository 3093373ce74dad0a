"""The cheapest decision under limits on the chance rows, by a sequence of cone programs.

Linear rows in a convex problem are modelled exactly. Anything else is linearised, and the steps
are kept short by a pull towards the last decision (Levenberg–Marquardt).
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import clarabel
import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.sequential.factored import FactoredRows
from cppcore.solver.backends.sequential.subproblem import Answer, Subproblem
from cppcore.solver.backends.sequential.surface import Iterate, Surface
from cppcore.solver.task import Task

# The price of giving way by one deviation, in units of the cost's size.
_PENALTY = 300.0
_ROUNDS = 25
_SETTLED = 2e-3  # deviations


class RiskLimit(Protocol):
    """A constraint on the chance rows. Its units are standard deviations of the rows."""

    def write(
        self, model: Rows, sub: Subproblem, surface: Surface, here: Iterate, slack: int
    ) -> None:
        """Add its rows to the model, relaxed by the column `slack`."""

    def excess(self, there: Iterate) -> float:
        """By how much the decision breaks it."""

    def price(self, found: Answer) -> float:
        """What tightening it would cost."""

    def extend(self, there: Iterate, found: Answer) -> bool:
        """Take in what the last model left out. True if that matters to its optimum."""


class Fit(NamedTuple):
    iterate: Iterate
    prices: Array  # one for each target
    slack: float  # by how much the constraints had to give way


class Fitter:
    def __init__(self, task: Task, rows: FactoredRows | None = None) -> None:
        self.task, program = task, task.program
        self.sub, self.surface = Subproblem(task), Surface(program, task.convex, rows)
        self.is_exact = self.sub.is_exact and all(map(self.surface.is_linear, program.conditions))
        # A local search compares its model with the samples' own deviations, so needs those.
        self.surface.shrinks = self.is_exact
        # The ordinary constraints to linearise, each with the signs in which it must be ≤ 0.
        self._curved = [
            (form, sign)
            for forms, signs in ((program.inequalities, (1,)), (program.equalities, (1, -1)))
            for form in forms
            for sign in signs
            if not self.sub.is_exact and program.atoms_in(form)
        ]
        self._pull = 1.0

    def nearest(self, x: Array, pull: float = 1.0) -> Iterate | None:
        """A cheap decision near x, whatever its risk."""
        here = self.surface.at(x)
        found = self._step((), here, pull)
        return found and self.surface.at(found[0].x)

    def fit(
        self,
        limits: Sequence[RiskLimit],
        here: Iterate,
        rounds: int = _ROUNDS,
    ) -> Fit | None:
        """None if the cost has no end, or a solve fails."""
        if not self.is_exact:
            return self._descend(limits, here, rounds)
        for _ in range(_ROUNDS):
            if (step := self._step(limits, here, 0.0)) is None:
                return None
            found, prices, slack, _ = step
            there = self.surface.at(found.x)
            if not sum(limit.extend(there, found) for limit in limits):
                break
        return None if found.is_far else Fit(there, prices, slack)

    def holds(self, limits: Sequence[RiskLimit], at: Iterate) -> bool:
        """The limits and the curved constraints are met as nearly as a fit meets them."""
        return bool(self._excesses(limits, at).max() <= 5 * _SETTLED)

    def _descend(self, limits: Sequence[RiskLimit], here: Iterate, rounds: int) -> Fit | None:
        best, weights, pull = None, np.zeros(len(limits) + 1), self._pull
        before = self._excesses(limits, here)
        for _ in range(rounds):
            if (step := self._step(limits, here, pull)) is None:
                return best
            found, prices, slack, ordinary_price = step
            if found.is_far:
                return None
            there = self.surface.at(found.x)
            is_short = sum(limit.extend(there, found) for limit in limits) > 0
            after = self._excesses(limits, there)
            # An exact penalty needs weights a little above the prices.
            weights = np.maximum(1.3 * np.append(prices, ordinary_price), weights / 2)
            charged = np.maximum(weights, 1e-3 * abs(here.cost - there.cost))
            merit = here.cost + charged @ before
            hoped = merit - self._modelled_cost(here, there) - charged[:-1].sum() * slack
            gained = merit - there.cost - charged @ after
            if gained > 0.05 * hoped or (after.max() <= slack + _SETTLED and best is None):
                here, before, best = there, after, Fit(there, prices, slack)
                pull /= 4 if gained > 0.7 * hoped else 1
            elif not is_short:
                pull *= 4
            pull = min(max(pull, 1e-6), 1e9)
            enough = _SETTLED * prices.sum() + 1e-7 * max(1.0, abs(here.cost))
            if hoped <= enough and best and not is_short and before.max() <= slack + 5 * _SETTLED:
                break
        self._pull = min(pull, 10.0)
        return best or Fit(here, prices, float(before.max()))

    def _excesses(self, limits: Sequence[RiskLimit], at: Iterate) -> Array:
        ordinary = max((sign * at.point.value(form) for form, sign in self._curved), default=0.0)
        return np.nan_to_num([*(limit.excess(at) for limit in limits), ordinary], nan=1e30).clip(0)

    def _modelled_cost(self, here: Iterate, there: Iterate) -> float:
        if self.sub.is_exact:
            return there.cost
        tangent = self.surface.tangent(self.task.program.objective, here)
        return float(tangent.table[0] @ there.point.shared[tangent.columns])

    def _step(
        self, limits: Sequence[RiskLimit], here: Iterate, pull: float
    ) -> tuple[Answer, Array, float, float] | None:
        """The optimum, each limit's price, their slack, and the curved constraints' price."""
        sub, model = self.sub, self.sub.model()
        slack, give, both = model.width, model.width + 1, np.arange(2)
        model.width += 2
        model.put(both, slack + both, -np.ones(2))
        model.close(np.zeros(2), [clarabel.NonnegativeConeT(2)])
        first = model.height
        for form, sign in self._curved:
            tangent = self.surface.tangent(form, here)
            sub.put(model, tangent.columns, sign * tangent.table)
            model.put(both[:1], both[:1] + give, -np.ones(1))
            model.close(-sign * tangent.table[:, 0], [clarabel.NonnegativeConeT(1)])
        for limit in limits:
            limit.write(model, sub, self.surface, here, slack)
        cost = None if sub.is_exact else self.surface.tangent(self.task.program.objective, here)
        penalty = _PENALTY * min(max(1.0, abs(here.cost)), 1e4)
        found = sub.minimise(model, here.x, {slack: penalty, give: 30 * penalty}, pull, cost)
        if found is None:
            return None
        prices = np.array([limit.price(found) for limit in limits])
        ordinary = float(found.duals[first : first + len(self._curved)].sum())
        return found, prices, max(0.0, float(found.columns[slack])), ordinary
