"""From what is known of a row, and a κ for each requirement, to that row's decision."""

import math
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cppcore.decisions.policies.forecast import Outlook
from cppcore.decisions.policies.row_problem import RowProblem
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock
from cppcore.solver.repeated import RepeatedProgram
from cppcore.workers.sharing import spread, worker_count

_HALVINGS, _USUAL_KAPPA = 6, 4.0
_PART, _PARTS_A_WORKER = 25, 8  # rows in a part, and parts between two looks at the clock


class Decided(NamedTuple):
    """One entry for each row. The numbers are NaN where there is no decision."""

    x: Array
    costs: Array  # the objective, with expectations taken under the row's forecast
    shares: Array  # of the κ that was asked for, as far as the constraints allowed
    statuses: NDArray[np.object_]

    @property
    def has_decision(self) -> Mask:
        return ~np.isnan(self.shares)

    @property
    def mean_cost(self) -> float | None:
        return float(self.costs[self.has_decision].mean()) if self.has_decision.any() else None

    @classmethod
    def nothing(cls, problem: Problem, count: int, status: str) -> "Decided":
        costs, shares = np.full((2, count), np.nan)
        x = np.full((count, problem.dimension), np.nan)
        return cls(x, costs, shares, np.full(count, status, dtype=object))

    @classmethod
    def joined(cls, parts: Sequence["Decided"]) -> "Decided":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Any) -> "Decided":
        return Decided._make(part[rows] for part in self)


@dataclass(frozen=True, eq=False)
class Decider:
    problem: Problem
    errors: Array  # with `usual`, as in `Forecast`
    usual: Array
    requirements: tuple[range, ...]  # of chance rows
    time_limit: float  # for one row

    @cached_property
    def row_problem(self) -> RowProblem:
        return RowProblem(self.problem, self.errors, self.requirements)

    @cached_property
    def program(self) -> RepeatedProgram:
        usual = self.row_problem.numbers(*self.usual)(np.ones(len(self.requirements)))
        return RepeatedProgram(self.row_problem.problem, usual, self.time_limit)

    @cached_property
    def _cost(self) -> Evaluator:
        return Evaluator(self.row_problem.problem.objective)

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps([getattr(self, each.name) for each in fields(self)])

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._pickled,)

    def __call__(self, outlook: Outlook, kappas: Array, clock: Clock | None = None) -> Decided:
        """With a clock, it raises `OutOfTime` once that has run out or is stopped."""
        waves = []
        for wave in self.in_waves(outlook, kappas):
            waves.append(wave)
            if clock:
                clock.check()
        return Decided.joined(waves)

    def in_waves(self, outlook: Outlook, kappas: Array) -> Iterator[Decided]:
        """The rows in order, a few for each worker at a time."""
        count, workers = len(outlook.centres), worker_count()
        if count <= _PART:
            yield self._part((outlook, kappas))
            return
        size, starts = max(1, _PARTS_A_WORKER * workers), range(0, count, _PART)
        for first in range(0, len(starts), size):
            rows = (slice(at, at + _PART) for at in starts[first : first + size])
            parts = [(outlook.take(each), kappas) for each in rows]
            yield Decided.joined(spread(Decider._part, self, parts))

    def _part(self, part: tuple[Outlook, Array]) -> Decided:
        outlook, kappas = part
        x, costs, shares, statuses = Decided.nothing(
            self.problem, len(outlook.centres), "missing_input"
        )
        solved: dict[bytes, Any] = {}  # without inputs, all rows are one problem
        for at in np.flatnonzero(~outlook.is_missing):
            centre, spread = outlook.centres[at], outlook.spreads[at]
            if (key := centre.tobytes() + spread.tobytes()) not in solved:
                solved[key] = self._row(centre, spread, kappas)
            statuses[at], found = solved[key]
            if found:
                x[at], costs[at], shares[at] = found
        has_decision = ~np.isnan(shares)
        statuses[has_decision & outlook.is_far] = "far"
        statuses[has_decision & outlook.is_new] = "new_category"
        return Decided(x, costs, shares, statuses)

    def _row(
        self, centre: Array, spread: Array, kappas: Array
    ) -> tuple[str, tuple[Array, float, float] | None]:
        """Where the constraints leave no room for κ, the most cautious decision that they allow."""
        numbers_at = self.row_problem.numbers(centre, spread)

        def solve(share: float) -> tuple[str, tuple[Array, float, float] | None]:
            numbers = numbers_at(np.minimum(kappas, share * kappas))
            status, x = self.program.solve(numbers)
            if x is None:
                return status, None
            return status, (x, float(self._cost(x, numbers[np.newaxis])[0]), share)

        status, found = solve(1.0)
        if status != "infeasible" or kappas.max() <= 0:
            return status, found
        status, found = solve(0.0)
        if not found:
            return status, None
        # A steered κ can grow far past what is feasible, and the search must stay as fine.
        more = max(0, math.ceil(math.log2(kappas.max() / _USUAL_KAPPA)))
        for halving in range(1, 1 + _HALVINGS + more):
            found = solve(found[2] + 0.5**halving)[1] or found
        return "limited", found


@lru_cache(maxsize=4)
def _restore(pickled: bytes) -> Decider:
    """Cached, so that a worker builds the program once for all its parts."""
    return Decider(*pickle.loads(pickled))
