"""What a solve is asked: the problem as the user wrote it, its samples, and the quotas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from cppcore.errors import InputError
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.compiled import Compiled, compiled
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Form, Mask, Program
from cppcore.solver.tolerances import WEIGHT


class Quota(NamedTuple):
    """These rows must hold together on `rank` samples, or on samples of that total weight."""

    rows: range
    rank: float


@dataclass(frozen=True, eq=False)
class SampledProblem:
    """NumPy's values of this problem are the truth by which every decision is checked."""

    problem: Problem
    samples: Array
    quotas: tuple[Quota, ...]
    margin: Array  # for each row
    weights: Array | None  # positive, with a mean of one, and the ranks in the same unit

    @staticmethod
    def of(
        problem: Problem,
        samples: Array,
        rank: float | Sequence[Quota],
        margin: float | Array = 0.0,
        weights: Array | None = None,
    ) -> "SampledProblem":
        """Checks the input. One number for `rank` means all rows together."""
        samples, rows = check_samples(problem, samples), range(problem.row_count)
        quotas = tuple(rank) if isinstance(rank, Sequence) else (Quota(rows, rank),)
        if not quotas or not all(q.rows and q.rows[0] >= 0 and q.rows[-1] in rows for q in quotas):
            raise InputError(f"Each quota needs one or more of the {len(rows):,} chance rows.")
        margin = np.asarray(margin, dtype=np.float64)
        if margin.shape not in ((), (len(rows),)) or not np.isfinite(margin).all():
            raise InputError(
                f"The margin must be a finite number, or one for each row, not {margin}."
            )
        if weights is not None:
            samples, quotas, weights = _weighted(samples, quotas, weights)
        if weights is None:
            for _, each in quotas:
                if not 0 < each <= len(samples):
                    raise InputError(
                        f"The rank must be between 1 and K = {len(samples):,}, not {each}."
                    )
            quotas = tuple(Quota(each.rows, math.ceil(each.rank)) for each in quotas)
        margin = np.zeros(len(rows)) + margin
        if margin.any():
            margin[_constant_rows(problem)] = 0.0
        return SampledProblem(problem, samples, quotas, margin, weights)

    def source(self, clock: Clock) -> Compiled:
        """The lowered problem. Rows with different margins are not merged."""
        row_sets = tuple(each.rows for each in self.quotas)
        merge = not self.margin.any() or not any(np.ptp(self.margin[rows]) for rows in row_sets)
        return compiled(self.problem, row_sets, clock, merge=merge)

    def cost(self, x: Array) -> float:
        return self.problem.cost(x, self.samples, self.weights)

    @property
    def maximize(self) -> bool:
        return self.problem.maximize

    @property
    def box(self) -> tuple[Array, Array, Mask]:
        return self.problem.lower, self.problem.upper, self.problem.integer

    def ordinary(self, x: Array) -> list[Array]:
        """The values of the inequalities, and of the equalities."""
        values = ([f(x, self.samples, self.weights)[0].ravel() for f in k] for k in self._formulas)
        return [np.concatenate([[], *each]) for each in values]

    @cached_property
    def _formulas(self) -> list[list[Evaluator]]:
        kinds = self.problem.inequalities, self.problem.equalities
        return [list(map(Evaluator, kind)) for kind in kinds]

    def meets(self, x: Array) -> bool:
        """The decision fills every quota."""
        if not self.quotas:
            return True
        values = self.problem.rows(x, self.samples)
        holds = (values + self.margin if self.margin.any() else values) <= 0
        for rows, rank in self.quotas:
            met = holds[:, rows.start : rows.stop : rows.step].all(axis=1)
            if (np.count_nonzero(met) if self.weights is None else self.weights @ met) < rank:
                return False
        return True


class PlainProgram:
    """As `SampledProblem`, for a program on one sample that stands for no written problem."""

    def __init__(self, program: Program, maximize: bool) -> None:
        self._program, self.maximize = program, maximize
        self.box = program.lower, program.upper, program.integer

    def cost(self, x: Array) -> float:
        return (-1 if self.maximize else 1) * Point(self._program, x).cost

    def ordinary(self, x: Array) -> list[Array]:
        kinds, point = (
            (self._program.inequalities, self._program.equalities),
            Point(self._program, x),
        )
        return [np.array([point.value(form) for form in kind]) for kind in kinds]

    def meets(self, x: Array) -> bool:
        return bool((Point(self._program, x).conditions <= 0).all())


Posed: TypeAlias = SampledProblem | PlainProgram


def is_constant(condition: Form) -> bool:
    """Such as the limit on a state's first value, for which no decision can leave a margin."""
    return len(condition.columns) == 1 and not condition.is_random


def _constant_rows(problem: Problem) -> list[int]:
    template = compiled(problem, merge=False).template
    pairs = zip(template.program.conditions, template.rows, strict=True)
    varying = {row for form, rows in pairs if not is_constant(form) for row in rows}
    return [row for row in range(problem.row_count) if row not in varying]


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


def _weighted(
    samples: Array, quotas: tuple[Quota, ...], weights: Array
) -> tuple[Array, tuple[Quota, ...], Array | None]:
    """Without the samples of no weight, in units of the mean weight, which is None if all are."""
    weights = np.asarray(weights, dtype=np.float64)
    total = weights.sum()
    if weights.shape != (len(samples),) or not (weights.min() >= 0 and 0 < total < math.inf):
        raise InputError("Each sample needs a finite weight of zero or more, and not all zero.")
    for _, rank in quotas:
        if not WEIGHT < rank / total <= 1 + WEIGHT / 2:
            raise InputError(f"The weight to meet must be above 0 and up to {total:g}, not {rank}.")
    samples, weights = samples[weights > 0], weights[weights > 0]
    quotas = tuple(Quota(rows, (rank / total - WEIGHT) * len(samples)) for rows, rank in quotas)
    return samples, quotas, weights * (len(samples) / total) if np.ptp(weights) else None
