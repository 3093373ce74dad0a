"""A function's entries that have no law take their shapes from the data."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore.model.expression import Shape
from cppcore.model.function import FunctionProblem
from cppcore.model.problem import Problem

if TYPE_CHECKING:
    from cppcore.tables import Table


def sized_by(problem: Problem, data: Any, table: "Table | None", weights: str | None) -> Problem:
    if not isinstance(problem, FunctionProblem) or problem.is_sized:
        return problem
    blocks, offset = [], 0
    for block in problem.randoms:
        is_only, shape = len(problem.randoms) == 1, block.shape
        if block.law is None and table is not None:
            shape = _in_table(block.name, table, weights, is_only)
        elif block.law is None:
            own = data.get(block.name) if isinstance(data, Mapping) else data if is_only else None
            shape = _of_samples(own)
        blocks.append(dataclasses.replace(block, shape=shape, offset=offset))
        offset += blocks[-1].size
    return dataclasses.replace(problem, randoms=tuple(blocks), is_sized=True)


def _of_samples(samples: Any) -> Shape:
    try:
        return np.shape(samples)[1:]
    except ValueError:
        return ()  # reading the samples says what is wrong with them


def _in_table(name: str, table: "Table", weights: str | None, is_only: bool) -> Shape:
    """Its own column; or those called name[0], name[1], …; or, alone, all but the dates."""
    count = next(at for at in itertools.count() if not table.has(f"{name}[{at}]"))
    if table.has(name) or not (count or is_only):
        return ()
    if count:
        return (count,)
    count = len({*table.columns} - {weights, table.dates and table.dates.column})
    return (count,) if count > 1 else ()
