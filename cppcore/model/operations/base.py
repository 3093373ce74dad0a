"""What an operation must define. No field has a default, so an incomplete one fails at import."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from cppcore.model.operations.ranges import LINE, Range
from cppcore.model.operations.scales import Scale


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation:
    """An operation on arrays, as a node of the graph holds it."""

    name: str
    # Entry by entry, over the last axis, or on whole arrays.
    layout: Literal["unary", "binary", "reduction", "array"]
    # (node, *arguments), each with a leading batch axis of length one or the batch's.
    evaluate: Callable[..., Any]
    # (algebra, node, the sums that one entry is made from) to its sum. With the array layout,
    # (algebra, node) to all entries.
    expand: Callable[..., Any]
    linear_in: Literal["all", "each", "first", "none"]  # of its arguments
    latex: str | None  # of a call, with # for the arguments; None if formulas do not call it


@dataclass(frozen=True, eq=False, kw_only=True)
class Nonlinear:
    """An operation on numbers, as an atom of a program holds it. All of it works on arrays."""

    name: str
    arity: int | None  # None for any number of arguments
    domain: Literal["all", "nonzero", "nonnegative", "positive"]  # of each argument
    value: Callable[..., Any]
    derivative: Callable[..., Sequence[Any]]  # in each argument; at a kink, any subgradient
    has_kinks: bool
    # These take the range of each argument; `preimage` takes that of the value before them.
    image: Callable[..., Range]
    preimage: Callable[..., Sequence[Range]]  # where each argument must then lie
    monotonicity: Callable[..., Sequence[int]]  # the signs that each derivative can take
    curvature: Callable[..., int]  # CONVEX, CONCAVE or AFFINE only where `cvxpy` can express it
    scale: Scale
    # (*arguments) to the pairs (sign, argument) that it is the largest of, if it is.
    pieces: Callable[..., Sequence[tuple[float, Any]]] | None
    # (cvxpy, a matrix with a column for each argument, whether they are at most zero).
    cvxpy: Callable[[Any, Any, bool], Any] | None
    # (pyscipopt, *variables) to terms that add up to it. Not asked if it has pieces.
    # A pair is a product whose second factor must get a variable of its own. A function stands
    # alone: given a variable for the value, it returns a formula with the sign of their difference.
    scip: Callable[..., Sequence[Any]] | None

    @property
    def needs_positive(self) -> bool:
        return self.domain in ("nonnegative", "positive")

    @cached_property
    def curvature_everywhere(self) -> int:
        return self.curvature(*[LINE] * (self.arity or 1))

    @cached_property
    def is_never_negative(self) -> bool:
        with np.errstate(all="ignore"):
            return bool(self.image(*[LINE] * (self.arity or 1))[0] >= 0)


def function(
    nonlinear: Nonlinear,
    latex: str,
    layout: Literal["unary", "binary"] = "unary",
    name: str | None = None,
) -> Operation:
    """The function of formulas that applies an operation on numbers to each entry."""
    return Operation(
        name=name or nonlinear.name,
        layout=layout,
        evaluate=lambda _, *args: nonlinear.value(*args),
        expand=lambda algebra, _, args: algebra.apply(nonlinear, args),
        linear_in="none",
        latex=latex,
    )
