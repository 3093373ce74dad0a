"""What the attributes of a CVXPY variable or parameter allow."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array, Node
from cppcore.wording import shorten

_TAKEN = (
    *("nonneg", "nonpos", "pos", "neg", "bounds", "boolean", "integer"),
    *("symmetric", "diag", "sparsity"),
)


class Declared(NamedTuple):
    """A variable, with flat bounds. Its leaf is placed as if no variable were a state."""

    name: str
    variable: Any
    leaf: Node
    lower: Array
    upper: Array
    integer: Any

    @property
    def span(self) -> slice:
        return slice(self.leaf.data, self.leaf.data + self.leaf.size)


def domain_of(variable: Any, fixed: Callable[[Any], Array]) -> tuple[Array, Array, Any]:
    """Flat bounds, and which entries are integers. `fixed` gives the value of a bound."""
    attributes, shape = variable.attributes, variable.shape or (1,)
    if refused := [key for key, given in attributes.items() if key not in _TAKEN and given]:
        raise InputError(
            f"The variable '{shorten(variable.name())}' is {refused[0]}, which cppcore cannot "
            "take. Use real variables, with constraints on their entries."
        )
    lower, upper = (
        np.broadcast_to(fixed(each), shape) for each in variable.bounds or (-math.inf, math.inf)
    )
    if attributes["nonneg"] or attributes["pos"]:
        lower = np.maximum(lower, 0)
    if attributes["nonpos"] or attributes["neg"]:
        upper = np.minimum(upper, 0)
    binary, integer = (_marked(variable, key, shape) for key in ("boolean", "integer"))
    lower = np.where(binary, np.maximum(lower, 0), lower)
    upper = np.where(binary, np.minimum(upper, 1), upper)
    free = pattern_of(variable)
    return (
        np.where(free, lower, 0).ravel(),
        np.where(free, upper, 0).ravel(),
        (binary | integer).ravel(),
    )


def pattern_of(leaf: Any) -> Any:
    """The entries that need not be 0."""
    free = np.full(leaf.shape, not leaf.attributes["sparsity"])
    if leaf.attributes["sparsity"]:
        free[leaf.sparse_idx] = True
    return free & np.eye(leaf.shape[-1], dtype=bool) if leaf.attributes["diag"] else free


def _marked(variable: Any, attribute: str, shape: tuple[int, ...]) -> Any:
    """CVXPY reads a list as one sequence of indices for each axis."""
    mask = np.zeros(math.prod(shape), dtype=bool)
    try:
        if variable.attributes[attribute]:
            mask[np.ravel_multi_index(getattr(variable, f"{attribute}_idx"), shape)] = True
    except (ValueError, TypeError):
        raise InputError(
            f"{attribute}= of '{shorten(variable.name())}' does not fit its shape. Give one "
            "sequence of indices for each axis, as in ([0, 1], [1, 0])."
        ) from None
    return mask.reshape(shape)
