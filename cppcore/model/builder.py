"""Nodes with NumPy's rules for shapes, constants folded and the stated limits enforced."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.evaluate import apply
from cppcore.model.expression import Node, Shape, node
from cppcore.model.operations.where import COMPARISONS


def describe(shape: Shape) -> str:
    if not shape:
        return "a number"
    return f"a vector of {shape[0]}" if len(shape) == 1 else f"a {shape[0]}×{shape[1]} matrix"


class Builder:
    """Builds the formulas of one problem. Equal parts become one node."""

    def __init__(self) -> None:
        self._known: dict[bytes, Node] = {}
        self._entries = 0
        self._counting = np.arange(0)

    def reserve(self, shape: Shape) -> None:
        """Refuse an array before it is made."""
        if len(shape) > 2:
            raise InputError("Arrays have at most two axes. Use a vector or a matrix.")
        size = math.prod(shape)
        if size == 0:
            raise InputError("This array is empty. Check its size or its slice.")
        if size > limits.ARRAY_ENTRIES:
            raise InputError(
                f"An array may hold {limits.ARRAY_ENTRIES:,} numbers, and this one is larger. "
                "Make it smaller."
            )
        self._entries += size
        if self._entries > limits.ENTRIES_IN_ALL:
            raise InputError(
                f"The formulas hold more than {limits.ENTRIES_IN_ALL:,} numbers in all. "
                "Use fewer or smaller arrays."
            )

    def constant(self, value: ArrayLike) -> Node:
        array = np.array(value, dtype=np.float64, order="C")
        self.reserve(array.shape)
        if not np.isfinite(array).all():
            raise InputError(
                "This is not a finite number. Look for a division by zero, an overflow, "
                "or a root or logarithm of a negative number."
            )
        array.flags.writeable = False
        return self._share(node("constant", (), array.shape, array))

    def leaf(self, op: str, shape: Shape, offset: int) -> Node:
        return self._share(node(op, (), shape, offset))

    def unary(self, op: str, arg: Node) -> Node:
        return self._operation(op, (arg,), arg.shape)

    def binary(self, op: str, left: Node, right: Node) -> Node:
        try:
            is_same = left.shape == right.shape
            shape = left.shape if is_same else np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise InputError(
                f"The shapes do not fit: {describe(left.shape)} and {describe(right.shape)}. "
                "Give both the same size, or index one of them."
            ) from None
        if op == "div" and right.op == "constant" and not right.data.all():
            raise InputError("This divides by zero. Change the divisor.")
        self.reserve(shape)
        return self._operation(op, (self._spread(left, shape), self._spread(right, shape)), shape)

    def where(self, sign: str, gap: Node, a: Node, b: Node) -> Node:
        """`a` where the gap compares so with 0, and `b` elsewhere."""
        if gap.has_decision or gap.has_expectation:
            raise InputError(
                "The condition of where may hold random entries and constants, but no variable "
                "and no expect(…). To choose by a decision, use maximum, minimum or a binary "
                "variable."
            )
        shape = self.binary("add", gap, self.binary("add", a, b)).shape
        gap, a, b = (self._spread(each, shape) for each in (gap, a, b))
        if not gap.is_constant:
            return self._operation("where", (gap, a, b), shape, sign)
        is_first = COMPARISONS[sign](gap.data, 0)
        return self.take(self.join([a, b]), self._positions(a) + a.size * ~is_first)

    def power(self, base: Node, exponent: Node) -> Node:
        if exponent.op != "constant":
            if base.op != "constant" or (base.data <= 0).any():
                raise InputError(
                    "An exponent that varies needs a positive constant as its base. "
                    "Write a ** b as exp(b * log(a))."
                )
            return self.unary("exp", self.binary("mul", self.unary("log", base), exponent))
        if base.has_decision and np.abs(exponent.data).max() > limits.EXPONENT:
            raise InputError(
                f"Exponents of a variable go from −{limits.EXPONENT} to {limits.EXPONENT}. "
                "Use a smaller one."
            )
        if not exponent.shape:
            return self._scalar_power(base, float(exponent.data))
        shape = self.binary("add", base, exponent).shape
        bases, powers = self._spread(base, shape), self._spread(exponent, shape)
        if base.op == "constant":
            with np.errstate(all="ignore"):
                return self.constant(bases.data**powers.data)
        if powers.size > limits.CHANCE_ROWS:
            raise InputError("Too many exponents at once. Use one exponent for the whole array.")
        parts = [
            self._scalar_power(self.take(bases, np.array(at)), float(power))
            for at, power in enumerate(powers.data.flat)
        ]
        return self._operation("concat", tuple(parts), shape)

    def matmul(self, left: Node, right: Node) -> Node:
        if not left.shape or not right.shape:
            raise InputError("@ needs a vector or a matrix on both sides. For a number, use *.")
        if left.shape[-1] != right.shape[0]:
            raise InputError(
                f"The shapes do not fit: {describe(left.shape)} @ {describe(right.shape)}. "
                "The inner sizes must be equal; .T transposes a matrix."
            )
        return self._operation("matmul", (left, right), left.shape[:-1] + right.shape[1:])

    def reduce(self, op: str, arg: Node, axis: int | None = None) -> Node:
        arg = self.along(arg, axis)
        return self._operation(op, (arg,), arg.shape[:-1])

    def along(self, arg: Node, axis: int | None) -> Node:
        """The array with this axis last, or flattened. Given the axis again, it undoes itself."""
        if axis is None:
            return self.flatten(arg)
        if not -len(arg.shape) <= axis < len(arg.shape):
            raise InputError(f"{describe(arg.shape).capitalize()} has no axis {axis}. Remove it.")
        return arg if axis % len(arg.shape) == len(arg.shape) - 1 else self.transpose(arg)

    def expect(self, arg: Node) -> Node:
        """The mean over the randomness."""
        return self._operation("expect", (arg,), arg.shape) if arg.has_random else arg

    def rebuild(self, like: Node, args: Sequence[Node]) -> Node:
        """The same operation on other arguments of the same shapes."""
        if like.op == "expect":
            return self.expect(args[0])
        return self._operation(like.op, tuple(args), like.shape, like.data) if args else like

    def index(self, arg: Node, key: tuple[Any, ...]) -> Node:
        lists = [len(part) for part in key if isinstance(part, np.ndarray)]
        if len(lists) == 1 and len(arg.shape) == 2:
            self.reserve((lists[0], arg.shape[int(isinstance(key[0], np.ndarray))]))
        try:
            return self.take(arg, self._positions(arg)[key])
        except IndexError:
            raise InputError(
                f"This index does not fit {describe(arg.shape)}. Indices start at 0."
            ) from None

    def take(self, arg: Node, positions: ArrayLike) -> Node:
        flat = np.array(positions, dtype=np.intp, order="C")
        if arg.op == "take":
            arg, flat = arg.args[0], np.array(arg.data.ravel()[flat], order="C")
        if flat.shape == arg.shape and np.array_equal(flat.ravel(), np.arange(arg.size)):
            return arg
        return self._operation("take", (arg,), flat.shape, flat)

    def transpose(self, arg: Node) -> Node:
        return self.take(arg, self._positions(arg).T)

    def flatten(self, arg: Node) -> Node:
        return self.take(arg, self._positions(arg).ravel())

    def stack(self, items: list[Node]) -> Node:
        if not items or len({item.shape for item in items}) > 1:
            raise InputError("A list needs at least one entry, and all of the same shape.")
        return self._operation("concat", tuple(items), (len(items), *items[0].shape))

    def join(self, items: list[Node]) -> Node:
        """All entries of the items, as one vector."""
        if len(items) == 1:
            return self.flatten(items[0])
        return self._operation("concat", tuple(items), (sum(item.size for item in items),))

    def _scalar_power(self, base: Node, power: float) -> Node:
        if power == 0:
            return self.constant(np.ones(base.shape))
        return base if power == 1 else self._operation("pow", (base,), base.shape, power)

    def _positions(self, arg: Node) -> Any:
        if arg.size > len(self._counting):
            self._counting = np.arange(2 * arg.size)
        return self._counting[: arg.size].reshape(arg.shape)

    def _spread(self, arg: Node, shape: Shape) -> Node:
        if arg.shape == shape:
            return arg
        return self.take(arg, np.broadcast_to(self._positions(arg), shape))

    def _operation(self, op: str, args: tuple[Node, ...], shape: Shape, data: Any = None) -> Node:
        self.reserve(shape)
        made = node(op, args, shape, data)
        if all(arg.op == "constant" for arg in args):
            with np.errstate(all="ignore"):
                return self.constant(apply(made, [arg.data[np.newaxis] for arg in args])[0])
        return self._share(made)

    def _share(self, made: Node) -> Node:
        if len(self._known) > limits.OPERATIONS:
            raise InputError(
                f"The formulas hold more than {limits.OPERATIONS:,} operations. "
                "Use vectors and matrices in place of single entries."
            )
        return self._known.setdefault(made.digest, made)
