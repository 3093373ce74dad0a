"""The functions that formulas may call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.problem_file import arrays
from cppcore.formats.problem_file.arrays import optional_axis, whole_number
from cppcore.model.builder import Builder
from cppcore.model.expression import Node
from cppcore.model.operations import OPERATIONS


def _entrywise(op: str, build: Builder, x: Node) -> Node:
    return build.unary(op, x)


def _pairwise(op: str, build: Builder, a: Node, b: Node) -> Node:
    return build.binary(op, a, b)


def _reduction(op: str, build: Builder, x: Node, axis: Node | None = None) -> Node:
    return build.reduce(op, x, optional_axis(axis))


def _norm(build: Builder, x: Node, ord: Node | float = 0, axis: Node | None = None) -> Node:
    order = float(whole_number(ord)) if isinstance(ord, Node) else ord
    if order and len(x.shape) == 2 and axis is None:
        raise InputError("Of a matrix, only norm(M), the Frobenius norm, is offered. Give an axis.")
    if order == 2 or (order == 0 and not isinstance(ord, Node)):
        return build.reduce("norm", x, optional_axis(axis))
    if order not in (1, np.inf):
        raise InputError("The order of a norm is 1, 2 or inf.")
    return build.reduce("sum" if order == 1 else "max", build.unary("abs", x), optional_axis(axis))


def _where(build: Builder, condition: tuple[str, Node], a: Node, b: Node) -> Node:
    return build.where(*condition, a, b)


_CALLS: dict[str, tuple[Callable[..., Node], str]] = {
    "unary": (_entrywise, "x"),
    "binary": (_pairwise, "a, b"),
    "reduction": (_reduction, "x, axis=…"),
}
FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    **{
        name: (partial(_CALLS[each.layout][0], name), _CALLS[each.layout][1])
        for name, each in OPERATIONS.items()
        if each.latex
    },
    "norm": (_norm, "x, ord=…, axis=…"),
    "expect": (Builder.expect, "x"),
    "where": (_where, "condition, a, b"),
    "mean": (arrays.mean, "x, axis=…"),
    "prod": (arrays.prod, "x, axis=…"),
    "cumsum": (arrays.cumsum, "x, axis=…"),
    "diff": (arrays.diff, "x, n=…, axis=…"),
    "quad_form": (arrays.quad_form, "x, Q"),
    "concatenate": (arrays.concatenate, "[a, b, …], axis=…"),
    "reshape": (arrays.reshape, "x, [rows, columns]"),
    "zeros": (partial(arrays.full, 0.0), "n"),
    "ones": (partial(arrays.full, 1.0), "n"),
    "eye": (arrays.eye, "n"),
    "arange": (arrays.arange, "start, stop, step"),
    "linspace": (arrays.linspace, "start, stop, num"),
    "diag": (arrays.diag, "v"),
    "inv": (arrays.inv, "M"),
}


def call(build: Builder, name: str, *args: Any, **named: Any) -> Node:
    """A function of formulas, applied to nodes, numbers or arrays."""

    def prepared(value: Any) -> Any:
        if isinstance(value, list | tuple) and any(isinstance(each, Node) for each in value):
            return [prepared(each) for each in value]
        is_ready = value is None or isinstance(value, Node) or np.array_equal(value, np.inf)
        return value if is_ready else build.constant(value)

    keywords = {word: prepared(value) for word, value in named.items()}
    return FUNCTIONS[name][0](build, *map(prepared, args), **keywords)
