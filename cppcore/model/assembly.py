"""The one way to put a `Problem` together, with its checks. Every format goes through it."""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model import recourse
from cppcore.model.builder import Builder, describe
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Array, Node, Shape
from cppcore.model.inputs import check_inputs
from cppcore.model.laws import Law
from cppcore.model.opposites import opposite_pairs
from cppcore.model.problem import Block, ChanceConstraint, Inputs, Problem, RandomBlock, Row
from cppcore.wording import shorten, suggest

_JOINTS = ("max", "union", "individual")
_NO_ROWS = 'Add a chance constraint, as in chance = ["demand <= x"].'


class _Chance(NamedTuple):
    rows: list[Comparison]
    delta: float | None = None
    joint: str | None = None


class Assembly:
    """Declare the randomness and the variables, state the model in their nodes, then finish."""

    def __init__(self, build: Builder | None = None) -> None:
        self.build = build or Builder()
        self.randoms: dict[str, RandomBlock] = {}
        self.notes: list[str] = []
        self.paired: list[Comparison] = []  # equalities that were written as two chance rows
        self._variables: list[tuple[Block, Array, Array, Any]] = []
        self._dimension = self._width = self._constraints = 0
        self._objective: tuple[Node, bool] | None = None
        self._inequalities: list[Node] = []
        self._equalities: list[Node] = []
        self._chances: dict[str, _Chance] = {}
        self._has_recourse = False
        self._unplaced: list[Comparison] = []  # random inequalities outside a chance constraint

    def random(
        self,
        name: str,
        shape: Shape,
        law: Law | None = None,
        columns: tuple[str, ...] = (),
        is_known: bool = False,
        inputs: Inputs | None = None,
    ) -> Node:
        block = RandomBlock(name, shape, self._width, law, None, columns, is_known, inputs)
        self.randoms[name] = block
        self._width += block.size
        if self._width > limits.RANDOM_NUMBERS:
            raise InputError(f"A sample may have {limits.RANDOM_NUMBERS:,} numbers. Use fewer.")
        return self.build.leaf(block.section, shape, block.offset)

    def shift(self, name: str, law: Law) -> None:
        self.randoms[name] = dataclasses.replace(self.randoms[name], shifted_law=law)

    def variable(
        self,
        name: str,
        shape: Shape,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        adapts_to: Sequence[str] = (),
        causal: bool = False,
    ) -> Node:
        """The bounds and `integer` broadcast to the shape. `adapts_to` names random entries."""
        if adapts_to:
            return self._adaptive(name, shape, lower, upper, integer, adapts_to, causal)
        if causal:
            raise InputError('causal needs the random entry to follow, as in adapts_to = "demand".')
        offset = self._block(Block(name, shape, self._dimension), lower, upper, integer)
        return self.build.leaf("variable", shape, offset)

    def _block(self, block: Block, *domain: ArrayLike) -> int:
        self._dimension += block.size
        if self._dimension > limits.DECISION_VARIABLES:
            raise InputError(
                f"A problem may have {limits.DECISION_VARIABLES:,} variables. Use a smaller size."
            )
        self._variables.append((block, *_domain(block.shape, *domain)))
        return block.offset

    def _adaptive(
        self,
        name: str,
        shape: Shape,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike,
        adapts_to: Sequence[str],
        causal: bool,
    ) -> Node:
        if np.any(integer):
            raise InputError(
                "An integer variable cannot follow an affine rule. Remove adapts_to, or make it "
                "continuous."
            )
        for each in adapts_to:
            if each not in self.randoms:
                hint = suggest(each, self.randoms, "The entries are")
                raise InputError(f"adapts_to: '{shorten(each)}' is no entry of [random]. {hint}")
            if self.randoms[each].is_known:
                raise InputError(
                    f"adapts_to: '{shorten(each)}' is known when deciding, so every variable "
                    "follows it already. Remove it here."
                )
        build, blocks = self.build, [self.randoms[each] for each in dict.fromkeys(adapts_to)]
        seen = build.join([build.leaf("random", block.shape, block.offset) for block in blocks])
        base = self.variable(name, shape)
        slopes = Block(
            f"{name}.slope",
            (*shape, seen.size),
            self._dimension,
            slope_of=name,
            adapts_to=tuple(block.name for block in blocks),
        )
        sees = recourse.past_steps(shape, blocks) if causal else np.True_
        reach = np.where(sees, math.inf, 0.0)
        offset = self._block(slopes, 0.0 - reach, reach, False)
        slope = build.leaf("variable", (base.size, seen.size) if shape else seen.shape, offset)
        if causal:  # so that the solver never writes out the slopes that are 0
            slope = build.binary("mul", slope, build.constant(sees.reshape(slope.shape)))
        change = build.take(build.matmul(slope, seen), np.arange(base.size).reshape(shape))
        rule = build.binary("add", base, change)
        self.follower(name, rule, *_domain(shape, lower, upper, False)[:2])
        return rule

    def follower(self, name: str, formula: Node, lower: Array, upper: Array) -> None:
        """A variable that follows the randomness. Its flat bounds join a chance constraint."""
        self._has_recourse = True
        self._unplaced += recourse.bound_rows(self.build, name, formula, lower, upper)

    def objective(self, formula: Node, maximize: bool, text: str = "") -> None:
        if formula.size != 1:
            raise InputError(
                f"The objective is {describe(formula.shape)}. Make it one number, "
                "for example with sum(…)."
            )
        if formula.has_random:
            spelt = text if 0 < len(text) <= 60 else "profit" if maximize else "cost"
            verb, sign = ("maximize", ">=") if maximize else ("minimize", "<=")
            raise InputError(
                "The objective cannot be random: say whether you want its mean or a quantile. "
                f'For the mean, write {verb} = "expect({spelt})". For the quantile reached with '
                f'probability 1 − δ, {verb} a new variable t, and put "{spelt} {sign} t" in chance.'
            )
        self._objective = self.build.take(formula, 0), maximize

    def constrain(self, comparison: Comparison) -> None:
        """A constraint outside the chance constraints."""
        self._constraints += 1
        if self._constraints > limits.CONSTRAINTS:
            raise InputError(
                f"A problem may have {limits.CONSTRAINTS:,} constraints. Join them into vectors."
            )
        row, is_equality = comparison.excess(self.build), comparison.sense == "=="
        if row.has_random and is_equality:
            randoms = self.randoms.values()
            self._equalities += recourse.for_every_outcome(
                self.build, row, randoms, self._dimension
            )
        elif row.has_random and self._has_recourse:
            self._unplaced.append(_without_expectation(comparison))
        elif row.has_random:
            raise InputError(
                "This constraint is random. Move it to chance, to hold with probability 1 − δ; "
                "or, to hold for the mean, put its random side in expect(…)."
            )
        elif row.has_decision or row.has_known:
            kind = self._equalities if is_equality else self._inequalities
            kind.append(self.build.flatten(row))
        elif row.has_expectation:
            raise InputError("This has no variable. Correct or remove it.")
        elif (row.data != 0 if is_equality else row.data > 0).any():
            raise InputError("This has no variable and is never true. Correct or remove it.")

    def chance(
        self,
        name: str,
        comparisons: Sequence[Comparison],
        delta: float | None = None,
        joint: str | None = None,
    ) -> None:
        """Where `delta` or `joint` is None, the setting applies."""
        _check_options(name, delta, joint)
        if name in self._chances:
            raise InputError(f"There are two chance constraints named '{name}'. Rename one.")
        if len(self._chances) == limits.CHANCE_CONSTRAINTS:
            raise InputError(
                f"A problem may have {limits.CHANCE_CONSTRAINTS} chance constraints. "
                'For many rows at one level, use one with joint = "individual".'
            )
        if not comparisons:
            raise InputError(_NO_ROWS)
        rows = []
        for each in comparisons:
            if each.sense != "==":
                rows.append(_without_expectation(each))
            elif self._has_recourse and each.is_random:
                self.constrain(each)
                self.notes.append(f"'{shorten(each.text)}' is made to hold for every outcome.")
            else:
                raise InputError(
                    "A chance constraint is an inequality. Use <= or >=, or move an equality that "
                    "must always hold to subject_to."
                )
        if joint != "individual":
            rows = self._without_opposites(rows)
        self._chances[name] = _Chance(rows, None if delta is None else float(delta), joint)
        if not self._has_recourse:  # otherwise more rows may join it
            self._finished(name, self._chances[name], 0)

    def _without_opposites(self, rows: list[Comparison]) -> list[Comparison]:
        """Two rows that state an equality become one, if other rows are left to certify."""
        left = dict(enumerate(rows))
        for pair in opposite_pairs(rows, self.randoms.values()):
            rest = {at: row for at, row in left.items() if at not in pair}
            excesses = [row.excess(self.build) for row in rest.values()]
            if not (self._unplaced or any(e.has_random and e.has_decision for e in excesses)):
                break
            equality = rows[pair[0]]._replace(sense="==", written="")
            try:
                self.constrain(equality)
            except InputError:  # their coefficients cannot be matched, so they stay as written
                continue
            self.paired.append(equality)
            left, texts = rest, " and ".join(f"'{shorten(rows[at].text)}'" for at in pair)
            self.notes.append(f"{texts} state an equality. It is made to hold for every outcome.")
        return list(left.values())

    def problem(self, name: str = "", description: str = "", **more: Any) -> Problem:
        """`more` holds further fields of `Problem`: `write`, and others such as its groups."""
        if not (self._objective and self._variables):
            raise InputError("A problem needs a variable and an objective.")
        check_inputs(self.randoms.values())
        stated, notes = self._placed()
        chances: list[ChanceConstraint] = []
        for key, each in stated.items():
            try:
                chances.append(self._finished(key, each, chances[-1].span.stop if chances else 0))
            except InputError as error:
                raise InputError(f"The chance constraint '{key}': {error}") from None
        blocks, *parts = zip(*self._variables, strict=True)
        lower, upper, integer = arrays = [np.concatenate(each) for each in parts]
        for array in arrays:
            array.flags.writeable = False
        return Problem(
            name=name or "Untitled problem",
            description=description,
            variables=blocks,
            lower=lower,
            upper=upper,
            integer=integer,
            randoms=tuple(self.randoms.values()),
            objective=self._objective[0],
            maximize=self._objective[1],
            inequalities=tuple(self._inequalities),
            equalities=tuple(self._equalities),
            chances=tuple(chances),
            notes=(*self.notes, *notes),
            **more,
        )

    def _placed(self) -> tuple[dict[str, _Chance], list[str]]:
        """The chance constraints, joined by the other random inequalities, and a note on that."""
        stated = {name: each for name, each in self._chances.items() if each.rows}
        if not self._unplaced:
            if not stated:
                raise InputError(_NO_ROWS)
            return stated, []
        rows = shorten(", ".join(f'"{shorten(each.text)}"' for each in self._unplaced), 300)
        if len(stated) > 1:
            raise InputError(
                f"These depend on the randomness, so they need a probability: {rows}. Which chance "
                f"constraint should they join: {shorten(' or '.join(stated), 200)}? Move them from "
                "the variable's bounds, or from subject_to, into its rows."
            )
        name, host = next(iter((stated or self._chances or {"chance": _Chance([])}).items()))
        note = (
            "Some constraints depend on the randomness, so they joined the chance constraint "
            f"'{name}' and hold with its probability, not always: {rows}."
        )
        return {name: host._replace(rows=host.rows + self._unplaced)}, [note]

    def _finished(self, name: str, stated: _Chance, start: int) -> ChanceConstraint:
        parts = [each.excess(self.build) for each in stated.rows]
        written, end = [], start
        for each, part in zip(stated.rows, parts, strict=True):
            span, end = slice(end, end + part.size), end + part.size
            sides = each.left_text, each.right_text
            written.append(Row(each.text, span, part.shape, *sides, each.sense))
        if end > limits.CHANCE_ROWS:
            raise InputError(
                f"The chance constraints may have {limits.CHANCE_ROWS:,} rows in all. Use fewer."
            )
        rows = self.build.join(parts)
        if not (rows.has_random and rows.has_decision):
            raise InputError("It must use both a variable and an entry of [random].")
        return ChanceConstraint(name, rows, start, stated.delta, stated.joint, tuple(written))


def _without_expectation(row: Comparison) -> Comparison:
    # A score would depend on the other samples, which voids the certificate.
    if row.left.has_expectation or row.right.has_expectation:
        raise InputError(
            f"'{shorten(row.text)}': a chance constraint cannot hold expect(…). Bound a mean in "
            "subject_to. To use one here, give it a variable m, with m == expect(…) in subject_to."
        )
    return row


def _check_options(name: str, delta: float | None, joint: str | None) -> None:
    # Brackets are kept for the names of individual rows.
    if not (isinstance(name, str) and 0 < len(name) <= 100 and name.isprintable()) or "[" in name:
        raise InputError("A chance constraint's name has 1 to 100 characters, and no brackets.")
    if delta is not None and not (isinstance(delta, numbers.Real) and 0 <= float(delta) < 1):
        raise InputError(
            f"delta is {shorten(delta)}. It is the probability of a violation, strictly between 0 "
            "and 1: 0.05 asks for 95 %."
        )
    if joint is not None and joint not in _JOINTS:
        raise InputError(f"joint cannot be '{shorten(joint)}'. {suggest(joint, _JOINTS)}")


def _domain(
    shape: Shape, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike
) -> tuple[Array, Array, Any]:
    """Flat bounds, rounded inwards for integers, and which entries are integers."""
    flat = []
    for key, given in (("lower", lower), ("upper", upper), ("integer", integer)):
        try:
            flat.append(np.broadcast_to(np.asarray(given, dtype=np.float64), shape).ravel())
        except ValueError:
            raise InputError(
                f"{key} is {describe(np.shape(given))}, but the variable is {describe(shape)}. "
                "Give one value, or set size to match."
            ) from None
    low, high, whole = flat[0], flat[1], flat[2] != 0
    low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    if not (low <= high).all() or np.isposinf(low).any() or np.isneginf(high).any():
        raise InputError("No value lies between lower and upper. Widen the bounds.")
    return low, high, whole
