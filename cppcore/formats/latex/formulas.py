"""A formula, typeset. Only our own commands reach the output: users' names are escaped."""

import ast
import re

from cppcore.formats.problem_file.syntax import canonical, syntax_tree
from cppcore.model.operations import OPERATIONS

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
}
_COMPARISONS = {
    **{ast.LtE: r"\le", ast.GtE: r"\ge", ast.Eq: "="},
    **{ast.Lt: "<", ast.Gt: ">", ast.NotEq: r"\ne"},
}
_CONNECTIVES = {ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or"}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LONGEST_FORMULA = 400


def symbol(name: str) -> str:
    name = canonical(name)
    if name in _GREEK:
        return rf"\{name} "
    if numbered := re.fullmatch(r"([A-Za-z])_?([0-9]*)", name):
        return f"{numbered[1]}_{{{numbered[2]}}}" if numbered[2] else numbered[1]
    return r"\text{" + re.sub(r"\W", "", name).replace("_", r"\_") + "}"


def tex(tree: ast.expr | None, least: int = _SUM) -> str:
    """The formula, in brackets if it binds less tightly than `least`."""
    if tree is None:
        return ""
    text, binding = _typeset(tree)
    return text if binding >= least else rf"\left({text}\right)"


def _typeset(tree: ast.expr) -> tuple[str, int]:
    match tree:
        case ast.Name():
            return symbol(tree.id), _ATOM
        case ast.Constant(value=int() | float() as value):
            digits, _, power = f"{value:.12g}".partition("e")
            return (rf"{digits} \cdot 10^{{{int(power)}}}", _PRODUCT) if power else (digits, _ATOM)
        case ast.UnaryOp(op=ast.Not() | ast.Invert()):
            return rf"\text{{not }}{tex(tree.operand, _ATOM)}", _SUM
        case ast.BoolOp() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            sides = tree.values if isinstance(tree, ast.BoolOp) else [tree.left, tree.right]
            word = rf"\text{{ {_CONNECTIVES[type(tree.op)]} }}"
            return word.join(tex(side, _ATOM) for side in sides), _SUM
        case ast.UnaryOp():
            return ("-" if isinstance(tree.op, ast.USub) else "") + tex(
                tree.operand, _PRODUCT
            ), _SUM
        case ast.BinOp():
            return _operator(tree)
        case ast.Compare():
            rest = zip(tree.ops, tree.comparators, strict=True)
            parts = [f"{_COMPARISONS[type(op)]} {tex(side)}" for op, side in rest]
            return " ".join([tex(tree.left), *parts]), _SUM
        case ast.Attribute():
            return rf"{{{tex(tree.value, _ATOM)}}}^\top ", _POWER
        case ast.Subscript():
            base, index = tex(tree.value, _ATOM), tex(tree.slice)
            plain = ":" not in index and "_{" not in base
            return (f"{base}_{{{index}}}" if plain else f"{base}[{index}]"), _ATOM
        case ast.Slice():
            ends = [tree.lower, tree.upper, *([tree.step] if tree.step else [])]
            return "{:}".join(map(tex, ends)), _ATOM
        case ast.Tuple():
            return ", ".join(map(tex, tree.elts)), _SUM
        case ast.List():
            return rf"\left[{', '.join(map(tex, tree.elts))}\right]", _ATOM
        case ast.Call(func=ast.Name(id=name)):
            return _call(canonical(name), tree)
    return r"\text{None}", _ATOM


def _operator(tree: ast.BinOp) -> tuple[str, int]:
    left, right = tree.left, tree.right
    match tree.op:
        case ast.Add():
            return f"{tex(left)} + {tex(right)}", _SUM
        case ast.Sub():
            return f"{tex(left)} - {tex(right, _PRODUCT)}", _SUM
        case ast.Div():
            return rf"\frac{{{tex(left)}}}{{{tex(right)}}}", _POWER
        case ast.Pow():
            return f"{{{tex(left, _ATOM)}}}^{{{tex(right)}}}", _POWER
    first, second = tex(left, _PRODUCT), tex(right, _PRODUCT)
    needs_dot = isinstance(tree.op, ast.MatMult) or second[0].isdigit() or r"\text" in second
    return first + (r" \cdot " if needs_dot else r"\,") + second, _PRODUCT


def _call(name: str, tree: ast.Call) -> tuple[str, int]:
    operation = OPERATIONS.get(name)
    arity = 2 if operation and operation.layout == "binary" else 1
    if operation and operation.latex and len(tree.args) == arity and not tree.keywords:
        is_closed = operation.latex.endswith((")", "]", "|", r"\rVert "))
        inner = ", ".join(map(tex, tree.args))
        return operation.latex.replace("#", inner), _ATOM if is_closed else _POWER
    parts = [
        *map(tex, tree.args),
        *(f"{symbol(str(k.arg))}={tex(k.value)}" for k in tree.keywords),
    ]
    return rf"{symbol(name)}\left({', '.join(parts)}\right)", _ATOM


def formula(text: str) -> str:
    if len(text) > _LONGEST_FORMULA:
        return r"\text{(a long formula)}"
    try:
        return tex(syntax_tree(text))
    except RecursionError:
        return r"\text{(a deeply nested formula)}"
