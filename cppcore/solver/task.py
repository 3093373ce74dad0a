"""What the routes are given, and what they hand back before the final check."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal, TypeAlias

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Indices, Mask, Program
from cppcore.solver.tolerances import FEASIBLE, REACH

# A first solve gives up if the cost runs away; a probe only looks for decisions nearby.
Stage: TypeAlias = Literal["first", "probe", "again"]
# Heuristics alone; a search for as long as it pays; or a search until the time limit.
Effort: TypeAlias = Literal["quick", "usual", "prove"]


@dataclass(frozen=True)
class Task:
    """A program, of which each quota must hold on samples of total weight `rank`.

    A mask of kept samples is samples by quotas. A table of values is samples by conditions.
    """

    program: Program
    rank: Any  # an array with an entry for each quota; one number is spread over them
    clock: Clock
    convex: bool  # once integer variables are relaxed
    # For each condition, a number a sample that is larger where the condition is harder to meet.
    hardness: tuple[Array | None, ...]
    stage: Stage = "first"
    # Samples by quotas, in units of a usual sample; None if all are one.
    weights: Array | None = None
    effort: Effort = "usual"
    report: Callable[[float, float], None] = lambda cost, bound: None  # the search's progress

    def __post_init__(self) -> None:
        if not isinstance(self.rank, np.ndarray):
            object.__setattr__(self, "rank", np.zeros(self.program.quota_count) + self.rank)

    @cached_property
    def weight(self) -> Array:
        """`weights`, or ones."""
        shape = self.program.count, self.program.quota_count
        return np.ones(shape) if self.weights is None else self.weights

    @cached_property
    def spare_weight(self) -> Array:
        """The weight that each quota may drop."""
        return (self.program.count if self.weights is None else self.weights.sum(0)) - self.rank

    @cached_property
    def spares(self) -> Indices:
        """The most samples that each quota can drop."""
        if self.weights is None:
            return self.spare_weight.astype(np.intp)
        return (np.sort(self.weights, axis=0).cumsum(axis=0) <= self.spare_weight).sum(axis=0)

    @cached_property
    def spare(self) -> int:
        return int(self.spares.max())

    @cached_property
    def has_integers(self) -> bool:
        return bool(self.program.integer.any())

    @cached_property
    def has_random_offsets_only(self) -> bool:
        """Every condition is h(Y) − g(x)."""
        return all(form.varies_in_offset_only for form in self.program.conditions)

    @cached_property
    def integer_bits(self) -> float:
        """The logarithm of the number of integer points, with a thousand for an endless range."""
        widths = (self.program.upper - self.program.lower)[self.program.integer]
        return float(np.log2(1 + widths.clip(0, REACH)).sum())

    @property
    def is_linear(self) -> bool:
        return not self.program.atoms

    @cached_property
    def entries(self) -> int:
        """Roughly the size of a model with every sample in it."""
        program = self.program
        forms = [*program.conditions, *(a for _, atom in program.random_atoms for a in atom.args)]
        return program.count * (program.width // 20 + sum(10 + len(form.columns) for form in forms))

    def room(self, kept: Mask) -> Array:
        """The weight that each quota may still drop. `kept` may have leading axes."""
        return (kept if self.weights is None else kept * self.weights).sum(axis=-2) - self.rank

    def suffices(self, kept: Mask) -> Any:
        return self.room(kept).min(axis=-1) >= 0

    def quantile(self, values: Array, quota: int) -> Any:
        """Along the first axis, the least level such that the samples up to it fill the quota."""
        if self.weights is None:
            place = int(self.rank[quota]) - 1
            return np.partition(values, place, axis=0)[place]
        order = np.argsort(values, axis=0, kind="stable")
        short = (self.weights[order, quota].cumsum(axis=0)[:-1] < self.rank[quota]).sum(axis=0)
        return np.take_along_axis(values, np.take_along_axis(order, short[None], 0), 0)[0]

    def keep_all(self) -> Mask:
        return np.ones((self.program.count, self.program.quota_count), dtype=bool)

    def keep_easiest(self, values: Array) -> Mask:
        """Each quota filled with the samples whose conditions have the lowest values."""
        order = np.argsort(self.program.by_quota(values), axis=0, kind="stable")
        places, kept = (order, np.arange(len(self.rank))), self.keep_all()
        weights = self.weight[places]
        kept[places] = (weights.cumsum(axis=0) - weights < self.rank) & (weights > 0)
        return kept

    def restricted(self, samples: Indices) -> "Task":
        """The task of meeting all of these samples, given as one column for each quota."""
        hardness = tuple(
            None if each is None else each[samples[:, quota]]
            for each, quota in zip(self.hardness, self.program.quota, strict=True)
        )
        program = self.program.take(samples)
        return replace(self, program=program, rank=len(samples), hardness=hardness, weights=None)

    def only(self, kept: Mask) -> "Task":
        """The task of meeting all the kept samples. A quota with fewer repeats some."""
        most = kept.sum(axis=0).max()
        return self.restricted(np.column_stack([np.resize(k.nonzero()[0], most) for k in kept.T]))

    def among(self, samples: Mask, rank: Array | int) -> "Task":
        """The task of filling quotas of this rank from some of the samples."""
        rest = self.restricted(np.tile(samples.nonzero()[0][:, None], self.program.quota_count))
        weights = None if self.weights is None else self.weights[samples]
        return replace(rest, rank=rank, weights=weights)

    def with_conditions(self, chosen: Mask) -> "Task":
        program = self.program.with_conditions(compress(self.program.conditions, chosen))
        return replace(self, program=program, hardness=tuple(compress(self.hardness, chosen)))

    def admits(self, x: Array) -> bool:
        """The quotas are filled, to a solver's tolerance."""
        values = self.program.by_quota(Point(self.program, x).conditions)
        return bool(self.suffices(values <= 10 * FEASIBLE))

    def relaxed(self) -> "Task":
        integer = np.zeros_like(self.program.integer)
        return replace(self, program=replace(self.program, integer=integer))

    def within(self, lower: Array, upper: Array) -> "Task":
        return replace(self, program=replace(self.program, lower=lower, upper=upper))

    def cost(self, x: Array) -> float:
        return Point(self.program, x).cost


@dataclass(frozen=True)
class Outcome:
    """A solver's word, not yet verified. `diverged` means that the cost seems to have no end."""

    status: Literal["optimal", "feasible", "infeasible", "unbounded", "diverged", "failed"]
    method: str = ""
    x: Array | None = None
    bound: float = -math.inf  # no decision has a lower scaled cost
    message: str = ""
