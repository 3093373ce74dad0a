"""One decision for all rows, as a candidate."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Self

import numpy as np

from cppcore.certification import Candidate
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

    def decide(self, samples: Samples) -> Array:
        assert self.x is not None
        return np.broadcast_to(self.x, (len(samples.values), len(self.x)))

    def rows(self, samples: Samples) -> Array:
        assert self.x is not None
        return self.problem.rows(self.x, samples.values)

    @cached_property
    def key(self) -> Hashable | None:
        return None if self.x is None else sha256(self.x.tobytes()).digest()
