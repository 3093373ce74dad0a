"""A whole problem, typeset. Only our own commands reach the output: users' names are escaped."""

import ast
import math
from collections.abc import Collection

from cppcore.errors import InputError
from cppcore.formats.latex.formulas import formula, symbol, tex
from cppcore.formats.problem_file.file import parse
from cppcore.formats.problem_file.syntax import canonical, spell, syntax_tree
from cppcore.model.expression import Array
from cppcore.model.problem import Block, ChanceConstraint, Problem

_MOST_LINES = 12
_LONGEST_STEP = 400


def typeset(problem: Problem, joint: str = "max") -> str:
    """`joint` is the setting, for the chance constraints that do not have their own."""
    problem = problem if problem.origin else parse(problem.text)
    sense = "maximize" if problem.maximize else "minimize"
    constraints = [formula(text) for _, text in _section(problem, "subject_to")]
    constraints += [
        rf"{formula(text)} \quad \text{{for every outcome}}"
        for _, text in _section(problem, "always")
    ]
    named = len(problem.chances) > 1
    chances = [_chance(each, joint, named) for each in problem.chances]
    definitions = _section(problem, "define")
    spelt = [f"{symbol(name)} = {formula(text)}" for name, text in definitions[:_MOST_LINES]]
    blocks = {
        sense[:3]: [formula(_section(problem, sense)[0][1])],
        "so that": [*_few(chances), *_few(constraints)],
        "over": _few(_domains(problem)),
        "where": [*_few(_rules(problem)), *_few(_states(problem)), *_few(spelt, len(definitions))],
    }
    lines = [
        (rf"\text{{{label}}}" if at == 0 else "") + rf" \;\; & {line}"
        for label, block in blocks.items()
        for at, line in enumerate(block)
    ]
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"


def _section(problem: Problem, wanted: str) -> list[tuple[str, str]]:
    assert problem.origin
    return [(name, text) for kind, name, text in problem.origin.formulas if kind == wanted]


def _few(lines: list[str], total: int = 0) -> list[str]:
    extra = max(total, len(lines)) - _MOST_LINES
    return lines if extra <= 0 else [*lines[:_MOST_LINES], rf"\text{{and {extra} more}}"]


def _chance(chance: ChanceConstraint, joint: str, named: bool) -> str:
    texts: list[str] = []
    for before, row in zip((None, *chance.written), chance.written, strict=False):
        if before and (before.right, before.sense) == (row.left, row.sense):
            texts[-1] += f" {row.sense} {row.right}"
        else:
            texts.append(row.text)
    rows = _few([_row(text) for text in texts[:_MOST_LINES]], len(texts))
    event = r" \\ {}".join(rows)
    if len(rows) > 1:
        event = rf"\begin{{gathered}}{event}\end{{gathered}}"
    level = r"1 - \delta" if chance.delta is None else f"1 - {tex(ast.Constant(chance.delta))}"
    line = rf"\mathbb{{P}}\left({event}\right) \ge {level}"
    if (chance.joint or joint) == "individual" and chance.rows.size > 1:
        line += r" \quad \text{row by row}"
    return line + (rf" \quad ({symbol(chance.name)})" if named else "")


def _row(text: str) -> str:
    try:
        return formula(text)
    except InputError:  # a side too deep to be spelt out
        return r"\text{(a long formula)}"


def _bound(bounds: Array) -> str:
    first = float(bounds[0])
    if (bounds != first).any():
        return r"\text{bounds}"
    return tex(ast.Constant(first)) if math.isfinite(first) else ""


def _domains(problem: Problem) -> list[str]:
    adaptive = dict(_section(problem, "adapts_to"))
    return [_domain(problem, block, adaptive) for block in problem.variables]


def _domain(problem: Problem, block: Block, adaptive: Collection[str]) -> str:
    stem, _, part = block.name.partition(".")
    name = _part(stem, part or "base") if stem in adaptive else symbol(stem)
    lower, upper = (_bound(bounds[block.span]) for bounds in (problem.lower, problem.upper))
    numbers = r"\mathbb{Z}" if problem.integer[block.span].all() else r"\mathbb{R}"
    if (numbers, lower, upper) == (r"\mathbb{Z}", "0", "1"):
        numbers, lower, upper = r"\{0, 1\}", "", ""
    size = r" \times ".join(map(str, block.shape))
    domain = rf"{name} \in {numbers}" + (f"^{{{size}}}" if size else "")
    if lower or upper:
        domain += r",\ \ " + r" \le ".join(filter(None, [lower, name, upper]))
    return domain


def _part(name: str, part: str) -> str:
    return rf"{{{symbol(name)}}}_{{\text{{{part}}}}}"


def _rules(problem: Problem) -> list[str]:
    return [
        rf"{symbol(name)} = {_part(name, 'base')} + {_part(name, 'slope')} \cdot {formula(seen)}"
        for name, seen in _section(problem, "adapts_to")
    ]


class _AtStep(ast.NodeTransformer):
    """Gives each state its index, which `next` leaves unsaid."""

    def __init__(self, states: Collection[str]) -> None:
        self._states = set(map(canonical, states))

    def visit_Name(self, name: ast.Name) -> ast.expr:
        is_state = canonical(name.id) in self._states
        return ast.Subscript(name, ast.Name("step")) if is_state else name


def _states(problem: Problem) -> list[str]:
    starts, lines = dict(_section(problem, "start")), []
    for name, text in _section(problem, "next"):
        if len(text) < _LONGEST_STEP:
            text = spell(_AtStep(starts).visit(syntax_tree(text)))
        last = problem.states[name].shape[0] - 2
        lines += [
            f"{formula(f'{name}[0]')} = {formula(starts[name])}",
            f"{formula(f'{name}[step + 1]')} = {_row(text)},"
            rf" \quad \text{{step}} = 0, \dots, {last}",
        ]
    return lines
