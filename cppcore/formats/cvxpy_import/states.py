"""Variables that equalities tie to the randomness. They follow the outcome, and are no decisions.

An equality with randomness gets an owner, the variable that it defines. So does one that holds an
entry which is random by then. Rows with one unknown entry are then solved, one after another.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.influence import slopes_in_decision
from cppcore.formats.cvxpy_import.variables import Declared
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Node, in_order
from cppcore.model.problem import RandomBlock
from cppcore.model.recourse import for_every_outcome


class Step(NamedTuple):
    """One entry of the decision follows from one row of an equality."""

    entry: int
    equality: Node  # left − right
    row: int
    slope: float


class _Equality(NamedTuple):
    excess: Node
    slopes: Any  # rows by entries of the decision; NaN where not constant

    @property
    def is_pin(self) -> bool:
        """Each row sets one entry to a constant, as a first state is set."""
        is_single = (np.diff(self.slopes.indptr) == 1).all() and np.isfinite(self.slopes.data).all()
        return bool(is_single) and not self.excess.has_random

    def entries(self, row: int) -> Any:
        return self.slopes.indices[self.slopes.indptr[row] : self.slopes.indptr[row + 1]]

    def slope(self, row: int, entry: int) -> float:
        own = self.slopes.data[self.slopes.indptr[row] : self.slopes.indptr[row + 1]]
        return float(own[self.entries(row) == entry].sum())


def bare_entries(side: Node) -> Any:
    """The entries of the decision that a side consists of, if it is no more than that."""
    leaf, at = (side.args[0], side.data) if side.op == "take" else (side, np.arange(side.size))
    return leaf.data + at.ravel() if leaf.op == "variable" else None


class Plan:
    """`steps` is empty if there are no states, or if the equalities do not settle them."""

    def __init__(
        self,
        equalities: Sequence[Node],
        variables: Sequence[Declared],
        randoms: Sequence[RandomBlock],
        chance_rows: Sequence[Node],
    ) -> None:
        self._block = np.repeat(np.arange(len(variables)), [each.leaf.size for each in variables])
        self._randoms = randoms
        self._in_chance = {each for each in in_order(chance_rows) if each.op == "variable"}
        self._leaves = [each.leaf for each in variables]
        rows = [each for each in dict.fromkeys(equalities) if each.has_decision]
        read = list(map(_Equality, rows, slopes_in_decision(rows, len(self._block))))
        pins = [each for each in read if each.is_pin]
        self._pinned, self._random = np.zeros((2, len(self._block)), dtype=bool)
        for each in pins:
            self._pinned[each.slopes.indices] = True
        owned = self._owned(sorted(read, key=lambda each: not each.excess.has_random))
        is_state = np.isin(self._block, [owner for _, owner in owned])
        unknown = is_state & (self._random | self._pinned)
        self.steps = self._solved([*((each, None) for each in pins), *owned], unknown)

    def _owned(self, pending: list[_Equality]) -> list[tuple[_Equality, int]]:
        owned: list[tuple[_Equality, int]] = []
        while True:
            rest = []
            for each in pending:
                is_random = each.excess.has_random or self._random[each.slopes.indices].any()
                if (entries := self._defined_by(each) if is_random else None) is None:
                    rest.append(each)
                    continue
                owned.append((each, int(self._block[entries[0]])))
                self._random[entries] = ~self._pinned[entries]
            if len(rest) == len(pending):
                return owned
            pending = rest

    def _defined_by(self, equality: _Equality) -> Any:
        """The entries, all of one variable, that the equality makes random."""
        touched = equality.slopes.indices
        for entries in map(bare_entries, equality.excess.args):
            if entries is None or self._random[entries].all():
                continue
            if not all(abs(equality.slope(*each)) > 0 for each in enumerate(entries)):
                continue
            own = touched[self._block[touched] == self._block[entries[0]]]
            if own.min() in entries and self._pinned[own.min()]:  # it is written backwards
                entries = own
            is_watched = self._leaves[self._block[entries[0]]] in self._in_chance
            return entries if is_watched or not self._is_rule(equality) else None
        linear = touched[np.isfinite(equality.slopes.data) & ~self._random[touched]]
        blocks = np.unique(self._block[linear[~self._pinned[linear]]])
        recursive = [block for block in blocks if self._is_recursion(equality, block)]
        if len(recursive) == 1 and not self._is_rule(equality):
            blocks = np.array(recursive)
        elif len(blocks) != 1 or self._can_match(equality):
            return None
        return touched[self._block[touched] == blocks[0]]

    def _is_recursion(self, equality: _Equality, block: int) -> bool:
        """A row holds several entries of the variable, and its first entry is pinned."""
        counts = (
            (self._block[equality.entries(row)] == block).sum()
            for row in range(equality.excess.size)
        )
        return bool(self._pinned[self._leaves[block].data]) and any(n > 1 for n in counts)

    def _is_rule(self, equality: _Equality) -> bool:
        """Variables multiply the randomness so as to cancel it, as in base + slope * d == d."""
        samples = np.random.default_rng(0).random((2, self._randoms[-1].span.stop))
        at_zero = Evaluator(equality.excess)(np.zeros(len(self._block)), samples)
        return not np.array_equal(*at_zero) and self._can_match(equality)

    def _can_match(self, equality: _Equality) -> bool:
        """Fixed variables could meet the equality for every outcome."""
        if not (equality.excess.has_random and np.isnan(equality.slopes.data).any()):
            return False
        try:
            for_every_outcome(Builder(), equality.excess, self._randoms, len(self._block))
        except InputError:
            return False
        return True

    def _solved(self, owned: list[tuple[_Equality, int | None]], unknown: Any) -> list[Step]:
        rows = [(each, row, owner) for each, owner in owned for row in range(each.excess.size)]
        missing = [{int(at) for at in each.entries(row) if unknown[at]} for each, row, _ in rows]
        holders: dict[int, list[int]] = {}
        for at, entries in enumerate(missing):
            for entry in entries:
                holders.setdefault(entry, []).append(at)
        steps, ready = [], deque(at for at, entries in enumerate(missing) if len(entries) == 1)
        while ready:
            each, row, owner = rows[at := ready.popleft()]
            for entry in list(missing[at]):
                slope = each.slope(row, entry)
                if owner in (None, self._block[entry]) and abs(slope) > 0:
                    steps.append(Step(entry, each.excess, row, slope))
                    for other in holders[entry]:
                        missing[other].remove(entry)
                        ready.extend([other] * (len(missing[other]) == 1))
        return steps if len(steps) == unknown.sum() else []
