"""The conditions of `[groups]`, from their text."""

import ast
import itertools
from collections.abc import Mapping
from typing import Any

from cppcore.errors import InputError
from cppcore.formats.problem_file.parser import Parser
from cppcore.formats.problem_file.syntax import SIGNS, canonical, quote, syntax_tree
from cppcore.model.groups import Condition

_DEEPEST = 50


def text_names(text: str) -> set[str]:
    """The names that a condition compares with text."""
    tests = (_text_test(tree) for tree in ast.walk(syntax_tree(text)))
    return {test[0] for test in tests if test}


def _text_test(tree: ast.AST, kind: Any = str) -> tuple[str, tuple[str, ...], bool] | None:
    """(name, accepted texts, negated) for `name == 'a'`, `name in ['a', 'b']` and the like."""
    if not isinstance(tree, ast.Compare) or len(tree.ops) > 1:
        return None
    op, left, right = tree.ops[0], tree.left, tree.comparators[0]
    if isinstance(right, ast.Name):
        left, right = right, left
    items = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
    texts = [i.value for i in items if isinstance(i, ast.Constant) and isinstance(i.value, kind)]
    fits = isinstance(op, ast.Eq | ast.NotEq | ast.In | ast.NotIn) and len(texts) == len(items)
    if not (fits and texts and isinstance(left, ast.Name)):
        return None
    accepted = tuple(str(text).strip().casefold() for text in texts)
    return canonical(left.id), accepted, isinstance(op, ast.NotEq | ast.NotIn)


def condition(
    tree: ast.expr, parser: Parser, columns: Mapping[str, str], has_table: bool, depth: int = 0
) -> Condition:
    """`columns` maps a name that stands for text to its column, where the two differ.

    In a problem that `has_table`, an undeclared name that is tested for a number is a column too.
    """
    if depth > _DEEPEST:
        raise InputError("The condition nests too deeply. Simplify it.")

    def of(kind: str, *parts: ast.expr) -> Condition:
        inner = (condition(part, parser, columns, has_table, depth + 1) for part in parts)
        return Condition(kind, tuple(inner))

    coded = _text_test(tree, str | int | float)
    is_column = bool(has_table and coded and coded[0] not in parser.names)
    if test := _text_test(tree) or (coded if is_column else None):
        name, accepted, negated = test
        by_value = not _text_test(tree)
        among = Condition("in", column=columns.get(name, name), texts=accepted, by_value=by_value)
        return Condition("not", (among,)) if negated else among
    match tree:
        case ast.BoolOp():
            return of("and" if isinstance(tree.op, ast.And) else "or", *tree.values)
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return of("and" if isinstance(tree.op, ast.BitAnd) else "or", tree.left, tree.right)
        case ast.UnaryOp(op=ast.Not() | ast.Invert()):
            return of("not", tree.operand)
        case ast.Call(func=ast.Name(id="all" | "any" as word), args=[part], keywords=[]):
            return of("and" if word == "all" else "any", part)
        case ast.Compare() if all(type(op) in SIGNS for op in tree.ops):
            return _comparison(tree, parser)
    raise InputError(
        f"{quote(tree)} is not a condition. Compare, as in loss > 1 or season == 'winter', and "
        "combine with and, or, not, any and all."
    )


def _comparison(tree: ast.Compare, parser: Parser) -> Condition:
    sides = [parser.value(side) for side in (tree.left, *tree.comparators)]
    if any(side.has_decision for side in sides):
        raise InputError("A group cannot depend on the decision. Use the randomness alone.")
    if any(side.has_expectation for side in sides):
        raise InputError("A group is a condition on one sample. Write a number for expect(…).")
    gaps = [parser.build.binary("sub", a, b) for a, b in itertools.pairwise(sides)]
    if len({gap.shape for gap in gaps}) > 1:
        raise InputError("The comparisons of this chain differ in shape. Join them with and.")
    links = [Condition(SIGNS[type(op)], gap=gap) for op, gap in zip(tree.ops, gaps, strict=True)]
    return Condition("chain", tuple(links))
