"""Which entries of a formula depend on which."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cppcore.model.expression import Array, Node, in_order


class _Links(NamedTuple):
    """Entry `targets[i]` of a node grows by `slopes[i]` with entry `sources[i]` of an argument."""

    arg: Node
    targets: Any
    sources: Any
    slopes: Array  # NaN unless constant


def _links(node: Node) -> Iterator[_Links]:
    start = 0
    for at, arg in enumerate(node.args):
        other, sources = node.args[at - 1], np.arange(arg.size)
        targets, slopes = sources // max(arg.size // node.size, 1), np.array(np.nan)
        if node.op == "take":
            targets, sources = np.arange(node.size), node.data.ravel()
        elif node.op == "concat":
            targets, start = start + sources, start + arg.size
        if arg.is_constant:
            continue
        if node.op == "matmul":
            yield _Links(arg, *_matmul_links(node, at))
            continue
        if node.op in ("take", "concat", "add", "sub", "neg", "sum"):
            slopes = np.array(-1.0 if (node.op, at) in (("neg", 0), ("sub", 1)) else 1.0)
        elif other.is_constant and (node.op == "mul" or (node.op, at) == ("div", 0)):
            slopes = other.data.ravel() ** (1 if node.op == "mul" else -1)
        slopes = np.broadcast_to(slopes, targets.shape)
        yield _Links(arg, *(each[slopes != 0] for each in (targets, sources, slopes)))


def _matmul_links(node: Node, at: int) -> tuple[Any, Any, Array]:
    other, inner = node.args[1 - at], node.args[0].shape[-1]
    targets = np.arange(node.size).reshape(node.args[0].size // inner, -1)
    sources: Any = np.arange(node.args[at].size)
    factors = other.data if other.is_constant else np.full(other.shape, np.nan)
    if at == 1:
        factors, sources = factors.reshape(-1, inner), sources.reshape(inner, -1)
    else:
        factors, sources, targets = (
            factors.reshape(inner, -1).T,
            sources.reshape(-1, inner).T,
            targets.T,
        )
    rows, columns = factors.nonzero()
    slopes = np.repeat(factors[rows, columns], targets.shape[1])
    return targets[rows].ravel(), sources[columns].ravel(), slopes


def wholly_used(roots: Iterable[Node]) -> set[Node]:
    """The nodes of which every entry counts in some entry of a root."""
    used = {root: np.ones(root.size, dtype=bool) for root in roots}
    for node in reversed(in_order(list(used))):
        for arg, targets, sources, _ in _links(node):
            mask = used.setdefault(arg, np.zeros(arg.size, dtype=bool))
            mask[sources[used[node][targets]]] = True
    return {node for node, mask in used.items() if mask.all()}


def slopes_in_decision(roots: list[Node], dimension: int) -> list[Any]:
    """For each root, a sparse matrix of entries by variables. A slope that varies is NaN."""
    found: dict[Node, Any] = {}
    for node in in_order(roots, lambda each: [arg for arg in each.args if arg.has_decision]):
        if node.op == "variable":
            found[node] = sparse.eye_array(node.size, dimension, k=node.data, format="csr")
            continue
        parts = [
            sparse.csr_array((slopes, (targets, sources)), (node.size, arg.size)) @ found[arg]
            for arg, targets, sources, slopes in _links(node)
            if arg.has_decision
        ]
        found[node] = (
            sum(parts[1:], parts[0]) if parts else sparse.csr_array((node.size, dimension))
        )
    return [found[root] for root in roots]
