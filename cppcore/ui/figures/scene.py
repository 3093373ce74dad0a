"""What the pictures of one decision are drawn from."""

from dataclasses import dataclass
from typing import Any

from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Block, Problem, RandomBlock
from cppcore.solutions.single import Detail
from cppcore.ui.figures.chart import ALERT, NEUTRAL, label

HEIGHT = 340


@dataclass(frozen=True)
class Scene:
    problem: Problem
    detail: Detail
    colour: str
    fresh: Array | None = None  # samples that played no part in the decision
    weights: Array | None = None  # of the optimisation samples, where they are weighted scenarios
    constraint: str = ""  # the name of the one that is shown, where there are several
    rows: range | None = None  # its chance rows
    at: int = 0  # its place among the requirements

    @property
    def train(self) -> Array:
        return self.detail.train

    @property
    def outcomes(self) -> Array:
        """The samples that show what the decision leads to."""
        return self.train if self.fresh is None else self.fresh

    @property
    def outcomes_name(self) -> str:
        return f"{len(self.outcomes):,} {'optimisation' if self.fresh is None else 'fresh'} samples"

    @property
    def labels(self) -> list[str]:
        problem = self.problem
        return [label(name) for block in problem.variables for name in entry_names(problem, block)]

    @property
    def scores(self) -> Array:
        """Of each optimisation sample, for the constraint that is shown."""
        return self.detail.train_scores

    @property
    def failed_days(self) -> Mask:
        assert self.detail.days
        return self.detail.days.scores[:, self.at] > 0

    def by_fate(self) -> list[tuple[Any, str, str, str]]:
        """(which optimisation samples, name, colour, marker)."""
        kept = self.scores <= 0
        return [(kept, "kept", NEUTRAL, "circle"), (~kept, "discarded", ALERT, "x")]


def columns_behind(problem: Problem, block: Block) -> tuple[str, ...]:
    """The table's columns that a vector's entries stand for, where a row pairs them one to one."""
    if isinstance(block, RandomBlock) or len(block.shape) != 1:
        return getattr(block, "columns", ()) if block.shape else ()
    rows = (row for chance in problem.chances for row in chance.written)
    sides = [{"".join(side.split()) for side in (row.left, row.right)} for row in rows]
    for random in problem.randoms:
        products = {f"{random.name}@{block.name}", f"{block.name}@{random.name}"}
        is_paired = any(each == {random.name, block.name} or each & products for each in sides)
        if is_paired and random.columns and random.shape == block.shape:
            return random.long.entries if random.long else random.columns
    return ()


def entry_names(problem: Problem, block: Block) -> list[str]:
    """Such as `stock[0]`, or `stock[bread]` where the entry stands for a column."""
    return [f"{block.name}[{each}]" for each in columns_behind(problem, block)] or block.labels
