"""One decision for all rows, as a candidate."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any, Self

import numpy as np

from cppcore.certification import Candidate
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.samples.source import Samples
from cppcore.solver import Decision


@dataclass(frozen=True, eq=False, kw_only=True)
class Fixed(Candidate):
    problem: Problem

    @classmethod
    def of(cls, problem: Problem, made: Decision, rank: int | None, margin: float = 0.0) -> Self:
        facts = {name: value for name, value in vars(made).items() if name != "bound"}
        return cls(problem=problem, rank=rank, margin=margin, **facts)

    @classmethod
    def restored(cls, problem: Problem, saved: Mapping[str, Any], **facts: Any) -> Self:
        x = np.array(saved["x"], float)
        if x.shape != (problem.dimension,) or not np.isfinite(x).all():
            raise InputError(
                f"Its decision has {x.size:,} numbers, and the problem needs "
                f"{problem.dimension:,} finite ones."
            )
        return cls(problem=problem, x=x, **facts)

    def saved(self) -> dict[str, Any]:
        assert self.x is not None
        return {"kind": "fixed", "x": self.x.tolist()}

    def decide(self, samples: Samples) -> Array:
        assert self.x is not None
        return np.broadcast_to(self.x, (len(samples.values), len(self.x)))

    def rows(self, samples: Samples) -> Array:
        assert self.x is not None
        return self.problem.rows(self.x, samples.values)

    @cached_property
    def key(self) -> Hashable | None:
        return None if self.x is None else sha256(self.x.tobytes()).digest()
