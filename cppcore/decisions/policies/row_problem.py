"""The user's problem for one row, with each chance row tightened by κ deviations.

| family | for rows that are | the row becomes |
|---|---|---|
| margins | h(Y) + g(x) | g(x) + the mean of h + κ of its deviations |
| moments | affine in Y, without integers | its value at the centre + κ deviations, a cone |
| scenarios | anything else | itself, on a few errors that are stretched by κ |

What differs between rows and levels is one vector of known numbers: the centre, the spread, a
margin for each chance row, and κ times the spread for each requirement that needs it.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cppcore.model.affine import coefficients, is_affine, separated
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node, in_order
from cppcore.model.problem import ChanceConstraint, Problem, RandomBlock

_MOST_CONE_TERMS = 300_000
_MOST_SCENARIOS = 24
_SCENARIO_REACH = 2.0  # in deviations, roughly, of the worst of the scenarios in any direction
_MEAN_SCENARIOS = 32


class _Margin(NamedTuple):
    leaf: Node
    owners: NDArray[np.intp]  # the requirement of each entry
    noise: Node  # h


class RowProblem:
    """`requirements` are the ranges of chance rows that each have a κ."""

    def __init__(self, problem: Problem, errors: Array, requirements: Sequence[range]) -> None:
        self._user, self._errors = problem, errors
        self._build = build = Builder()
        self._width = width = problem.sample_width
        self._centre, self._spread = (build.leaf("known", (width,), at) for at in (0, width))
        self._size = 2 * width
        self._stretched: dict[int, Node] = {}  # by requirement
        self._margins: list[_Margin] = []
        self._means: dict[Node, Node] = {}
        self._families: dict[str, None] = {}
        owners = np.repeat(np.arange(len(requirements)), [len(own) for own in requirements])
        tightened, start = [], 0
        for part in (part for chance in problem.chances for part in _parts(chance.rows)):
            for piece in _pieces(build, part):
                own = owners[start : start + part.size].repeat(piece.size // part.size)
                tightened += self._tightened(build.flatten(piece), own)
            start += part.size
        noises = [each.noise for each in self._margins]
        self._noise = Evaluator(build.join(noises)) if noises else None
        self._noise_ends = np.cumsum([each.size for each in noises[:-1]], dtype=int)
        self.family = " and ".join(self._families)
        self.problem = dataclasses.replace(
            problem,
            randoms=(RandomBlock("numbers", (self._size,), 0, None, None, (), is_known=True),),
            objective=self._at(problem.objective),
            inequalities=tuple(map(self._at, problem.inequalities)),
            equalities=tuple(map(self._at, problem.equalities)),
            chances=(ChanceConstraint("rows", build.join(tightened), 0),),
        )

    @np.errstate(all="ignore")  # numbers that overflow leave their row without a decision
    def numbers(self, centre: Array, spread: Array) -> Callable[[Array], Array]:
        """One row's vector, as a function of each requirement's κ."""
        moments = []
        if self._noise:
            noise = self._noise(None, centre + spread * self._errors)
            moments = np.hsplit(np.array(_finite_moments(noise)), self._noise_ends)

        @np.errstate(all="ignore")
        def at(kappas: Array) -> Array:
            numbers = np.empty(self._size)
            numbers[: self._width], numbers[self._width : 2 * self._width] = centre, spread
            for (leaf, owners, _), (mean, deviation) in zip(self._margins, moments, strict=True):
                numbers[leaf.data : leaf.data + leaf.size] = mean + kappas[owners] * deviation
            for owner, leaf in self._stretched.items():
                # Below the centre, a cone would not be convex.
                numbers[leaf.data : leaf.data + leaf.size] = max(kappas[owner], 0.0) * spread
            return numbers

        return at

    def _tightened(self, part: Node, owners: NDArray[np.intp]) -> list[Node]:
        """Vectors that must be at most 0. `owners` has the requirement of each entry."""
        build = self._build
        if not part.has_random:
            return [self._at(part)]
        if split := separated(build, part):
            self._families["margins"] = None
            self._margins.append(_Margin(self._leaf(part.size), owners, split[1]))
            return [build.binary("add", self._at(split[0]), self._margins[-1].leaf)]
        is_small = part.size * self._width**2 <= _MOST_CONE_TERMS
        has_cone = is_small and is_affine(part) and not self._user.integer.any()
        factors = coefficients(build, part) if has_cone else None
        self._families["moments" if factors else "scenarios"] = None
        made = []
        for owner in dict.fromkeys(owners.tolist()):
            if owner not in self._stretched:
                self._stretched[owner] = self._leaf(self._width)
            own, spread = np.flatnonzero(owners == owner), self._stretched[owner]
            if factors:
                centre = build.take(self._at(part), own)
                made.append(build.binary("add", centre, self._cone(factors, own, spread)))
                continue
            for error in _extremes(self._errors) / _SCENARIO_REACH:
                made.append(build.take(self._at(part, self._outcome(spread, error)), own))
        return made

    def _leaf(self, size: int) -> Node:
        self._size += size
        return self._build.leaf("known", (size,), self._size - size)

    def _cone(
        self, factors: dict[int | None, Node], entries: NDArray[np.intp], spread: Node
    ) -> Node:
        """The deviation of each of these entries, given its factor on each random number."""
        build, used = self._build, [at for at in factors if at is not None]
        if not used:
            return build.constant(np.zeros(len(entries)))
        table = build.stack([build.take(factors[at], entries) for at in used])
        scaled = build.binary("mul", self._at(build.transpose(table)), build.take(spread, used))
        root = np.linalg.qr(self._errors[:, used] / np.sqrt(len(self._errors))).R
        return build.reduce("norm", build.matmul(scaled, build.constant(root.T)), axis=1)

    def _outcome(self, spread: Node, error: Array) -> Node:
        build = self._build
        return build.binary("add", self._centre, build.binary("mul", build.constant(error), spread))

    def _at(self, root: Node, outcome: Node | None = None) -> Node:
        """The formula at an outcome, by default the centre, with its expectations written out."""
        made: dict[Node, Node] = {}
        for each in in_order([root], lambda each: () if each.op == "expect" else each.args):
            if each.op == "expect":
                made[each] = self._mean(each.args[0])
            elif each.op in ("random", "known"):
                whole = outcome if outcome and each.has_random else self._centre
                places = each.data + np.arange(each.size).reshape(each.shape)
                made[each] = self._build.take(whole, places)
            else:
                made[each] = self._build.rebuild(each, [made[arg] for arg in each.args])
        return made[root]

    def _mean(self, formula: Node) -> Node:
        if is_affine(formula):
            return self._at(formula)
        if formula not in self._means:
            build, errors = self._build, _representatives(self._errors)
            copies = [self._at(formula, self._outcome(self._spread, each)) for each in errors]
            shares = build.constant(np.full(len(copies), 1 / len(copies)))
            mean = build.matmul(shares, build.stack([build.flatten(each) for each in copies]))
            self._means[formula] = build.take(mean, np.arange(mean.size).reshape(formula.shape))
        return self._means[formula]


def _finite_moments(values: Array) -> tuple[Array, Array]:
    """Each column's mean and deviation, over the samples on which it is defined."""
    if np.isfinite(values).all():
        return values.mean(axis=0), values.std(axis=0)
    defined = np.ma.masked_invalid(values)
    return defined.mean(axis=0).filled(np.inf), defined.std(axis=0).filled(0.0)


def _parts(rows: Node) -> tuple[Node, ...]:
    return rows.args if rows.op == "concat" else (rows,)


def _pieces(build: Builder, row: Node) -> list[Node]:
    """|a| − b as a − b and −a − b, and a maximum likewise: each side has its own deviation."""
    is_flattened = row.op == "take" and np.array_equal(row.data, np.arange(row.args[0].size))
    row = row.args[0] if is_flattened else row
    if row.op != "sub" or not row.args[0].has_decision:
        return [row]
    left, right = row.args
    if left.op == "abs":
        sides = [left.args[0], build.unary("neg", left.args[0])]
    elif left.op == "maximum" or (left.op == "max" and not left.shape):
        sides = list(left.args)
    else:
        return [row]
    return [each for side in sides for each in _pieces(build, build.binary("sub", side, right))]


def _standardised(errors: Array) -> Array:
    deviations = errors.std(axis=0)
    return errors[:, deviations > 0] / deviations[deviations > 0]


def _extremes(errors: Array) -> Array:
    """No error, and some that lie far apart. The largest twentieth are passed over."""
    points = _standardised(errors)
    distances = np.linalg.norm(points, axis=1)
    distances[distances > np.quantile(distances, 0.95)] = 0.0
    chosen = [np.zeros(errors.shape[1])]
    while len(chosen) < min(_MOST_SCENARIOS, 1 + 3 * points.shape[1] ** 2) and distances.any():
        at = distances.argmax()
        chosen.append(errors[at])
        distances = np.minimum(distances, np.linalg.norm(points - points[at], axis=1))
    return np.array(chosen)


def _representatives(errors: Array) -> Array:
    """Errors evenly spaced along the main direction, with the mean and deviations of all."""
    points = _standardised(errors)
    if len(errors) <= _MEAN_SCENARIOS or not points.size:
        return errors[:_MEAN_SCENARIOS]
    order = np.argsort(points @ np.linalg.svd(points, full_matrices=False)[2][0], kind="stable")
    places = (np.arange(_MEAN_SCENARIOS) + 0.5) * len(errors) / _MEAN_SCENARIOS
    chosen = errors[order[places.astype(int)]]
    deviations = chosen.std(axis=0)
    stretch = errors.std(axis=0) / np.where(deviations > 1e-9, deviations, np.inf)
    return (chosen - chosen.mean(axis=0)) * stretch
