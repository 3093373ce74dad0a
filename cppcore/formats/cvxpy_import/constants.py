"""Parts of a model without variables or randomness, which may be sparse or infinite."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.values import Value
from cppcore.model.builder import Builder

# A larger matrix is kept by its entries if nine in ten are zeros.
_LARGEST_DENSE = 250_000


def dense(value: Any) -> Any:
    if np.iscomplexobj(value):
        raise InputError("The model has complex numbers. Split them into real and imaginary parts.")
    return np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=np.float64)


def stored(value: Any, shape: tuple[int, ...]) -> Any:
    """A dense array of this shape, or a sparse matrix if it is large and mostly zeros."""
    size = math.prod(shape)
    if size > _LARGEST_DENSE and len(shape) == 2 and not np.iscomplexobj(value):
        matrix = sparse.csr_array(value, dtype=np.float64)
        if matrix.nnz < size / 10:
            return matrix
    return dense(value).reshape(shape)


def as_value(build: Builder, given: Any) -> Value:
    if isinstance(given, Value):
        return given
    if (size := math.prod(given.shape)) > limits.ARRAY_ENTRIES:
        build.reserve((size,))  # refuses it before it is made dense
    array = dense(given)
    if np.isinf(array).any():
        raise InputError(
            "The model computes with an infinite number. One may stand alone on one side of an "
            "inequality, in bounds, or in maximum or minimum."
        )
    return Value.constant(build, array)


def sparse_product(matrix: Any, x: Value) -> Value:
    """`matrix @ x`, as sums of the entries that each row picks."""
    matrix = sparse.csr_array(matrix)
    counts, table = np.diff(matrix.indptr), x.positions.reshape(x.shape[0], -1)
    columns, weights = np.append(matrix.indices, -1), np.append(matrix.data, 0.0)
    table = np.vstack([table, np.full(table.shape[1], -1)])
    # Rows of similar length are padded to one length.
    lengths = np.ceil(np.log2(np.maximum(counts, 1)))
    parts, order = [], []
    for rows in (np.flatnonzero(lengths == each) for each in np.unique(lengths)):
        steps = np.arange(max(counts[rows].max(), 1))
        slots = np.where(steps < counts[rows, None], matrix.indptr[rows, None] + steps, -1)
        picks = table[columns[slots]].transpose(0, 2, 1).reshape(-1, len(steps))
        terms = x.take(picks) * np.repeat(weights[slots], table.shape[1], axis=0)
        parts.append(terms.reduce("sum").node)
        order.append(rows)
    joined = x.build.join(parts)
    at = np.arange(joined.size).reshape(len(counts), -1)[np.argsort(np.concatenate(order))]
    return Value(x.build, joined, joined.shape).take(at.reshape(-1, *x.shape[1:]))


def sparse_matmul(_: Any, a: Any, b: Any) -> Value | None:
    if sparse.issparse(a) and len(b.shape) <= 2:
        return sparse_product(a, b)
    if sparse.issparse(b) and len(a.shape) <= 2:
        product = sparse_product(b.T, a.take(a.positions.T))
        return product.take(product.positions.T)
    return None


def sparse_quad_form(_: Any, x: Any, matrix: Any) -> Value | None:
    """As a difference of sums of squares, so that its curvature shows."""
    from cvxpy.atoms.quad_form import decomp_quad

    if not sparse.issparse(matrix):
        return None
    scale, *roots = decomp_quad(sparse.csc_array(matrix))
    flat, total = x.reshape((x.node.size,)), Value.constant(x.build, 0.0)
    for sign, root in zip((1, -1), roots, strict=True):
        if root.shape[1]:
            total = total + sparse_product(root.T, flat).reduce("sum_squares") * (sign * scale)
    return total


def without_infinities(idle: float, *args: Any) -> list[Any]:
    """The arguments of a maximum or minimum, with entries that never count replaced by others."""
    value = next(arg for arg in args if isinstance(arg, Value))

    def replaced(arg: Any) -> Any:
        if not isinstance(arg, np.ndarray) or not (is_idle := arg == idle).any():
            return arg
        finite = as_value(value.build, np.where(is_idle, 0.0, arg))
        joined = value.build.join([value.node, finite.node])
        picks = np.where(is_idle, value.positions, value.node.size + finite.positions)
        return Value(value.build, joined, joined.shape).take(picks)

    return list(map(replaced, args))
