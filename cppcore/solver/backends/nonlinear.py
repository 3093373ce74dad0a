"""Local solutions of nonconvex programs on any subset of the samples. They prove nothing."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize

from cppcore.model.expression import Array
from cppcore.solver.backends.conic import Optimum
from cppcore.solver.backends.sequential.fitter import Fitter
from cppcore.solver.backends.sequential.kept import KeptSamples
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Mask, Program
from cppcore.solver.task import Task
from cppcore.solver.tolerances import ACTIVE, LOCAL_STEP, REACH, VIOLATED

# SLSQP is the quicker up to here. Its matrices are dense, and its steps grow with their cube.
_MOST_FOR_SLSQP = 40
_SLSQP_OPTIONS = {"ftol": LOCAL_STEP, "maxiter": 50}
_ROUNDS = 80  # of cone programs
# Stands in for an undefined or infinite value.
_HUGE = 1e30
# Starting points lie within this many units of the origin.
_SPREAD = 3.0


class NonlinearModel:
    """As `ConicModel`, from `start`, which each solve moves to where it ended."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self._clock = program, clock
        self.start = np.clip(0.0, program.lower, program.upper)
        self._lower = np.maximum(program.lower, self.start - REACH)
        self._upper = np.minimum(program.upper, self.start + REACH)

    def solve(self, working: Mask, kept: Mask) -> Optimum:
        is_small = len(self.start) <= _MOST_FOR_SLSQP
        found = self._by_slsqp(working) if is_small else self._by_cones(kept)
        if found.result == "solved":
            self.start = found.x
        return found

    @cached_property
    def _fitter(self) -> Fitter:
        near = replace(self.program, lower=self._lower, upper=self._upper)
        return Fitter(Task(near, near.count, self._clock, False, (None,) * len(near.conditions)))

    def _by_cones(self, kept: Mask) -> Optimum:
        """`infeasible` only says that no decision was found."""
        # A fit compares its steps with its start, which must meet the linear constraints.
        here = self._fitter.nearest(self.start, pull=1e3) or self._fitter.surface.at(self.start)
        limit = KeptSamples(kept, here)
        if fit := self._fitter.fit([limit], here, _ROUNDS):
            here = fit.iterate
        if not self._fitter.holds([limit], here):
            return Optimum("infeasible", here.x, np.inf, np.zeros(kept.shape))
        return Optimum("solved", here.x, here.cost, limit.duals * (limit.duals > ACTIVE))

    def _by_slsqp(self, working: Mask) -> Optimum:
        samples = np.flatnonzero(working.any(axis=1))
        program = self.program.take(np.tile(samples[:, None], self.program.quota_count))
        pairs = working[samples].nonzero()
        # The rows are the cost, the equalities, the inequalities, and the working conditions.
        ordinary = [program.objective, *program.equalities, *program.inequalities]
        level, below = (
            slice(1, 1 + len(program.equalities)),
            slice(1 + len(program.equalities), None),
        )

        @lru_cache(maxsize=1)
        def at(x: bytes) -> tuple[Point, Array]:
            self._clock.check()
            point = Point(program, np.frombuffer(x))
            values = np.append([point.value(form) for form in ordinary], point.conditions[pairs])
            return point, np.nan_to_num(values, nan=_HUGE).clip(-_HUGE, _HUGE)

        @lru_cache(maxsize=1)
        def slopes(x: bytes) -> Array:
            table = np.array(at(x)[0].jacobians([*ordinary, *program.conditions]))
            return np.vstack([table[: len(ordinary), 0], table[len(ordinary) + pairs[1], pairs[0]]])

        found = optimize.minimize(
            lambda x: at(x.tobytes())[1][0],
            self.start,
            jac=lambda x: slopes(x.tobytes())[0].copy(),
            method="SLSQP",
            bounds=list(zip(self._lower, self._upper, strict=True)),
            constraints=[
                {
                    "type": kind,
                    "fun": lambda x, rows=rows: -at(x.tobytes())[1][rows],
                    "jac": lambda x, rows=rows: -slopes(x.tobytes())[rows],
                }
                for kind, rows in (("eq", level), ("ineq", below))
                if len(range(len(ordinary) + len(pairs[0]))[rows])
            ],
            options=_SLSQP_OPTIONS,
        )
        x = np.clip(np.nan_to_num(found.x), self._lower, self._upper)
        (point, values), duals = at(x.tobytes()), np.zeros(working.shape)
        miss = np.max([0.0, *values[below], *np.abs(values[level])])
        if not (miss < 10 * VIOLATED and np.isfinite(point.shared).all()):
            return Optimum("infeasible", x, np.inf, duals)
        # With every variable fixed, SciPy only checks the point and gives no multipliers.
        prices = found.get("multipliers", np.zeros(len(values) - 1))[len(ordinary) - 1 :]
        duals[samples[pairs[0]], pairs[1]] = np.abs(np.nan_to_num(prices))
        return Optimum("solved", x, point.cost, duals)

    def starts(self, rank: int, count: int) -> list[Array]:
        """The most promising of some points spread over the box.

        In many dimensions a random point is rough: as a path, it passes an obstacle on both sides.
        So some points lie on the diagonal, with all variables equally far along their ranges.
        """
        program, random = self.program, np.random.default_rng(0)
        near = np.clip(0.0, program.lower, program.upper)
        low = np.maximum(program.lower, near - _SPREAD)
        high = np.minimum(program.upper, near + _SPREAD)
        points = random.uniform(low, high, (24, len(near)))
        if len(near) > _MOST_FOR_SLSQP:
            points[:12] = np.linspace(low, high, 12)
        merits = []
        for x in points:
            self._clock.check()
            point = Point(program, x)
            scores = np.partition(program.by_quota(point.conditions), rank - 1, axis=0)[rank - 1]
            miss = np.max([0.0, *scores, *map(point.value, program.inequalities)])
            merits.append(np.nan_to_num([point.cost, miss], nan=np.inf))
        return list(points[np.lexsort(np.transpose(merits))[:count]])
