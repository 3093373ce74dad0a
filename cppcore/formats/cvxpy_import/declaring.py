"""A model's variables declared on an assembly: as decisions, or as states that follow from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.states import Step
from cppcore.formats.cvxpy_import.unrolling import Substitution, Unrolling
from cppcore.formats.cvxpy_import.variables import Declared
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Node
from cppcore.model.problem import Block
from cppcore.wording import listing, shorten


class Declarations:
    def __init__(
        self, assembly: Assembly, variables: Sequence[Declared], steps: Sequence[Step]
    ) -> None:
        self._assembly, self._build = assembly, assembly.build
        self.blocks: list[Block] = []
        self.states: dict[str, Node] = {}
        self.links: list[tuple[Any, str, Any]] = []
        self._solved_rows: dict[Node, list[int]] = {}
        is_decided = np.ones(sum(each.leaf.size for each in variables), dtype=bool)
        for step in steps:
            is_decided[step.entry] = False
            self._solved_rows.setdefault(step.equality, []).append(step.row)
        leaves: dict[Node, Node] = {}
        free: dict[int, Node] = {}
        for each in variables:
            node = self._decision(each, own := is_decided[each.span])
            if node and own.all():
                leaves[each.leaf] = node
            elif node:
                entries = (each.leaf.data + np.flatnonzero(own)).tolist()
                free |= {entry: self._build.take(node, at) for at, entry in enumerate(entries)}
        self._substitute = Substitution(self._build, leaves)
        try:
            known = Unrolling(self._build, self._substitute, steps).run(free)
        except RecursionError:
            raise InputError(
                "An equality that defines a state nests too deeply. Give its parts variables and "
                "equalities of their own."
            ) from None
        for each in (each for each in variables if each.leaf not in leaves):
            self._state(each, known, is_decided[each.span])
        if self.states:
            names = shorten(listing([f"'{name}'" for name in self.states]), 200)
            assembly.notes.append(
                f"Equalities tie {names} to the randomness. Such a variable is read as a state: "
                "it follows the outcome, and has no one value."
            )

    def formula(self, node: Node) -> Node:
        """In the decisions and the randomness alone."""
        return self._substitute(node) if self.states else node

    def comparison(self, stated: Comparison) -> Comparison | None:
        """As `formula`, without the rows that define states. None if no row is left."""
        sides: Sequence[Node] = stated.left, stated.right
        if stated.sense == "==" and (excess := stated.excess(self._build)) in self._solved_rows:
            rest = np.delete(np.arange(excess.size), self._solved_rows[excess])
            if not len(rest):
                return None
            sides = [self._build.take(side, rest) for side in excess.args]
        return stated._replace(left=self.formula(sides[0]), right=self.formula(sides[1]))

    def _decision(self, each: Declared, is_decided: Any) -> Node | None:
        name, shape = each.name, each.leaf.shape
        if not is_decided.all():
            name, shape = f"{name}_free", (int(is_decided.sum()),)
        self.links.append((each.variable, name, is_decided))
        if not is_decided.any():
            return None
        domain = (
            part[is_decided].reshape(shape) for part in (each.lower, each.upper, each.integer)
        )
        node = self._assembly.variable(name, shape, *domain)
        self.blocks.append(Block(name, shape, node.data))
        return node

    def _state(self, each: Declared, entries: dict[int, Node], is_decided: Any) -> None:
        if each.integer[~is_decided].any():
            raise InputError(
                f"Equalities tie the integer variable '{shorten(each.name)}' to the randomness, "
                "so it cannot be kept whole. Make it continuous."
            )
        parts = [entries[at] for at in range(each.span.start, each.span.stop)]
        for length in reversed(each.leaf.shape):
            parts = [
                self._build.stack(parts[at : at + length]) for at in range(0, len(parts), length)
            ]
        self.states[each.name] = self._substitute.done[each.leaf] = parts[0]
        lower, upper = np.where(is_decided, [[-np.inf], [np.inf]], [each.lower, each.upper])
        self._assembly.follower(each.name, parts[0], lower, upper)
