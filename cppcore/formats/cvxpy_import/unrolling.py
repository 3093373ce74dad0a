"""States as formulas of the decisions and the randomness."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore.formats.cvxpy_import.states import Step, bare_entries
from cppcore.model.builder import Builder
from cppcore.model.expression import Node, in_order


class Substitution:
    """Formulas with other nodes in place of the variables' leaves."""

    def __init__(self, build: Builder, leaves: dict[Node, Node]) -> None:
        self._build, self.done = build, dict(leaves)

    def __call__(self, root: Node) -> Node:
        def below(each: Node) -> list[Node]:
            return [arg for arg in each.args if arg.has_decision and arg not in self.done]

        for each in in_order([root], below) if root not in self.done else ():
            self.done[each] = self._build.rebuild(each, [self.done.get(a, a) for a in each.args])
        return self.done[root]


class Unrolling:
    """Works out the states' entries as formulas of the decisions and the randomness."""

    def __init__(self, build: Builder, substitute: Substitution, steps: Sequence[Step]) -> None:
        self._build, self._substitute, self._steps = build, substitute, steps
        self._with_states: set[Node] = set()
        for each in in_order(step.equality for step in steps):
            is_state = each.op == "variable" and each not in substitute.done
            if is_state or not self._with_states.isdisjoint(each.args):
                self._with_states.add(each)
        self._entries: dict[int, Node] = {}
        self._cache: dict[tuple[Node, int], Node] = {}

    def run(self, free: dict[int, Node]) -> dict[int, Node]:
        """Every entry of the states, given those that stay decisions."""
        build, self._entries = self._build, dict(free)
        for entry, equality, row, slope in self._steps:
            self._cache = {}
            left, right = equality.args
            if slope in (1, -1) and _is_entry(left if slope == 1 else right, row, entry):
                value = self._entry(right if slope == 1 else left, row)
            else:
                value = build.binary("div", self._entry(equality, row), build.constant(-slope))
            self._entries[entry] = value
        return self._entries

    def _entry(self, node: Node, at: int) -> Node:
        """One entry of a formula. An entry of a state that is not yet known counts as 0."""
        if (node, at) not in self._cache:
            self._cache[node, at] = self._new_entry(node, at)
        return self._cache[node, at]

    def _new_entry(self, node: Node, at: int) -> Node:
        build = self._build
        if node not in self._with_states:
            return build.take(self._substitute(node), at)
        if node.op == "variable":
            return self._entries.get(node.data + at) or build.constant(0.0)
        if node.op == "take":
            return self._entry(node.args[0], int(node.data.flat[at]))
        if node.op == "concat":
            for arg in node.args:
                if at < arg.size:
                    return self._entry(arg, at)
                at -= arg.size
        if node.op == "matmul":
            left, right = node.args
            row, column = divmod(at, width := right.size // left.shape[-1])
            inner = np.arange(left.shape[-1])
            picks = [row * len(inner) + inner, inner * width + column]
            for arg, own in zip(node.args, list(picks), strict=True):
                if arg.is_constant and (used := arg.data.flat[own] != 0).any():
                    picks = [each[used] for each in picks]
            return build.matmul(*map(self._vector, node.args, picks))
        if node.operation.layout == "reduction":
            length = node.args[0].size // node.size
            return build.reduce(
                node.op, self._vector(node.args[0], at * length + np.arange(length))
            )
        args = [self._entry(arg, at) for arg in node.args]
        if node.op == "pow":
            return build.power(args[0], build.constant(node.data))
        return build.unary(node.op, *args) if len(args) == 1 else build.binary(node.op, *args)

    def _vector(self, node: Node, positions: Any) -> Node:
        if node not in self._with_states:
            return self._build.take(self._substitute(node), positions)
        return self._build.stack([self._entry(node, at) for at in positions.tolist()])


def _is_entry(side: Node, row: int, entry: int) -> bool:
    entries = bare_entries(side)
    return entries is not None and bool(entries[row] == entry)
