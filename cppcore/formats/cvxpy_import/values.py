"""Arrays of any number of axes, as CVXPY has them, on nodes of at most two."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cppcore.formats.problem_file.functions import call
from cppcore.model.builder import Builder
from cppcore.model.expression import Node, Shape


@dataclass(frozen=True)
class Value:
    """With more than two axes, the node holds the entries as one row-major vector."""

    build: Builder
    node: Node
    shape: Shape

    @classmethod
    def constant(cls, build: Builder, array: Any) -> "Value":
        shape = np.shape(array)
        return cls(build, build.constant(np.ravel(array) if len(shape) > 2 else array), shape)

    @property
    def positions(self) -> Any:
        return np.arange(self.node.size).reshape(self.shape)

    def take(self, positions: Any) -> "Value":
        """The entries at these flat positions; −1 stands for a zero."""
        node, positions = self.node, np.asarray(positions)
        if (positions < 0).any():
            node = self.build.join([node, self.build.constant(0.0)])
        flat = positions.ravel() if positions.ndim > 2 else positions
        return Value(self.build, self.build.take(node, flat % node.size), positions.shape)

    def reshape(self, shape: Shape) -> "Value":
        return self.take(self.positions.reshape(shape))

    def apply(self, name: str) -> "Value":
        return Value(self.build, call(self.build, name, self.node), self.shape)

    def combine(self, op: str, other: "Value | Any") -> "Value":
        sides = [self, other if isinstance(other, Value) else Value.constant(self.build, other)]
        shape = np.broadcast_shapes(*(side.shape for side in sides))
        if len(shape) > 2:
            sides = [side.take(np.broadcast_to(side.positions, shape)) for side in sides]
        return Value(self.build, self.build.binary(op, *(side.node for side in sides)), shape)

    def by_rows(self, axis: Any, function: Callable[["Value"], "Value"], shape: Shape) -> "Value":
        """`function` reduces the last axis, which is made of these axes in column-major order."""
        axes = range(len(self.shape)) if axis is None else np.atleast_1d(axis).tolist()
        length = math.prod(self.shape[each] for each in axes)
        ends = range(-1, -1 - len(axes), -1)
        moved = np.moveaxis(self.positions, list(axes), list(ends)).reshape(-1, length)
        return function(self.take(moved[0] if len(moved) == 1 else moved)).reshape(shape)

    def reduce(self, name: str) -> "Value":
        """Over the last of one or two axes."""
        node = call(self.build, name, self.node, axis=-1)
        return Value(self.build, node, node.shape)

    def __matmul__(self, other: "Value") -> "Value":
        if not (self.shape and other.shape):
            return self * other
        if len(self.shape) <= 2 and len(other.shape) <= 2:
            node = self.build.matmul(self.node, other.node)
            return Value(self.build, node, node.shape)
        left = self.take(np.atleast_2d(self.positions)[..., np.newaxis])
        columns = other.positions if len(other.shape) > 1 else other.positions[:, np.newaxis]
        products = left * other.take(columns[..., np.newaxis, :, :])
        shape = (self.positions @ other.positions).shape
        return products.by_rows(-2, lambda rows: rows.reduce("sum"), shape)

    def __add__(self, other: "Value | Any") -> "Value":
        if isinstance(other, Value) and other.node.op == "neg":  # CVXPY has no subtraction
            return self - Value(self.build, other.node.args[0], other.shape)
        return self.combine("add", other)

    def __sub__(self, other: "Value | Any") -> "Value":
        return self.combine("sub", other)

    def __mul__(self, other: "Value | Any") -> "Value":
        return self.combine("mul", other)

    def __truediv__(self, other: "Value | Any") -> "Value":
        is_one = isinstance(other, Value) and other.node.op == "constant" and other.shape == ()
        return self if is_one and other.node.data == 1 else self.combine("div", other)

    def __neg__(self) -> "Value":
        return Value(self.build, self.build.unary("neg", self.node), self.shape)

    def __pow__(self, exponent: Any) -> "Value":
        if np.ndim(exponent) == 0 and exponent == 0.5:
            return self.apply("sqrt")
        node = self.build.power(self.node, self.build.constant(exponent))
        return Value(self.build, node, self.shape)
