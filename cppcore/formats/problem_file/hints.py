"""What to write instead, for notation that people bring from elsewhere."""

import ast
import difflib
import math
from collections.abc import Collection

import numpy as np

from cppcore.formats.problem_file.syntax import spell
from cppcore.wording import percent, shorten

_QUANTILE = (
    'For a quantile of a cost, minimize a new variable t and put "cost <= t" in chance; '
    "for its mean, write expect(cost)."
)
_INSTEAD = {
    "e ev expected expectation expected_value": "For a mean over the randomness, write expect(…).",
    "quantile percentile median value_at_risk": _QUANTILE,
    "var variance std": (
        "A variance over the randomness is expect(z**2) - expect(z)**2. For value at risk, "
        'minimize a new variable t and put "loss <= t" in chance.'
    ),
    "cvar avar": "CVaR at level a is t + expect(maximum(loss - t, 0)) / a, for a new variable t.",
    "p pr prob probability": "A probability is stated by putting the inequality in chance.",
    "dot matmul inner": "Write a @ b.",
    "multiply": "Write a * b.",
    "transpose": "Write M.T.",
    "pow power square": "Write x ** 2, with your exponent.",
    "ln": "Write log(x).",
    "log10 log2": "Write log(x) / log(10), with your base.",
    "tan": "Write sin(x) / cos(x).",
    "pos relu": "Write maximum(x, 0).",
    "clip": "Write minimum(maximum(x, low), high).",
    "average avg": "Write mean(x) over an array's entries, or expect(…) over the randomness.",
    "hstack vstack stack append": "Write concatenate([a, b]), or [a, b] for a new axis.",
    "range": "Write arange(n).",
    "inverse solve": "Write inv(A) @ b, for a constant A.",
    "round floor ceil int": "Use a variable with integer = true, and bound it by the value.",
}
_BY_NAME = {name: hint for names, hint in _INSTEAD.items() for name in names.split()}
_OPPOSITE: dict[type, type] = {ast.Lt: ast.GtE, ast.LtE: ast.GtE, ast.Gt: ast.LtE, ast.GtE: ast.LtE}

NAME_HINTS = {
    "step": "It counts the steps only inside next, in [states].",
    "pi": "Put pi = 3.141592653589793 in [constants].",
    "E": _BY_NAME["e"],
}


def for_function(name: str, known: Collection[str]) -> str:
    """A near name is offered only for a slip of the hand, never for a different function."""
    folded = name.casefold()
    if folded in known:
        return f"Did you mean '{folded}'?"
    if folded in _BY_NAME:
        return _BY_NAME[folded]
    if not any(folded in dir(library) for library in (math, np, np.linalg)):
        alike = [each for each in known if each[0] == folded[:1]]
        for nearest in difflib.get_close_matches(folded[:100], alike, n=1, cutoff=0.74):
            return f"Did you mean '{nearest}'?"
    return f"The functions are {', '.join(sorted(known))}."


def for_probability(tree: ast.expr, functions: Collection[str]) -> str | None:
    """The right form of `P(event) >= level` and its relatives; None for any other formula."""
    sides = [tree.left, *tree.comparators] if isinstance(tree, ast.Compare) else [tree]
    events = [(at, found) for at, side in enumerate(sides) if (found := _event(side, functions))]
    if not events:
        return None
    at, rows = events[0]
    level = None
    if isinstance(tree, ast.Compare) and len(sides) == 2:
        level = getattr(sides[1 - at], "value", None)
        level = level if isinstance(level, float) and 0 < level < 1 else None
        if isinstance(tree.ops[0], ast.GtE | ast.Gt if at else ast.LtE | ast.Lt):
            # A cap on a failure's probability is a floor under that of its opposite.
            rows, level = [_opposite(rows)], level and 1 - level
    spelt = ", ".join(f'"{shorten(_weak(row))}"' for row in rows[:4])
    delta, share = (f"{1 - level:.10g}", percent(level)) if level else ("0.1", "1 − δ")
    return (
        f"A probability is not written as a function. Write chance = [{spelt}] in [problem], with "
        f"delta = {delta} in [settings]; or rows = [{spelt}] and delta = {delta} in a section "
        f"[chance.NAME]. This bounds a quantile: it holds with probability {share}. To bound a "
        "mean instead, use expect(…) in subject_to."
    )


def _event(tree: ast.expr, functions: Collection[str]) -> list[ast.expr]:
    match tree:
        case ast.Call(func=ast.Name(id=name), args=parts) if name not in functions:
            pass
        case ast.Subscript(value=ast.Name(id="P" | "Pr" | "Prob" | "prob"), slice=part):
            parts = [part]
        case _:
            return []
    if parts and isinstance(parts[0], ast.BoolOp) and isinstance(parts[0].op, ast.And):
        parts = parts[0].values
    return parts if all(isinstance(part, ast.Compare) for part in parts) else []


def _opposite(rows: list[ast.expr]) -> ast.expr:
    match rows:
        case [ast.Compare(left=left, ops=[op], comparators=right)] if type(op) in _OPPOSITE:
            return ast.Compare(left, [_OPPOSITE[type(op)]()], right)
    return ast.Name("what must hold")


def _weak(row: ast.expr) -> str:
    return spell(row).replace(" < ", " <= ").replace(" > ", " >= ")
