"""A problem file for a problem that was not read from one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

from cppcore.formats.problem_file.spelling import Speller, file_shape, listed
from cppcore.model.expression import Node
from cppcore.model.groups import Condition
from cppcore.model.problem import Block, ChanceConstraint, Problem, RandomBlock


def write(problem: Problem) -> str:
    """Variables, random entries and rows keep their order, so a seed gives the same results."""
    chances = [(each, _comparisons(each.rows)) for each in problem.chances]
    plain = [(_unflattened(row), "<=") for row in problem.inequalities]
    plain += [(_unflattened(row), "==") for row in problem.equalities]
    gaps = [each.gap for group in problem.groups for each in group.condition.walk() if each.gap]
    rows = [*(row for _, rows in chances for row in rows), *(row for row, _ in plain), *gaps]
    roots = [problem.objective, *rows, *problem.picture.values()]
    speller = Speller(roots, problem.variables, problem.randoms, problem.states)
    columns = {c: speller.new_name(c) for group in problem.groups for c in group.text_columns}

    def comparison(row: Node, sense: str = "<=") -> str:
        return f" {sense} ".join(speller.sides(row))

    stated: dict[str, Any] = {
        "maximize" if problem.maximize else "minimize": speller.formula(problem.objective),
        "subject_to": [comparison(*each) for each in plain] or None,
    }
    named = {
        f"chance.{_key(each.name)}": {
            "rows": list(map(comparison, rows)),
            "delta": each.delta,
            "joint": each.joint,
        }
        for each, rows in chances
    }
    if _is_default(problem.chances[0]):
        stated["chance"] = named.pop("chance.chance")["rows"]
    groups = {g.name: _condition(g.condition, speller, columns) for g in problem.groups}
    picture = {key: speller.formula(part) for key, part in problem.picture.items()}
    randoms = {speller.names["random", block.offset]: block for block in problem.randoms}
    sections: dict[str, Mapping[str, Any]] = {
        "": {"name": problem.name, "description": problem.description or None},
        "variables": {
            speller.names["variable", block.offset]: _variable(problem, block)
            for block in problem.variables
        },
        "constants": speller.constants,
        "known": {name: _random(block) for name, block in randoms.items() if block.is_known},
        "random": {name: _random(block) for name, block in randoms.items() if not block.is_known}
        | {name: {"column": column} for column, name in columns.items()},
        "define": speller.definitions,
        "problem": stated,
        **named,
        "shift": {name: b.shifted_law.entry for name, b in randoms.items() if b.shifted_law},
        "groups": groups,
        "settings": dict(problem.presets),
        "picture": picture,
    }
    return "\n".join(
        (f"[{title}]\n" if title else "") + "".join(f"{pair}\n" for pair in _pairs(entries))
        for title, entries in sections.items()
        if entries
    )


def _is_default(chance: ChanceConstraint) -> bool:
    return (chance.name, chance.delta, chance.joint) == ("chance", None, None)


def _unflattened(row: Node) -> Node:
    is_flattened = row.op == "take" and np.array_equal(row.data, np.arange(row.args[0].size))
    return row.args[0] if is_flattened else row


def _comparisons(rows: Node) -> list[Node]:
    return list(rows.args) if rows.op == "concat" else [_unflattened(rows)]


def _variable(problem: Problem, block: Block) -> dict[str, Any]:
    shape = file_shape(block)
    entry: dict[str, Any] = {"size": _size(shape)}
    for key, default in (("lower", -np.inf), ("upper", np.inf), ("integer", False)):
        values = getattr(problem, key)[block.span]
        if (values != default).any():
            entry[key] = values[0].item() if (values == values[0]).all() else values.reshape(shape)
    return entry


def _random(block: RandomBlock) -> dict[str, Any]:
    entry = dict(block.law.entry) if block.law else {"size": _size(block.shape)}
    if columns := block.columns or (() if block.law else block.labels):
        entry |= {"columns": list(columns)} if block.shape else {"column": columns[0]}
    if inputs := block.inputs:
        stated = {"given": [*inputs.given], "lags": inputs.lags, "forecast": [*inputs.forecast]}
        entry |= {key: value for key, value in stated.items() if value}
    if long := block.long:
        entry |= long._asdict() | {"columns": None, "entries": [*long.entries] or None}
    return entry


def _size(shape: tuple[int, ...]) -> int | list[int] | None:
    return shape[0] if len(shape) == 1 else list(shape) or None


def _condition(test: Condition, speller: Speller, columns: Mapping[str, str]) -> str:
    if test.gap:
        return f" {test.kind} ".join(speller.sides(test.gap))
    if test.kind == "in":
        return f"{columns[test.column]} in {list(test.texts)}"
    links = [(part.kind, part.gap) for part in test.parts if part.gap and part.gap.op == "sub"]
    if test.kind == "chain" and len(links) == len(test.parts):
        rest = [f"{kind} {speller.formula(gap.args[1])}" for kind, gap in links]
        return " ".join([speller.formula(links[0][1].args[0]), *rest])
    parts = [f"({_condition(part, speller, columns)})" for part in test.parts]
    if len(parts) == 1:
        return {"not": "not ", "any": "any"}.get(test.kind, "all") + parts[0]
    return (" or " if test.kind == "or" else " and ").join(parts)


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _pairs(entries: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(item)}" for key, item in entries.items() if item is not None]


def _value(value: Any) -> str:
    # tomlkit takes seconds on a large matrix, so it is given single values alone.
    if isinstance(value, dict):
        return f"{{ {', '.join(pairs)} }}" if (pairs := _pairs(value)) else "{}"
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype != bool):
        return listed(value)
    if isinstance(value, list | np.ndarray):
        return f"[{', '.join(map(_value, value))}]"
    return tomlkit.item(value.item() if isinstance(value, np.generic) else value).as_string()
