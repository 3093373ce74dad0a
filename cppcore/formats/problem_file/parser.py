"""Formulas, read against a whitelist of syntax, names and functions."""

import ast
import inspect
import itertools
import math
from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.problem_file import hints
from cppcore.formats.problem_file.choices import read_test
from cppcore.formats.problem_file.functions import FUNCTIONS, whole_number
from cppcore.formats.problem_file.syntax import (
    RESERVED,
    SIGNS,
    canonical,
    quote,
    spell,
    syntax_tree,
)
from cppcore.model.builder import Builder
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Node
from cppcore.wording import shorten, suggest

_SIGNATURES = {name: inspect.signature(function) for name, (function, _) in FUNCTIONS.items()}
# These can be called even where a user's name is the same. A user's name hides any other function.
_ALWAYS_CALLABLE = frozenset(
    {"abs", "sqrt", "exp", "log", "maximum", "minimum", "sum", "sum_squares", "max", "min"}
    | {"norm", "ones", "eye", "linspace", "diag"}
)
# Longer sums are added in pairs, which keeps the graph shallow.
_LONGEST_CHAIN = 16


class _PlacedError(InputError):
    """An error that already quotes its part of the formula."""


class Parser:
    """Reads the formulas of one problem, in the scope of the names declared so far."""

    def __init__(self) -> None:
        self.build = Builder()
        self.names: dict[str, Node] = {}
        self.used: set[str] = set()
        self.hints = dict(hints.NAME_HINTS)  # for names that are not in scope
        self.stacked: dict[Node, list[Node]] = {}  # each state's path, and its steps

    def declare(self, name: str, value: Node) -> None:
        key = canonical(name)
        if not key.isidentifier() or key in RESERVED or len(key) > 100:
            raise InputError(
                f"'{shorten(name)}' cannot be a name. Use letters, digits and _, starting with a "
                "letter, and no word such as 'and' or 'in'."
            )
        if key in self.names:
            raise InputError(f"'{name}' is declared twice. Rename one of them.")
        self.names[key] = value

    def formula(self, text: str) -> Node:
        return self.value(syntax_tree(text))

    def comparisons(self, text: str) -> list[Comparison]:
        """One for each link of a chain such as `0 <= x <= 1`."""
        tree = syntax_tree(text)
        if hint := hints.for_probability(tree, FUNCTIONS):
            raise InputError(hint)
        if not isinstance(tree, ast.Compare):
            raise InputError(
                f"{quote(tree)} is not a constraint. Write one comparison with <=, >= or ==, and "
                "give each constraint its own entry in the list."
            )
        sides = [(self.value(side), spell(side)) for side in (tree.left, *tree.comparators)]
        written = " ".join(text.split()) if len(tree.ops) == 1 else ""
        links = []
        for op, (left, right) in zip(tree.ops, itertools.pairwise(sides), strict=True):
            sign = SIGNS.get(type(op), "!=")
            if sign in ("<", ">"):
                raise InputError(f"{quote(tree)} is a strict inequality. Write {sign}= for {sign}.")
            if sign == "!=":
                raise InputError(f"In {quote(tree)}: constraints compare with <=, >= or ==.")
            links.append(Comparison(left[0], sign, right[0], left[1], right[1], written))
            try:
                links[-1].excess(self.build)
            except InputError as error:
                raise InputError(f"In {quote(tree)}: {error}") from None
        return links

    def value(self, tree: ast.expr) -> Node:
        try:
            return self._visit(tree)
        except RecursionError:
            raise InputError("The formula nests too deeply. Simplify it.") from None

    def _visit(self, tree: ast.expr) -> Node:
        if isinstance(tree, ast.Name):
            name = canonical(tree.id)
            if name not in self.names:
                hint = self.hints.get(name) or suggest(name, self.names, "Names known here")
                raise _PlacedError(f"Unknown name '{shorten(name)}'. {hint}")
            self.used.add(name)
            return self.names[name]
        try:
            return self._compound(tree)
        except _PlacedError:
            raise
        except InputError as error:
            raise _PlacedError(f"In {quote(tree)}: {error}") from None

    def _compound(self, tree: ast.expr) -> Node:
        build = self.build
        match tree:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return build.constant(value if abs(value) < 1e308 else math.inf)
            case ast.UnaryOp(op=ast.USub()):
                return build.unary("neg", self._visit(tree.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return self._visit(tree.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(tree)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                op = "mul" if isinstance(tree.op, ast.Mult) else "div"
                return build.binary(op, self._visit(tree.left), self._visit(tree.right))
            case ast.BinOp(op=ast.Pow()):
                return build.power(self._visit(tree.left), self._visit(tree.right))
            case ast.BinOp(op=ast.MatMult()):
                return build.matmul(self._visit(tree.left), self._visit(tree.right))
            case ast.Attribute(attr="T"):
                return build.transpose(self._visit(tree.value))
            case ast.List():
                return build.stack([self._visit(item) for item in tree.elts])
            case ast.Subscript():
                return self._subscript(tree)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(canonical(name), tree)
            case ast.Call(func=ast.Attribute(attr=name)) if name in FUNCTIONS:
                raise InputError(f"Write {name}(…) with nothing before it.")
            case ast.Call(func=ast.Constant() | ast.BinOp()):
                raise InputError("Write each product with *, as in 2*(x + 1).")
            case ast.Tuple():
                raise InputError("A decimal takes a point, and a list takes square brackets.")
            case ast.Compare():
                raise InputError(
                    "A comparison belongs in subject_to, chance or [groups], or first in where(…)."
                )
        raise InputError(
            "This is not allowed. Formulas use numbers, names, lists, + - * / ** @, indexing, .T "
            f"and the functions {', '.join(FUNCTIONS)}."
        )

    def _sum(self, tree: ast.expr) -> Node:
        signed = []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
            signed.append(("add" if isinstance(tree.op, ast.Add) else "sub", tree.right))
            tree = tree.left
        total = self._visit(tree)
        terms = [(op, self._visit(term)) for op, term in reversed(signed)]
        if len(terms) < _LONGEST_CHAIN:
            for op, term in terms:
                total = self.build.binary(op, total, term)
            return total
        level = [total] + [t if op == "add" else self.build.unary("neg", t) for op, t in terms]
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            left_over = level[-1:] if len(level) % 2 else []
            level = [self.build.binary("add", a, b) for a, b in pairs] + left_over
        return level[0]

    def _subscript(self, tree: ast.Subscript) -> Node:
        whole = self._visit(tree.value)
        parts = tree.slice.elts if isinstance(tree.slice, ast.Tuple) else [tree.slice]
        key = tuple(map(self._index, parts))
        steps = self.stacked.get(whole, [])
        # One step of a path does not need the later ones.
        if key and isinstance(key[0], int) and -len(steps) <= key[0] < len(steps):
            whole, key = steps[key[0]], key[1:]
        return self.build.index(whole, key)

    def _index(self, tree: ast.expr) -> Any:
        if isinstance(tree, ast.Constant) and tree.value is None:
            return None
        if isinstance(tree, ast.Slice):
            ends = [e and whole_number(self._visit(e)) for e in (tree.lower, tree.upper, tree.step)]
            if ends[2] == 0:
                raise InputError("A slice's step cannot be 0.")
            return slice(*ends)
        value = self._visit(tree)
        if value.op == "constant" and len(value.shape) == 1 and not (value.data % 1).any():
            return np.clip(value.data, -1e15, 1e15).astype(np.intp)
        return whole_number(value)

    def _call(self, name: str, tree: ast.Call) -> Node:
        if name not in FUNCTIONS and (hint := hints.for_probability(tree, FUNCTIONS)):
            raise InputError(hint)
        if name in self.names and name not in _ALWAYS_CALLABLE:
            hidden = f" To call the function, rename your '{name}'." if name in FUNCTIONS else ""
            raise InputError(f"Index with {name}[…], or multiply with {name}*(…).{hidden}")
        if name not in FUNCTIONS:
            raise InputError(f"Unknown function. {hints.for_function(name, FUNCTIONS)}")
        if name in ("max", "min") and len(tree.args) > 1:
            raise InputError(
                f"Write {name}imum(a, b) to compare two values, or {name}(x, axis=0) for an axis."
            )
        function, usage = FUNCTIONS[name]

        def argument(part: ast.expr, place: int | str) -> Any:
            if name == "where" and place in (0, "condition"):
                return read_test(part, self.build, self._visit)
            if name == "norm" and place in (1, "ord") and getattr(part, "id", "") == "inf":
                return math.inf
            if isinstance(part, ast.List | ast.Tuple) and (name, place) == ("concatenate", 0):
                return [self._visit(item) for item in part.elts] or self._visit(part)
            if isinstance(part, ast.Tuple) and name in ("zeros", "ones", "reshape"):
                part = ast.List(part.elts)
            return self._visit(part)

        args = [argument(part, at) for at, part in enumerate(tree.args)]
        named = {str(word.arg): argument(word.value, str(word.arg)) for word in tree.keywords}
        try:
            _SIGNATURES[name].bind(self.build, *args, **named)
        except TypeError:
            raise InputError(f"The arguments do not fit. Write {name}({usage}).") from None
        return function(self.build, *args, **named)
