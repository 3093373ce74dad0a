"""Variables that adapt to the randomness: their bounds, and equalities for every outcome."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from cppcore.errors import InputError
from cppcore.model.affine import coefficients
from cppcore.model.builder import Builder
from cppcore.model.comparison import Comparison
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node, Shape
from cppcore.model.problem import RandomBlock

# What is left of constants that cancel, as in 0.1 + 0.2 - 0.3.
_ROUNDING = 1e-13
_MOST_SPELT = 6


def past_steps(shape: Shape, seen: Sequence[RandomBlock]) -> NDArray[np.bool_]:
    """For each entry of a variable, which random numbers belong to earlier steps than its own."""
    if not shape:
        raise InputError("A causal variable has one entry or row for each step. Give it a size.")
    for block in seen:
        if not block.shape:
            raise InputError(
                f"causal needs one entry or row of '{block.name}' for each step, but it is one "
                "number. Give it a size, or remove causal."
            )
    steps = np.concatenate([np.indices(block.shape)[0].ravel() for block in seen])
    return np.asarray(steps < np.indices(shape)[0][..., np.newaxis])


def bound_rows(
    build: Builder, name: str, rule: Node, lower: Array, upper: Array
) -> list[Comparison]:
    """The finite bounds of an adaptive variable, as random inequalities."""
    rows = []
    for word, bounds in (("lower", lower), ("upper", upper)):
        finite = np.flatnonzero(np.isfinite(bounds))
        if not len(finite):
            continue
        part, label, values = rule, name, bounds.reshape(rule.shape)
        if len(finite) < rule.size:
            index = ", ".join(str(axis.tolist()) for axis in np.unravel_index(finite, rule.shape))
            part, label, values = build.take(rule, finite), f"{name}[{index}]", bounds[finite]
        limit, spelt = build.constant(values), _spelt(values) or word
        rows.append(
            Comparison(limit, "<=", part, spelt, label)
            if word == "lower"
            else Comparison(part, "<=", limit, label, spelt)
        )
    return rows


def _spelt(values: Array) -> str:
    if (values == values.flat[0]).all():
        return f"{values.flat[0]:.12g}"
    if values.ndim == 1 and values.size <= _MOST_SPELT:
        return f"[{', '.join(f'{value:.12g}' for value in values)}]"
    return ""


def for_every_outcome(
    build: Builder, row: Node, randoms: Iterable[RandomBlock], dimension: int
) -> list[Node]:
    """Equalities without randomness under which `row` is 0 whatever the sample."""
    parts = coefficients(build, row)
    if parts is None:
        raise InputError(
            "This equality is not affine in the randomness, so it cannot be made to hold for "
            "every outcome. Write it as an inequality in chance, or solve it for one variable "
            "and put that in [define]."
        )
    joined = build.join(list(parts.values()))
    if joined.has_expectation or joined.has_known:
        return [joined]
    # NaN spreads to every entry that a variable reaches.
    fixed = Evaluator(joined)(np.full(dimension, np.nan))[0]
    for entry in np.flatnonzero(np.abs(fixed) > _ROUNDING)[:1]:
        at = list(parts)[entry // row.size]
        if at is None:
            raise InputError("No variable can make this equality true. Correct or remove it.")
        name = next(block.name for block in randoms if at < block.span.stop)
        raise InputError(
            f"This equality cannot hold for every outcome, since no variable in it follows "
            f"'{name}'. Give one adapts_to = \"{name}\", or write an inequality in chance, or "
            "compare means with expect(…)."
        )
    free = np.flatnonzero(np.isnan(fixed))
    return [build.take(joined, free)] if len(free) else []
