"""`[define]` and `[states]`: named formulas, and recursions unrolled into the graph."""

import ast
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.problem_file.declarations import numbers_in
from cppcore.formats.problem_file.document import Document, as_table, as_text, check_keys
from cppcore.formats.problem_file.parser import Parser
from cppcore.formats.problem_file.syntax import canonical, names_in, spell, syntax_tree
from cppcore.model.builder import describe
from cppcore.model.expression import Node
from cppcore.wording import shorten

_EXAMPLE = '{ start = 0, next = "level + inflow[step]", steps = 24 }'


class _State(NamedTuple):
    next: ast.expr
    values: list[Node]


def read_definitions(document: Document, parser: Parser) -> dict[str, Node]:
    """Declare both sections, and return each state's path.

    Definitions that use no state come first, so that the states can use them.
    """
    entries = document.section("define")
    if len(entries) > limits.DEFINITIONS:
        raise InputError(
            f"[define] may have {limits.DEFINITIONS:,} entries, and this has {len(entries):,}. "
            "Use vectors, or fewer and longer steps."
        )
    parser.hints |= dict.fromkeys(map(canonical, entries), "A definition may use only those above.")
    on_paths = set(map(canonical, document.section("states")))
    later = {}
    for name, entry in entries.items():
        with document.at("define", name):
            tree = syntax_tree(as_text(entry))
            if on_paths and names_in(tree) & on_paths:
                on_paths.add(canonical(name))
                later[name] = tree
                parser.hints[canonical(name)] = (
                    "It is defined from the whole path of a state, so only later definitions and "
                    "[problem] can use it. In [states], write its formula out."
                )
            else:
                parser.declare(name, parser.value(tree))
    paths = _unrolled(document, parser)
    for name, tree in later.items():
        with document.at("define", name):
            parser.declare(name, parser.value(tree))
    return paths


def _unrolled(document: Document, parser: Parser) -> dict[str, Node]:
    states: dict[str, _State] = {}
    steps = None
    for name, entry in document.section("states").items():
        with document.at("states", name):
            check_keys(as_table(entry, _EXAMPLE), ["start", "next", "steps"])
            if not {"start", "next"} <= entry.keys():
                raise InputError(f"A state needs start and next, as in {_EXAMPLE}.")
            steps = _steps(entry["steps"], steps, parser) if "steps" in entry else steps
            start = _start(entry["start"], parser)
            states[name] = _State(syntax_tree(as_text(entry["next"])), [start])
            _check_indices(name, states[name])
            parser.declare(name, start)
    if not states:
        return {}
    with document.at("states"):
        if steps is None:
            raise InputError(f"Give the number of steps, as in {_EXAMPLE}.")
        parts = [part for state in states.values() for part in ast.walk(state.next)]
        each_step = len(states) + sum(map(_is_operation, parts))
        if steps * each_step > limits.UNROLLED_OPERATIONS:
            raise InputError(
                f"All steps together may take {limits.UNROLLED_OPERATIONS:,} operations, and these "
                f"take {steps * each_step:,}. Use fewer steps, or join the states into a vector."
            )
    _advance(document, parser, states, steps)
    paths = {}
    for name, state in states.items():
        with document.at("states", name):
            paths[name] = parser.names[canonical(name)] = parser.build.stack(state.values)
        parser.stacked[paths[name]] = state.values
    return paths


def wrapped_lags(document: Document, parser: Parser) -> list[str]:
    """A note for each index such as `u[step - 1]`, which starts out negative."""
    if "step" in parser.names:
        return []
    trees = (syntax_tree(entry["next"]) for entry in document.section("states").values())
    lags = (part for tree in trees for part in ast.walk(tree) if _is_lag(part))
    return [
        f"At step 0, the index of '{shorten(text)}' is negative, so it counts from the end. Unless "
        "time runs in a circle, keep the earlier value in a state of its own."
        for text in dict.fromkeys(map(spell, lags))
    ]


def _is_lag(part: ast.AST) -> TypeGuard[ast.Subscript]:
    if not isinstance(part, ast.Subscript):
        return False
    for index in part.slice.elts if isinstance(part.slice, ast.Tuple) else [part.slice]:
        match index:
            case ast.BinOp(ast.Name("step"), ast.Sub(), _):
                return True
    return False


def _check_indices(name: str, state: _State) -> None:
    for part in ast.walk(state.next) if not state.values[0].shape else ():
        match part:
            case ast.Subscript(ast.Name(used)) if canonical(used) == canonical(name):
                raise InputError(
                    f"In next, '{shorten(name)}' is the state's current value. Write it without "
                    "an index."
                )


def _is_operation(part: ast.AST) -> bool:
    return isinstance(part, ast.BinOp | ast.UnaryOp | ast.Call | ast.Subscript | ast.List)


def _advance(document: Document, parser: Parser, states: dict[str, _State], steps: int) -> None:
    counts = "step" not in parser.names  # the user's own `step` wins
    for step in range(steps):
        if counts:
            parser.names["step"] = parser.build.constant(step)
        for name, state in states.items():
            with document.at("states", name):
                try:
                    state.values.append(_like(parser.value(state.next), state.values[0], parser))
                except InputError as error:
                    raise InputError(f"At step {step}: {error}" if step else str(error)) from None
        parser.names.update((canonical(name), state.values[-1]) for name, state in states.items())
    if counts:
        del parser.names["step"]


def _steps(entry: Any, earlier: int | None, parser: Parser) -> int:
    steps = numbers_in(entry, parser)
    if steps.shape or steps % 1 or not 1 <= steps <= limits.STEPS:
        raise InputError(f"steps is a whole number from 1 to {limits.STEPS:,}.")
    if earlier not in (None, steps):
        raise InputError(f"All states advance together, and one above has {earlier} steps.")
    return int(steps)


def _start(entry: Any, parser: Parser) -> Node:
    if isinstance(entry, str):
        start = parser.formula(entry)
    else:
        start = parser.build.constant(numbers_in(entry, parser))
    if len(start.shape) > 1:
        raise InputError("A state is a number or a vector. Split a matrix into several states.")
    return start


def _like(value: Node, start: Node, parser: Parser) -> Node:
    if value.shape == start.shape:
        return value
    if value.size == 1:
        return parser.build.take(value, np.zeros(start.shape))
    raise InputError(
        f"next is {describe(value.shape)}, but start is {describe(start.shape)}. Pick one step's "
        'entry with [step], or start from a vector, as in "zeros(3)".'
    )
