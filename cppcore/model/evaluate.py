"""Formulas in NumPy, for many samples or many decisions in one call."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore.model.expression import Array, Node, in_order
from cppcore.model.operations import OPERATIONS

# Long batches go through in pieces, so that intermediate arrays stay near this many numbers.
_NUMBERS_AT_ONCE = 2_000_000


def apply(node: Node, args: Sequence[Array]) -> Array:
    """One operation on values that carry a leading batch axis, of length one or the batch's."""
    return node.operation.evaluate(node, *args)


class Evaluator:
    """A formula prepared for repeated evaluation.

    `x` is one flat decision or a batch of them, `samples` a batch of flat rows. The result has a
    leading batch axis, and holds NaN or infinity outside the formula's domain. An expectation is
    the mean over all the `samples`, with `weights` if given.
    """

    def __init__(self, root: Node) -> None:
        self._root = root
        self._whole = _Pass(root)
        inside = in_order([root]) if root.has_expectation else []
        self._means = [(each, _Pass(each.args[0])) for each in inside if each.op == "expect"]

    def __call__(
        self, x: Array | None = None, samples: Array | None = None, weights: Array | None = None
    ) -> Array:
        decisions = np.empty((1, 0)) if x is None else np.array(x, copy=None, ndmin=2)
        rows = np.empty((1, 0)) if samples is None else samples
        if not self._means:
            return self._whole(decisions, rows, {})
        if samples is None:
            raise ValueError("An expectation needs samples.")
        if weights is not None:
            # A sample of no weight may lie outside the formula's domain.
            samples, weights = samples[weights > 0], weights[weights > 0]
        means: dict[Node, Array] = {}
        for each, inner in self._means:
            found = []
            for at in range(len(decisions)):
                own = {key: value[at : at + 1] for key, value in means.items()}
                values = inner(decisions[at : at + 1], samples, own)
                with np.errstate(all="ignore"):
                    found.append(each.operation.evaluate(each, values, weights))
            means[each] = np.concatenate(found)
        return self._whole(decisions, rows if self._root.has_random else rows[:1], means)


class _Pass:
    """One sweep over the graph, which stops at expectations."""

    def __init__(self, root: Node) -> None:
        self._shape = root.shape
        order = in_order([root], _evaluated_arguments)
        position = {each: index for index, each in enumerate(order)}
        self._constants = [each.data[np.newaxis] if each.is_constant else None for each in order]
        self._inputs = [
            (at, each)
            for at, each in enumerate(order)
            if not each.is_constant and not _evaluated_arguments(each)
        ]
        self._steps = [
            (at, each, [position[arg] for arg in each.args])
            for at, each in enumerate(order)
            if _evaluated_arguments(each)
        ]
        self._numbers = sum(each.size for each in order if each.has_random)
        self._numbers_with_x = sum(each.size for each in order if each.op != "constant")

    def __call__(self, decisions: Array, rows: Array, means: dict[Node, Array]) -> Array:
        if len(rows) == 0:
            return np.empty((0, *self._shape))
        batch = max(len(decisions), len(rows))
        numbers = self._numbers if len(decisions) == 1 else self._numbers_with_x
        step = max(1, _NUMBERS_AT_ONCE // max(1, numbers))
        if batch <= step:
            return self._run(decisions, rows, means, batch)
        result = np.empty((batch, *self._shape))
        for start in range(0, batch, step):
            piece = slice(start, start + step)
            x, y, *own = (
                a if len(a) == 1 else a[piece] for a in (decisions, rows, *means.values())
            )
            result[piece] = self._run(x, y, dict(zip(means, own, strict=True)), len(result[piece]))
        return result

    def _run(self, decisions: Array, rows: Array, means: dict[Node, Array], batch: int) -> Array:
        values: list[Any] = self._constants.copy()
        for at, each in self._inputs:
            if each.op == "expect":
                values[at] = means[each]
            else:
                source = decisions if each.op == "variable" else rows
                flat = source[:, each.data : each.data + each.size]
                values[at] = flat.reshape(len(source), *each.shape)
        with np.errstate(all="ignore"):
            for at, each, positions in self._steps:
                values[at] = OPERATIONS[each.op].evaluate(each, *[values[i] for i in positions])
        result = values[-1]
        return result if len(result) == batch else np.repeat(result, batch, axis=0)


def _evaluated_arguments(each: Node) -> tuple[Node, ...]:
    return () if each.op == "expect" else each.args
