"""Formulas multiplied out, entry by entry, into sums over atoms and features."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array, Node, in_order
from cppcore.model.operations import Nonlinear
from cppcore.model.operations.exp import EXP, LOG
from cppcore.model.operations.expectation import MEAN
from cppcore.model.operations.linear import IDENTITY
from cppcore.model.operations.maximum import MAX
from cppcore.model.operations.means import geometric_mean, p_norm
from cppcore.model.operations.nonneg import NONNEG
from cppcore.model.operations.norm import NORM, SQUARES
from cppcore.model.operations.power import power
from cppcore.model.operations.product import GATE, PRODUCT
from cppcore.model.operations.ranges import ROUNDING
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.quadratic import quadratic_form
from cppcore.solver.lowering.sums import FEATURE, Sum, Sums, has_decision, is_number

_TERMS_PER_OPERATION = 40
# A sum of atoms from more levels of nesting than this is the state of a nonlinear recursion.
_MOST_LEVELS = 6
# A random factor with more terms is not multiplied out.
_LONGEST_FACTOR = 16
# Past this many, nor is the other factor. A random rate makes a feature for each pair of steps.
_MOST_FEATURES = 20_000


class Applied(NamedTuple):
    operation: Nonlinear
    args: tuple[Sum, ...]


class Algebra(Sums):
    """Multiplies out the formulas of one problem, and keeps the atoms and features they need."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        super().__init__(clock)
        self.first_atom, self.first_derived = 1 + problem.dimension, 1 + problem.sample_width
        at = np.flatnonzero(problem.lower == problem.upper)
        self._fixed = {0: 1.0} | dict(
            zip((1 + at).tolist(), problem.lower[at].tolist(), strict=True)
        )
        self.atoms: list[Applied] = []
        self.derived: list[Applied] = []
        # The columns and the features whose values differ between samples.
        self.random_atoms: set[int] = set()
        self.random_features = set(range(1, self.first_derived))
        self._levels: dict[int, int] = {}  # how deeply each atom nests
        self.deepest = 0
        self._known: dict[object, int] = {}
        self._expanded: dict[bytes, list[Sum]] = {}

    def expand(self, node: Node) -> list[Sum]:
        """The node's entries, in row-major order."""
        if node.digest not in self._expanded:
            for each in in_order([node], self._pending):
                self.spend(each.size)
                self._expanded[each.digest] = self._expand(each)
        return self._expanded[node.digest]

    def _pending(self, node: Node) -> list[Node]:
        return [a for a in node.args if not a.is_constant and a.digest not in self._expanded]

    def _expand(self, node: Node) -> list[Sum]:
        if node.is_constant:
            return [{0: value} if value else {} for value in node.data.ravel().tolist()]
        if not node.args:
            unit = 1 if node.has_decision else FEATURE
            return [{(1 + node.data + at) * unit: 1.0} for at in range(node.size)]
        operation = node.operation
        if operation.layout == "array":
            return operation.expand(self, node)
        args = [self.expand(arg) for arg in node.args]
        entries: Iterable[Sequence[Sum]] = zip(*args, strict=True)
        if operation.layout == "reduction":
            length = len(args[0]) // node.size
            entries = [args[0][at : at + length] for at in range(0, len(args[0]), length)]
        return [operation.expand(self, node, entry) for entry in entries]

    def add(self, parts: Iterable[tuple[float, Sum]]) -> Sum:
        total = super().add(parts)
        if self.deepest > _MOST_LEVELS < len(total):
            levels = {self._levels.get(key % FEATURE) for key in total} - {None}
            if len(levels) > _MOST_LEVELS:
                # Each later step would otherwise repeat the terms of all earlier ones.
                return self.apply(IDENTITY, [total])
        return total

    def apply(self, operation: Nonlinear, args: Sequence[Sum]) -> Sum:
        """A number, a feature or an atom, according to what the arguments depend on."""
        args = tuple(map(self.written_out, args))
        if all(map(is_number, args)):
            value = float(operation.value(*(np.float64(arg.get(0, 0.0)) for arg in args)))
            if not math.isfinite(value):
                raise InputError(
                    "Part of a formula is infinite or undefined for every decision, such as "
                    "log(x - x) or a division by zero. Correct the formula."
                )
            return {0: value} if value else {}
        if operation is MAX and len(args) == 1:
            return args[0]
        self.spend(_TERMS_PER_OPERATION + sum(map(len, args)))
        identity = (operation, *(frozenset(arg.items()) for arg in args))
        if identity not in self._known:
            self._known[identity] = self._new_key(Applied(operation, args))
        return {self._known[identity]: 1.0}

    def _new_key(self, new: Applied) -> int:
        keys = [key for arg in new.args for key in arg]
        is_random = new.operation is not MEAN and any(map(self.is_random, keys))
        if not any(map(has_decision, new.args)):
            feature = self.first_derived + len(self.derived)
            self.derived.append(new)
            self.random_features.update([feature] * is_random)
            return feature * FEATURE
        column = self.first_atom + len(self.atoms)
        self.atoms.append(new)
        self.random_atoms.update([column] * is_random)
        self._levels[column] = 1 + max(self._levels.get(key % FEATURE, 0) for key in keys)
        self.deepest = max(self.deepest, self._levels[column])
        return column

    def is_random(self, key: int) -> bool:
        return key // FEATURE in self.random_features or key % FEATURE in self.random_atoms

    def atom_of(self, key: int) -> Applied | None:
        """The atom that a term is, if it is one with a fixed coefficient."""
        return self.atoms[key - self.first_atom] if self.first_atom <= key < FEATURE else None

    def mean(self, value: Sum) -> Sum:
        """Over the samples. What is linear stays linear, with the means of its coefficients."""
        parts: list[tuple[float, Sum]] = []
        # Squares get a mean of their own, which `Template` can turn into one sum of squares.
        nonlinear: dict[bool, Sum] = {}
        for key, weight in self.written_out(value).items():
            column = key % FEATURE
            if column in self.random_atoms:
                is_square = self.atoms[column - self.first_atom].operation is SQUARES
                nonlinear.setdefault(is_square, {})[key] = weight
            elif self.is_random(key):
                [feature] = self.apply(MEAN, [{key - column: 1.0}])
                parts.append((weight, {feature + column: 1.0}))
            else:
                parts.append((weight, {key: 1.0}))
        return self.add(parts + [(1.0, self.apply(MEAN, [each])) for each in nonlinear.values()])

    def power(self, base: Sum, exponent: float) -> Sum:
        if exponent in (0, 1):
            return base if exponent else {0: 1.0}
        if 0 < exponent < 1 and base.keys() <= self._fixed.keys():
            # A root is so steep at 0 that a solver's tolerance on a fixed variable would show.
            value = sum(weight * self._fixed[key] for key, weight in base.items())
            base = {0: value} if value >= 0 else base
        if bases := self._bases(base, 1 / exponent):
            return self.apply(p_norm(bases[0]), bases[1])
        if exponent == 2:
            return self.apply(SQUARES, [base])
        if exponent == 0.5 and (roots := self._roots(base)):
            return self.apply(NORM, roots)
        return self.apply(power(exponent), [base])

    def size(self, value: Sum) -> Sum:
        """The absolute value."""
        applied = self._applied(next(iter(value))) if len(value) == 1 else None
        is_size = applied and applied.operation.is_never_negative and min(value.values()) > 0
        return value if is_size else self.apply(NORM, [value])

    def exp(self, value: Sum) -> Sum:
        """A weighted mean of logarithms gives a geometric mean, which is concave."""
        logs = {key: weight for key, weight in self.written_out(value).items() if key}
        found = [(self._applied(key), weight) for key, weight in logs.items()]
        bases = [(a.args[0], weight) for a, weight in found if a and a.operation is LOG]
        rest = 1 - sum(logs.values())
        is_mean = len(bases) == len(logs) and has_decision(logs) and min(logs.values()) > 0
        if not is_mean or rest < -ROUNDING:
            return self.apply(EXP, [value])
        (mean, total), *others = bases + [({0: 1.0}, rest)] * (rest > ROUNDING)
        mean = mean if others else self.apply(NONNEG, [mean])
        for base, weight in others:
            mean = self.apply(geometric_mean(total / (total + weight)), [mean, base])
            total += weight
        return self.multiply(self.apply(EXP, [{0: self.written_out(value).get(0, 0.0)}]), mean)

    def _applied(self, key: int) -> Applied | None:
        """The atom or the derived feature that a term is, if it is one alone."""
        feature, column = divmod(key, FEATURE)
        is_derived = feature >= self.first_derived and not column
        return self.derived[feature - self.first_derived] if is_derived else self.atom_of(key)

    def _bases(self, value: Sum, p: float) -> tuple[float, list[Sum]] | None:
        """An exponent near p, and sums from 0 up whose powers add up to the value."""
        found, exponent = [], None
        for key, weight in self.written_out(value).items() if self.atoms else ():
            applied = self._applied(key)
            if not weight > 0 or (key and not (applied and applied.operation.name == "pow")):
                return None
            base: Sum = {0: 1.0}
            if applied:
                operation, [base] = applied
                exponent = operation.scale.degree  # type: ignore[attr-defined]
                if not math.isclose(exponent, p, rel_tol=ROUNDING):
                    return None
                if not operation.needs_positive:
                    size = self.size(base)
                    if exponent % 2 and size is not base:
                        return None
                    base = size
            found.append((weight ** (1 / p), base))
        if exponent is None or not has_decision(self.written_out(value)):
            return None
        return exponent, [self.add([each]) for each in found]

    def _roots(self, value: Sum) -> list[Sum]:
        """Sums whose squares add up to the value, if it is written that way."""
        roots: list[Sum] = []
        for key, weight in self.written_out(value).items():
            atom = self.atom_of(key)
            if not weight > 0 or (key and (atom is None or atom.operation is not SQUARES)):
                return []
            roots += [self.add([(weight**0.5, arg)]) for arg in (atom.args if atom else [{0: 1.0}])]
        return roots

    def multiply(self, left: Sum, right: Sum) -> Sum:
        if not (is_number(left) or is_number(right)):
            left, right = self.written_out(left), self.written_out(right)
        if is_number(right) or (has_decision(left) and not has_decision(right)):
            left, right = right, left
        if is_number(left):
            return self.add([(left.get(0, 0.0), right)])
        if (ratio := _ratio(left, right)) is not None:
            return self.add([(ratio, self.apply(SQUARES, [right]))])
        for one, other in ((left, right), (right, left)) if has_decision(left) else ():
            # A random factor goes outside, so that Y * x * x shows the square.
            features = {key - key % FEATURE for key in one}
            if len(features) == 1 and (feature := features.pop()):
                plain = {key - feature: value for key, value in one.items()}
                return self.multiply({feature: 1.0}, self.multiply(plain, other))
        if has_decision(left) or not has_decision(right):
            return self.apply(PRODUCT, [left, right])
        if len(left) > _LONGEST_FACTOR:
            left = self.apply(IDENTITY, [left])
        if len(right) > _LONGEST_FACTOR and len(self.derived) > _MOST_FEATURES:
            right = self.apply(IDENTITY, [right])
        return {
            key + column: value
            for column, coefficient in _by_column(right).items()
            for key, value in self.written_out(self.multiply(left, coefficient)).items()
        }

    def choose(self, first: Sum, second: Sum, a: Sum, b: Sum) -> Sum:
        """`a` on the samples where the feature `first` is 1, and `b` where `second` is."""
        if is_number(first):
            return a if first else b
        a, b = self.written_out(a), self.written_out(b)
        common = {key: weight for key, weight in a.items() if b.get(key) == weight}
        under = self._atoms_under(a), self._atoms_under(b)
        parts = [(1.0, common)]
        for switch, opposite, branch, own in (
            (first, second, a, under[0] - under[1]),
            (second, first, b, under[1] - under[0]),
        ):
            # A branch may be undefined on the samples that do not choose it. There, its atoms
            # get the argument 1, so that their domains ask nothing of the decision.
            safe: dict[int, int] = {}
            for column in sorted(own):
                operation, args = self.atoms[column - self.first_atom]
                keys = [key for arg in args for key in arg]
                is_exposed = (
                    k // FEATURE >= self.first_derived or k % FEATURE in safe for k in keys
                )
                if operation.domain != "all" or any(is_exposed):
                    gated = [self._gated(switch, arg, safe) | opposite for arg in args]
                    [safe[column]] = self.apply(operation, gated)
            rest = {key: weight for key, weight in branch.items() if key not in common}
            parts.append((1.0, self._gated(switch, rest, safe)))
        return self.add(parts)

    def _gated(self, switch: Sum, value: Sum, replaced: dict[int, int]) -> Sum:
        gated: Sum = {}
        for column, factor in _by_column(value).items():
            is_fixed = is_number(factor)
            [feature] = switch if is_fixed else self.apply(GATE, [switch, factor])
            gated[feature + replaced.get(column, column)] = factor[0] if is_fixed else 1.0
        return gated

    def _atoms_under(self, value: Sum) -> set[int]:
        found: set[int] = set()
        pending = [value]
        while pending and self.atoms:
            for column in {key % FEATURE for key in pending.pop()} - found:
                if atom := self.atom_of(column):
                    found.add(column)
                    pending.extend(atom.args)
        return found

    def matmul(self, left: Node, right: Node) -> list[Sum]:
        if len(left.shape) == len(right.shape) == 1 and left.has_decision:
            # As sums of squares, so that their curvature shows.
            if left.digest == right.digest:
                return [self.apply(SQUARES, self.expand(left))]
            if found := quadratic_form(left, right):
                vector, sign, factors = found
                roots = [self._weigh(row, self.expand(vector)) for row in factors]
                return [self.add([(sign, self.apply(SQUARES, roots))])]
        inner = left.shape[-1]
        rows, columns = range(0, left.size, inner), range(right.size // inner)
        if left.is_constant:
            b, matrix = self.expand(right), left.data.reshape(-1, inner)
            lines = [b[j :: len(columns)] for j in columns]
            return [self._weigh(row, line) for row in matrix for line in lines]
        a = self.expand(left)
        if right.is_constant:
            matrix = right.data.reshape(inner, -1).T
            return [self._weigh(column, a[i : i + inner]) for i in rows for column in matrix]
        b = self.expand(right)
        self.spend(len(rows) * len(b))
        return [
            self.add((1.0, term) for term in map(self.multiply, a[i : i + inner], column))
            for i in rows
            for column in (b[j :: len(columns)] for j in columns)
        ]

    def _weigh(self, weights: Array, entries: Sequence[Sum]) -> Sum:
        used = weights.nonzero()[0].tolist()
        return self.add(zip(weights[used].tolist(), [entries[at] for at in used], strict=True))


def _by_column(value: Sum) -> dict[int, Sum]:
    """Each column's coefficient, as a sum of features."""
    coefficients: dict[int, Sum] = {}
    for key, weight in value.items():
        coefficients.setdefault(key % FEATURE, {})[key - key % FEATURE] = weight
    return coefficients


def _ratio(left: Sum, right: Sum) -> float | None:
    """The number that turns `right` into `left`, if there is one."""
    if left.keys() != right.keys():
        return None
    ratios = {value / right[key] for key, value in left.items()}
    return ratios.pop() if len(ratios) == 1 else None
