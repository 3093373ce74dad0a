"""A name for each entry of the chance rows: the one random number that it is about, if any."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cppcore.model.expression import Node
from cppcore.model.problem import Problem

_NONE, _SEVERAL = -1, -2
_DEPTH = 12  # a random number further down than this hardly names the entry


def entry_names(problem: Problem, columns: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """`columns` are those that each random entry was read from."""
    numbers = [
        name
        for block in problem.randoms
        for name in columns.get(block.name) or block.columns or block.labels
    ]
    behind, names = _numbers_behind(problem), []
    for row in (row for chance in problem.chances for row in chance.written):
        own = behind[row.span]
        if own.min(initial=0) >= 0 and len(set(own.tolist())) == len(own):
            names += [numbers[at] for at in own]
        elif len(own) == 1:
            names.append(row.text)
        else:
            names += [f"[{', '.join(map(str, at))}]" for at in np.ndindex(row.shape)]
    return tuple(names)


@functools.lru_cache(maxsize=16)
def _numbers_behind(problem: Problem) -> NDArray[np.intp]:
    @functools.cache
    def behind(node: Node, depth: int) -> NDArray[np.intp]:
        """For each entry, a place in a sample's row."""
        if node.op == "random":
            return node.data + np.arange(node.size).reshape(node.shape)
        if not node.has_random:
            return np.full(node.shape, _NONE)
        is_moved = node.op in ("take", "concat")
        is_entrywise = bool(node.args) and node.operation.layout in ("unary", "binary")
        if not (depth and (is_moved or is_entrywise)):
            return np.full(node.shape, _SEVERAL)
        parts = [behind(arg, depth - 1) for arg in node.args]
        if is_moved:
            return np.asarray(node.operation.evaluate(node, *(part[None] for part in parts)))[0]
        if node.size == 1 and len({part.item() for part in parts} - {_NONE}) > 1:
            return np.full(node.shape, _SEVERAL)
        richest = max(parts, key=lambda part: (len(np.unique(part[part >= 0])), -part.max()))
        return np.broadcast_to(richest, node.shape)

    return np.concatenate([behind(each.rows, _DEPTH).ravel() for each in problem.chances])
