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
from collections.abc import Sequence

import numpy as np

from cppcore.model.affine import coefficients, is_affine, separated
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node, in_order
from cppcore.model.problem import ChanceConstraint, Problem, RandomBlock

_MOST_CONE_TERMS = 300_000
_MOST_SCENARIOS = 24
_SCENARIO_REACH = 2.0  # in deviations, roughly, of the worst of the scenarios in any direction
_MEAN_SCENARIOS = 32


class RowProblem:
    """`requirements` are the ranges of chance rows that each have a κ."""

    def __init__(self, problem: Problem, errors: Array, requirements: Sequence[range]) -> None:
        self._user, self._errors = problem, errors
        self._build = build = Builder()
        self._width = width = problem.sample_width
        self._centre, self._spread = (build.leaf("known", (width,), at) for at in (0, width))
        self._owners = np.concatenate([[at] * len(own) for at, own in enumerate(requirements)])
        self._stretched: dict[int, Node] = {}  # by requirement
        self._means: dict[Node, Node] = {}
        self._noises: list[tuple[slice, Evaluator]] = []
        self._families: dict[str, None] = {}
        tightened, origins, start = [], [], 0
        for part in (part for chance in problem.chances for part in _parts(chance.rows)):
            for node, entries in self._tightened(build.flatten(part), start):
                tightened.append(node)
                origins.append(start + entries)
            start += part.size
        self.origins = np.concatenate(origins)  # of each tightened row, among the user's
        self.family = " and ".join(self._families)
        size = (2 + len(self._stretched)) * width + problem.row_count
        self.problem = dataclasses.replace(
            problem,
            randoms=(RandomBlock("numbers", (size,), 0, None, None, (), is_known=True),),
            objective=self._at(problem.objective),
            inequalities=tuple(map(self._at, problem.inequalities)),
            equalities=tuple(map(self._at, problem.equalities)),
            chances=(ChanceConstraint("rows", build.join(tightened), 0),),
        )

    def noise(self, centre: Array, spread: Array) -> Array:
        """The mean and the deviation of h, for each chance row that has a margin."""
        moments = np.zeros((2, self._user.row_count))
        outcomes = centre + spread * self._errors if self._noises else centre
        for span, noise in self._noises:
            moments[:, span] = finite_moments(noise(None, outcomes))
        return moments

    def numbers(self, centre: Array, spread: Array, noise: Array, kappas: Array) -> Array:
        # Below the centre, a cone would not be convex.
        stretched = [max(kappas[owner], 0.0) * spread for owner in self._stretched]
        margins = noise[0] + kappas[self._owners] * noise[1]
        return np.concatenate([centre, spread, margins, *stretched])

    def _tightened(self, part: Node, start: int) -> list[tuple[Node, Array]]:
        """Nodes that must be at most 0, each with the entries of the part that it stands for."""
        build, entries = self._build, np.arange(part.size)
        if not part.has_random:
            return [(self._at(part), entries)]
        if split := separated(build, part):
            self._families["margins"] = None
            self._noises.append((slice(start, start + part.size), Evaluator(split[1])))
            margins = build.leaf("known", part.shape, 2 * self._width + start)
            return [(build.binary("add", self._at(split[0]), margins), entries)]
        is_small = part.size * self._width**2 <= _MOST_CONE_TERMS
        has_cone = is_small and is_affine(part) and not self._user.integer.any()
        factors = coefficients(build, part) if has_cone else None
        self._families["moments" if factors else "scenarios"] = None
        owners, made = self._owners[start : start + part.size], []
        for owner in dict.fromkeys(owners.tolist()):
            own, spread = entries[owners == owner], self._stretched_by(owner)
            if factors:
                centre = build.take(self._at(part), own)
                made.append((build.binary("add", centre, self._cone(factors, own, spread)), own))
                continue
            for error in _extremes(self._errors) / _SCENARIO_REACH:
                made.append((build.take(self._at(part, self._outcome(spread, error)), own), own))
        return made

    def _stretched_by(self, owner: int) -> Node:
        offset = (2 + len(self._stretched)) * self._width + self._user.row_count
        return self._stretched.setdefault(owner, self._build.leaf("known", (self._width,), offset))

    def _cone(self, factors: dict[int | None, Node], entries: Array, spread: Node) -> Node:
        """The deviation of each of these entries, given its factor on each random number."""
        build, used = self._build, [at for at in factors if at is not None]
        if not used:
            return build.constant(np.zeros(len(entries)))
        table = build.stack([build.take(factors[at], entries) for at in used])
        scaled = build.binary("mul", self._at(build.transpose(table)), build.take(spread, used))
        root = np.linalg.qr(self._errors[:, used] / np.sqrt(len(self._errors)), mode="r")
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


def finite_moments(values: Array) -> tuple[Array, Array]:
    """Each column's mean and deviation, over the samples on which it is defined."""
    if np.isfinite(values).all():
        return values.mean(axis=0), values.std(axis=0)
    defined = np.ma.masked_invalid(values)
    return defined.mean(axis=0).filled(np.inf), defined.std(axis=0).filled(0.0)


def _parts(rows: Node) -> tuple[Node, ...]:
    return rows.args if rows.op == "concat" else (rows,)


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
