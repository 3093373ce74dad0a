"""The condition of `where`, entry by entry as in NumPy."""

import ast
import itertools
from collections.abc import Callable
from functools import partial, reduce

from cppcore.errors import InputError
from cppcore.formats.problem_file.syntax import SIGNS
from cppcore.model.builder import Builder
from cppcore.model.expression import Node


def read_test(
    tree: ast.expr, build: Builder, value: Callable[[ast.expr], Node]
) -> tuple[str, Node]:
    """A sign and a gap, so that the condition is true where the gap compares so with 0."""

    def truth(part: ast.expr) -> Node:
        return build.where(*read_test(part, build, value), build.constant(1), build.constant(0))

    def joined(op: str, *parts: ast.expr) -> tuple[str, Node]:
        return "!=", reduce(partial(build.binary, op), map(truth, parts))

    match tree:
        case ast.Compare(ops=[op]) if type(op) in SIGNS:
            sides = value(tree.left), value(tree.comparators[0])
            return SIGNS[type(op)], build.binary("sub", *sides)
        case ast.Compare(ops=[_]):
            raise InputError("A condition of where compares numbers with < <= > >= == or !=.")
        case ast.Compare():
            pairs = zip(tree.ops, itertools.pairwise([tree.left, *tree.comparators]), strict=True)
            return joined("minimum", *(ast.Compare(a, [op], [b]) for op, (a, b) in pairs))
        case ast.BoolOp():
            return joined("minimum" if isinstance(tree.op, ast.And) else "maximum", *tree.values)
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            op_name = "minimum" if isinstance(tree.op, ast.BitAnd) else "maximum"
            return joined(op_name, tree.left, tree.right)
        case ast.UnaryOp(op=ast.Not() | ast.Invert()):
            return "==", truth(tree.operand)
        case ast.Call(func=ast.Name(id="all" | "any" as word), args=[part], keywords=[]):
            return "!=", build.reduce("min" if word == "all" else "max", truth(part))
    return "!=", value(tree)
