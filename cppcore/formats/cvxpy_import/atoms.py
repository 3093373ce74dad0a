"""CVXPY's atoms in our operations, by the names of their classes."""

import itertools
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg

from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.constants import (
    as_value,
    dense,
    sparse_matmul,
    sparse_quad_form,
    without_infinities,
)
from cppcore.formats.cvxpy_import.values import Value
from cppcore.formats.problem_file.functions import call
from cppcore.model.builder import Builder

# These only move entries about. CVXPY itself is asked where each goes, in whatever order it uses.
_REARRANGING = (
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
    *("conj", "real", "imag"),
)
# Up to here the sum of the largest entries is a maximum over subsets, which is provably convex.
_MOST_SUBSETS = 500


def translate(build: Builder, atom: Any, given: list[Any]) -> Value:
    """Each argument is a `Value`, or else an array, which may be sparse or hold infinities."""
    name = _name(atom)
    if name not in _ATOMS:
        raise InputError(
            f"cppcore has no form of CVXPY's atom {name}. Rewrite that part with sums, products, "
            "powers, norms, exp, log, max and min."
        )
    if name in _SPARSE and (made := _SPARSE[name](atom, *given)):
        return made.reshape(atom.shape)
    if name in ("maximum", "minimum"):
        given = without_infinities(-math.inf if name == "maximum" else math.inf, *given)
    return _ATOMS[name](atom, *(as_value(build, each) for each in given)).reshape(atom.shape)


def _name(atom: Any) -> str:
    kind = type(atom)
    # Other subclasses, such as log1p of log, mean something else than their parents.
    is_variant = kind.__name__.endswith(("Approx", "_wrap"))
    return (kind.__mro__[1] if is_variant else kind).__name__


def at_least_zero(atom: Any) -> list[Any]:
    """The expressions that the atom's domain keeps from being negative."""
    name = _name(atom)
    if name not in _ATOMS or name == "MatrixFrac" or (name == "GeoMean" and len(atom.w) == 1):
        return []
    if name == "Power":
        return [atom.args[0]] * (_power_domain(atom) == "nonneg")
    gaps = (each.args[1] - each.args[0] for each in atom._domain())
    return [gap for gap in gaps if not _is_known(gap.is_nonneg)]


def _is_known(test: Callable[[], bool]) -> bool:
    try:
        return test()
    except RecursionError:  # CVXPY's analysis recurses, and a recursion over time is deep
        return False


def _power_domain(atom: Any) -> str:
    """What CVXPY's solvers make of a negative base: "any", "nonneg", or "pos" if it counts as 0.

    CVXPY's own `domain` differs from them for an exponent such as 2.0, and for a convex base.
    """
    p, base = float(atom.p.value), atom.args[0]
    is_even = math.log2(p) % 1 == 0 if p > 1 and type(atom).__name__ != "Power" else p % 2 == 0
    if (
        p == 1
        or (p >= 0 and is_even)
        or _is_known(lambda: base.is_nonneg() and not base.parameters())
    ):
        return "any"
    is_bent = p > 1 and _is_known(lambda: base.is_convex() and not base.is_affine())
    return "pos" if is_bent else "nonneg"


def _power(atom: Any, x: Value) -> Value:
    p, domain = float(atom.p.value), _power_domain(atom)
    if domain == "pos":
        return x.combine("maximum", 0) ** p
    return (x.apply("nonneg") if domain == "nonneg" and p % 1 == 0 else x) ** p


def _rearranged(atom: Any, *args: Value) -> Value:
    build = args[0].build
    starts = np.cumsum([1, *(arg.node.size for arg in args)])
    # Entries are numbered from 1, so that the zeros which an atom adds stand apart.
    numbered = [start + arg.positions * 1.0 for start, arg in zip(starts, args, strict=False)]
    joined = build.join([arg.node for arg in args])
    moved = dense(atom.numeric([np.asarray(each) for each in numbered])).astype(np.intp) - 1
    return Value(build, joined, joined.shape).take(moved.reshape(atom.shape))


def _wrapped(atom: Any, x: Value) -> Value:
    """The sign that CVXPY is told of a convex formula, as of `ptp`, is made plain to see."""
    [arg], is_nonneg = atom.args, type(atom).__name__ == "nonneg_wrap"
    is_bent = is_nonneg and _is_known(lambda: arg.is_convex() and not arg.is_affine())
    return x.combine("maximum", 0) if is_bent else x


def _folded(op: str) -> Callable[..., Value]:
    return lambda _, *args: reduce(lambda a, b: a.combine(op, b), args)


def _entrywise(name: str) -> Callable[..., Value]:
    return lambda _, x: x.apply(name)


def _reduced(function: Callable[[Any, Value], Value]) -> Callable[..., Value]:
    return lambda atom, x: x.by_rows(atom.axis, lambda rows: function(atom, rows), atom.shape)


def _reduction(name: str) -> Callable[..., Value]:
    return _reduced(lambda _, x: x.reduce(name))


def _running(op: str) -> Callable[..., Value]:
    """Running sums, products or maxima, by doubling the reach at each step."""

    def accumulate(atom: Any, x: Value) -> Value:
        if atom.axis is None or not x.shape:
            x = x.take(x.positions.ravel())
        axis, build = atom.axis or 0, x.build
        order = np.moveaxis(x.positions, axis, -1)
        rows = x.take(order.reshape(-1, x.shape[axis]) if order.ndim > 1 else order)
        reach = 1
        if op == "add":
            rows = Value(build, call(build, "cumsum", rows.node, axis=-1), rows.shape)
        while op != "add" and reach < x.shape[axis]:
            at = rows.positions
            later = rows.take(at[..., reach:]).combine(op, rows.take(at[..., :-reach]))
            joined = build.join([rows.node, later.node])
            picks = np.concatenate([at[..., :reach], at.size + later.positions], axis=-1)
            rows, reach = Value(build, joined, joined.shape).take(picks), 2 * reach
        return rows.take(np.moveaxis(rows.positions.reshape(order.shape), -1, axis))

    return accumulate


def _pnorm(atom: Any, x: Value) -> Value:
    p = float(atom.p)
    if p == 2:
        return x.reduce("norm")
    return ((x.apply("abs" if p > 1 else "nonneg")) ** p).reduce("sum") ** (1 / p)


def _geo_mean(atom: Any, x: Value) -> Value:
    kept = x.take(x.positions[..., atom._keep])
    if len(atom.w) == 1:
        return kept.reduce("sum")
    return (kept.apply("log") * np.array(atom.w, dtype=float)).reduce("sum").apply("exp")


def _sum_largest(k: float, x: Value) -> Value:
    length, whole = x.shape[-1], math.floor(k)
    if k >= length:
        return x.reduce("sum")
    if k != whole:
        part = _sum_largest(whole + 1, x) * (k - whole)
        return part + _sum_largest(whole, x) * (whole + 1 - k) if whole else part
    if math.comb(length, whole) <= _MOST_SUBSETS:
        subsets = np.eye(length)[list(itertools.combinations(range(length), whole))].sum(axis=1)
        return (x @ Value.constant(x.build, subsets.T)).reduce("max")
    # It is the least k·t + Σ max(x − t, 0), and some entry is the best t.
    excess = x.take(x.positions[..., np.newaxis, :]) - x.take(x.positions[..., np.newaxis])
    above = excess.combine("maximum", 0).by_rows(-1, lambda rows: rows.reduce("sum"), x.shape)
    return (x * k + above).reduce("min")


def _dotsort(_: Any, x: Value, w: Value) -> Value:
    flat = x.reshape((x.node.size,))
    weights = np.sort(np.append(_fixed(w, "dotsort"), np.zeros(x.node.size - w.node.size)))[::-1]
    steps = weights - np.append(weights[1:], 0)
    terms = [_sum_largest(k, flat) * step for k, step in enumerate(steps, 1) if step]
    return reduce(Value.__add__, terms, Value.constant(x.build, 0.0))


def _huber(atom: Any, x: Value) -> Value:
    limit = float(atom.M.value)
    return x.apply("huber") if limit == 1 else (x / (limit or 1)).apply("huber") * limit**2


def _logistic(_: Any, x: Value) -> Value:
    pairs = x.take(np.stack([x.positions, np.full(x.shape, -1)], axis=-1))
    return pairs.by_rows(-1, lambda rows: rows.reduce("log_sum_exp"), x.shape)


def _quad_over_lin(atom: Any, x: Value, y: Value) -> Value:
    if y.node.is_constant and y.node.data.item() > 0:
        return _reduction("sum_squares")(atom, x) / y.reshape(())
    sizes = x if x.node.size == atom.size else _reduction("norm")(atom, x)
    return sizes.reshape(atom.shape).combine("quad_over_lin", y.reshape(()))


def _tan(_: Any, x: Value) -> Value:
    """On its one branch through 0."""
    above = (x + math.pi / 2).apply("nonneg") - math.pi / 2
    below = -((-x + math.pi / 2).apply("nonneg") - math.pi / 2)
    return above.apply("sin") / below.apply("cos")


def _quad_form(x: Value, matrix: Value) -> Value:
    v = x.reshape((x.node.size,))
    return v @ matrix.reshape((*v.shape, *v.shape)) @ v


def _matrix_frac(_: Any, x: Value, matrix: Value) -> Value:
    given = _fixed(matrix, "matrix_frac")
    if np.linalg.eigvalsh(given + given.T)[0] <= 0:
        raise InputError("matrix_frac needs a positive definite matrix. Correct it.")
    inverse = Value.constant(x.build, np.linalg.inv(given))
    columns = x.positions.reshape(x.shape[0], -1).T
    return reduce(Value.__add__, [_quad_form(x.take(at), inverse) for at in columns])


def _kron(_: Any, a: Value, b: Value) -> Value:
    first, second = a.positions, b.positions
    return a.take(np.kron(first, second * 0 + 1)) * b.take(np.kron(first * 0 + 1, second))


def _convolve(_: Any, a: Value, b: Value) -> Value:
    bands = linalg.convolution_matrix(a.positions.ravel() + 1, b.node.size) - 1
    return a.take(bands) @ b.reshape((b.node.size,))


def _fixed(value: Value, name: str) -> Any:
    if value.node.op != "constant":
        raise InputError(f"cppcore takes {name} with a constant second argument alone. Fix it.")
    return value.node.data


_SPARSE = {"MulExpression": sparse_matmul, "QuadForm": sparse_quad_form}
_ATOMS: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(_REARRANGING, _rearranged),
    **{name: _entrywise(name) for name in ("abs", "exp", "log", "sin", "cos", "tanh")},
    "Wrap": _wrapped,
    "AddExpression": lambda _, *args: reduce(Value.__add__, args),
    "NegExpression": lambda _, x: -x,
    "multiply": lambda _, a, b: a * b,
    "DivExpression": lambda _, a, b: a / b,
    "MulExpression": lambda _, a, b: a @ b,
    "kron": _kron,
    **dict.fromkeys(("conv", "convolve"), _convolve),
    "Sum": _reduction("sum"),
    "Trace": lambda _, x: x.take(np.diagonal(x.positions, 0, -2, -1)).reduce("sum"),
    "cumsum": _running("add"),
    "cumprod": _running("mul"),
    "cummax": _running("maximum"),
    **dict.fromkeys(("maximum", "Or"), _folded("maximum")),
    **dict.fromkeys(("minimum", "And"), _folded("minimum")),
    **dict.fromkeys(("Not", "one_minus_pos"), lambda _, x: -x + 1),
    "Xor": lambda _, *args: reduce(lambda a, b: (a - b).apply("abs"), args),
    "Power": _power,
    "log1p": lambda _, x: (x + 1).apply("log"),
    "logistic": _logistic,
    "entr": lambda _, x: -x.combine("rel_entr", 1),
    # As eˣ · log eˣ, it is provably convex.
    "xexp": lambda _, x: x.apply("nonneg").apply("exp").combine("rel_entr", 1),
    "rel_entr": lambda _, x, y: x.combine("rel_entr", y),
    "kl_div": lambda _, x, y: x.combine("rel_entr", y) - x + y,
    "huber": _huber,
    "tan": _tan,
    "sinh": lambda _, x: (x.apply("exp") - (-x).apply("exp")) / 2,
    "asinh": lambda _, x: (x + (x**2 + 1) ** 0.5).apply("log"),
    "atanh": lambda _, x: ((x + 1).apply("log") - (-x + 1).apply("log")) / 2,
    "max": _reduction("max"),
    "min": _reduction("min"),
    "Prod": _reduction("prod"),
    "norm1": _reduced(lambda _, x: x.apply("abs").reduce("sum")),
    "norm_inf": _reduced(lambda _, x: x.apply("abs").reduce("max")),
    "Pnorm": _reduced(_pnorm),
    "GeoMean": _reduced(_geo_mean),
    "log_sum_exp": _reduction("log_sum_exp"),
    "sum_largest": _reduced(lambda atom, x: _sum_largest(atom.k, x)),
    "dotsort": _dotsort,
    "quad_over_lin": _quad_over_lin,
    "QuadForm": lambda _, x, matrix: _quad_form(x, matrix),
    "MatrixFrac": _matrix_frac,
    "dist_ratio": lambda _, x, a, b: (x - a).reduce("norm") / (x - b).reduce("norm"),
    "gmatmul": lambda atom, x: (
        Value.constant(x.build, dense(atom.A.value)) @ x.apply("log")
    ).apply("exp"),
}
