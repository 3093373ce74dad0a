"""The graph that a formula is parsed into, and that NumPy, CVXPY and SCIP are lowered from.

Shapes have at most two axes, and flat indices are row-major. A leaf is a `constant`, whose data is
the array, or a `variable`, `random` or `known`, whose data is an offset into the flat decision or
into one sample's row. Every other node names one of `operations`.
"""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cppcore.model.operations import OPERATIONS, Operation

Array: TypeAlias = NDArray[np.float64]
Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. Nodes compare by identity; equal formulas have equal digests."""

    op: str
    args: tuple["Node", ...]
    shape: Shape
    data: Any
    has_decision: bool
    has_random: bool  # its value differs between samples
    has_known: bool  # its value differs between rows, and is known when deciding
    has_expectation: bool
    digest: bytes

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"

    def is_linear_in(self, varying: tuple[bool, ...]) -> bool:
        """In the marked arguments together. `add` and the like need the others set to zero."""
        among = self.operation.linear_in if self.args else "none"
        alone = {"each": sum(varying) <= 1, "first": not any(varying[1:])}
        return among == "all" or alone.get(among, False)

    @property
    def is_linear(self) -> bool:
        """In all its arguments together."""
        return bool(self.args) and self.operation.linear_in == "all"

    @property
    def operation(self) -> Operation:
        return OPERATIONS[self.op]

    def __repr__(self) -> str:
        return f"Node({self.op}, shape={self.shape})"


def node(op: str, args: tuple[Node, ...], shape: Shape, data: Any = None) -> Node:
    """Make a node, without checking that its arguments fit."""
    digest = hashlib.blake2b(f"{op}{shape}".encode(), digest_size=16)
    digest.update(data.tobytes() if isinstance(data, np.ndarray) else repr(data).encode())
    for arg in args:
        digest.update(arg.digest)
    return Node(
        op,
        args,
        shape,
        data,
        has_decision=op == "variable" or any(arg.has_decision for arg in args),
        has_random=op == "random" or (op != "expect" and any(arg.has_random for arg in args)),
        has_known=op == "known" or any(arg.has_known for arg in args),
        has_expectation=op == "expect" or any(arg.has_expectation for arg in args),
        digest=digest.digest(),
    )


def in_order(
    roots: Iterable[Node], below: Callable[[Node], Iterable[Node]] = attrgetter("args")
) -> list[Node]:
    """Every node under the roots, once, after the nodes that lie directly `below` it."""
    seen: set[Node] = set()
    ordered: list[Node] = []
    pending = [(root, False) for root in roots]
    while pending:
        current, expanded = pending.pop()
        if expanded:
            ordered.append(current)
        elif current not in seen:
            seen.add(current)
            pending.append((current, True))
            pending.extend((arg, False) for arg in below(current))
    return ordered
