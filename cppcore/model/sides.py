"""A chance row as two sides to draw: what happens, and the limit that it is held against."""

from typing import NamedTuple

import numpy as np

from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem, Row


class Sides(NamedTuple):
    """Of one comparison as written. The arrays are samples × its entries."""

    row: Row
    outcome_name: str
    limit_name: str
    outcomes: Array
    limits: Array
    failed: Mask


def sides_at(problem: Problem, at: int, x: Array, samples: Array) -> Sides:
    """Of the comparison that chance row `at` is in. `x` has a decision for each sample."""
    chance = next(each for each in problem.chances if at < each.span.stop)
    place, row = next((i, r) for i, r in enumerate(chance.written) if at < r.span.stop)
    excess = problem.rows(x, samples)[:, row.span]
    excess = np.where(np.isfinite(excess), excess, np.nan)
    node = _comparison(chance.rows, place, len(chance.written))
    names = (row.left, row.right) if row.sense == "<=" else (row.right, row.left)
    # Against 0, the excess is the other side itself, and may be a difference of its own.
    if node is None or node.size != excess.shape[1] or "0" in names:
        return Sides(row, f"excess of {row.text}", "0", excess, np.zeros_like(excess), excess > 0)
    larger = Evaluator(node.args[1])(x, samples)
    spread = (len(larger), *[1] * (len(node.shape) - larger.ndim + 1), *larger.shape[1:])
    larger = np.broadcast_to(larger.reshape(spread), (len(excess), *node.shape))
    larger = larger.reshape(excess.shape)
    if node.args[0].has_random:
        return Sides(row, names[0], names[1], excess + larger, larger, excess > 0)
    return Sides(row, names[1], names[0], larger, excess + larger, excess > 0)


def _comparison(rows: Node, place: int, count: int) -> Node | None:
    """The subtraction behind a comparison, unless the model has rewritten it."""
    if count > 1 and (rows.op != "concat" or len(rows.args) != count):
        return None
    node = rows.args[place] if count > 1 else rows
    if node.op == "take" and np.array_equal(np.ravel(node.data), np.arange(node.args[0].size)):
        node = node.args[0]
    return node if node.op == "sub" and not node.has_expectation else None
