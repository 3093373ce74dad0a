"""What a solve returns."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from cppcore.model.expression import Array

Status: TypeAlias = Literal[
    "optimal", "feasible", "infeasible", "unbounded", "timeout", "solver_error"
]


@dataclass(frozen=True)
class Decision:
    status: Status
    method: str  # what really ran, in a few plain words
    x: Array | None = None  # flat; present for `optimal` and `feasible` alone
    cost: float | None = None  # the objective as the user wrote it
    gap: float | None = None  # relative distance to a proved bound; None without one
    seconds: float = 0.0
    message: str = ""  # without a decision, the cause and the way out; with one, a warning
    bound: float | None = None  # proved, in the units of `cost`: no decision is better
    is_cut: bool = False  # the time limit or a stop ended the search
