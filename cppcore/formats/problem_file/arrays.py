"""NumPy's array functions, put together from the graph's operations."""

import math
from collections.abc import Sequence

import numpy as np

from cppcore.errors import InputError
from cppcore.model.builder import Builder, describe
from cppcore.model.expression import Array, Node, Shape


def whole_number(value: Node) -> int:
    if (value.has_random or value.has_known) and not value.has_decision:
        raise InputError(
            "A constant whole number is needed here. For a length or an index that varies, use "
            "where: with n entries, sum(d[:k]) is sum(where(arange(n) < k, d, 0))."
        )
    if value.op != "constant" or value.shape or value.data % 1 or abs(value.data) > 1e15:
        raise InputError("A constant whole number is needed here.")
    return int(value.data)


def optional_axis(axis: Node | None) -> int | None:
    return None if axis is None else whole_number(axis)


def _lengths(build: Builder, shape: Node) -> Shape:
    return tuple(whole_number(build.take(shape, at)) for at in range(min(shape.size, 3)))


def _part(build: Builder, x: Node, start: int, stop: int | None = None, step: int = 1) -> Node:
    """A slice of the last axis."""
    return build.index(x, (..., slice(start, stop, step)))


def full(value: float, build: Builder, n: Node) -> Node:
    shape = tuple(max(length, 0) for length in _lengths(build, n))
    build.reserve(shape)
    return build.constant(np.full(shape, value))


def eye(build: Builder, n: Node) -> Node:
    length = max(whole_number(n), 0)
    build.reserve((length, length))
    return build.constant(np.eye(length))


def arange(build: Builder, start: Node, stop: Node | None = None, step: Node | None = None) -> Node:
    if any(each and (each.op != "constant" or each.shape) for each in (start, stop, step)):
        raise InputError("arange takes constant numbers.")
    first, last = (float(start.data), float(stop.data)) if stop else (0.0, float(start.data))
    stride = float(step.data) if step else 1.0
    if not stride:
        raise InputError("The step cannot be 0.")
    build.reserve((math.ceil(min(max((last - first) / stride, 0), 1e15)),))
    return build.constant(np.arange(first, last, stride))


def linspace(build: Builder, start: Node, stop: Node, num: Node) -> Node:
    length = max(whole_number(num), 0)
    build.reserve((length,))
    steps = build.constant(np.linspace(0, 1, length))
    return build.binary("add", start, build.binary("mul", build.binary("sub", stop, start), steps))


def diag(build: Builder, v: Node) -> Node:
    if len(v.shape) != 1:
        raise InputError("diag takes a vector, and makes a diagonal matrix of it.")
    return build.binary("mul", eye(build, build.constant(v.size)), v)


def inv(build: Builder, matrix: Node) -> Node:
    if matrix.op != "constant":
        raise InputError("inv takes a constant matrix. To divide by a variable, write 1 / x.")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"inv takes a square matrix, and this is {describe(matrix.shape)}.")
    if _is_singular(matrix.data):
        raise InputError("This matrix has no inverse: some rows follow from others. Remove them.")
    return build.constant(np.linalg.inv(matrix.data))


def _is_singular(matrix: Array) -> bool:
    # Rows and columns in different units must not count as dependent.
    for axis in (0, 1):
        sizes = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(sizes > 0, sizes, 1.0)
    return bool(np.linalg.matrix_rank(matrix) < len(matrix))


def mean(build: Builder, x: Node, axis: Node | None = None) -> Node:
    total = build.reduce("sum", x, optional_axis(axis))
    return build.binary("div", total, build.constant(x.size // total.size))


def prod(build: Builder, x: Node, axis: Node | None = None) -> Node:
    x = build.along(x, optional_axis(axis))
    while (length := x.shape[-1]) > 1:
        pairs = build.binary("mul", _part(build, x, 0, -1, 2), _part(build, x, 1, None, 2))
        x = _joined(build, [pairs, _part(build, x, -1)], -1) if length % 2 else pairs
    return build.index(x, (..., 0))


def cumsum(build: Builder, x: Node, axis: Node | None = None) -> Node:
    chosen = optional_axis(axis)
    return build.along(_running_sums(build, build.along(x, chosen)), chosen)


def _running_sums(build: Builder, x: Node) -> Node:
    """From the running sums of pairs, so that the work is linear and the graph shallow."""
    length = x.shape[-1]
    if length == 1:
        return x
    pairs = build.binary("add", _part(build, x, 0, -1, 2), _part(build, x, 1, None, 2))
    odd = _running_sums(build, pairs)
    parts = [_part(build, x, 0, 1), odd]
    if length > 2:
        before = _part(build, odd, 0, (length - 1) // 2)
        parts.append(build.binary("add", before, _part(build, x, 2, None, 2)))
    order = np.argsort(np.r_[0, 1:length:2, 2:length:2])
    return build.take(whole := _joined(build, parts, -1), _positions(whole)[..., order])


def diff(build: Builder, x: Node, n: Node | None = None, axis: Node | None = None) -> Node:
    times, chosen = whole_number(n) if n else 1, whole_number(axis) if axis else -1
    if not x.shape:
        raise InputError("diff takes a vector or a matrix, and this is a number.")
    x = build.along(x, chosen)
    if not 0 <= times < x.shape[-1]:
        raise InputError(f"With {x.shape[-1]} entries, n goes from 0 to {x.shape[-1] - 1}.")
    for _ in range(times):
        x = build.binary("sub", _part(build, x, 1), _part(build, x, 0, -1))
    return build.along(x, chosen)


def quad_form(build: Builder, x: Node, Q: Node) -> Node:
    if x.size not in (*x.shape, 1) or Q.size != x.size**2 or (Q.size > 1 and Q.shape[0] != x.size):
        raise InputError(
            f"quad_form takes a vector and a square matrix of its size, not {describe(x.shape)} "
            f"and {describe(Q.shape)}."
        )
    x = build.flatten(x)
    return build.matmul(build.matmul(x, build.take(Q, _positions(Q).reshape(x.size, -1))), x)


def reshape(build: Builder, x: Node, shape: Node, columns: Node | None = None) -> Node:
    lengths = _lengths(build, shape) + (_lengths(build, columns) if columns else ())
    try:
        positions = _positions(x).reshape(lengths)
    except ValueError:
        raise InputError(
            f"{describe(x.shape).capitalize()} does not fill the shape {list(lengths)}. "
            f"The lengths must multiply to {x.size}; one may be -1."
        ) from None
    return build.take(x, positions)


def concatenate(build: Builder, parts: Sequence[Node] | Node, axis: Node | None = None) -> Node:
    """Numbers count as vectors of one entry, so that a start can be put before a path."""
    if isinstance(parts, Node):
        return build.flatten(parts)
    vectors = [part if part.shape else build.flatten(part) for part in parts]
    return _joined(build, vectors, whole_number(axis) if axis else 0)


def _joined(build: Builder, parts: list[Node], axis: int) -> Node:
    whole = build.join(parts)
    starts = np.cumsum([0, *(part.size for part in parts)])
    try:
        places = [_positions(part) + start for part, start in zip(parts, starts, strict=False)]
        positions = np.concatenate(places, axis)
    except ValueError:
        shapes = " and ".join(describe(part.shape) for part in parts[:4])
        raise InputError(
            f"These cannot be joined along axis {axis}: {shapes}. Their other axes must agree."
        ) from None
    return build.take(whole, positions)


def _positions(x: Node) -> np.ndarray:
    return np.arange(x.size).reshape(x.shape)
