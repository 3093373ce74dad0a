"""What the calibration scores of one constraint give. Solves, studies and backtests share it."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cppcore.guarantees import Rule
from cppcore.model.expression import Array


class Calibration(NamedTuple):
    scores: Array
    bound: float  # C; 0 where the decision itself is what is judged
    groups: Mapping[str, "Calibration"] = {}

    @property
    def samples(self) -> int:
        return len(self.scores)

    @property
    def satisfied(self) -> int:
        return int(np.count_nonzero(self.scores <= 0))


@functools.lru_cache(maxsize=8192)
def cached_rank(rule: Rule, count: int) -> int | None:
    return rule.rank(count)


def bound_of(scores: Array, rule: Rule) -> float:
    """The score at the rule's rank; infinite when there are too few."""
    rank = cached_rank(rule, len(scores))
    return math.inf if rank is None else float(np.partition(scores, rank - 1)[rank - 1])
