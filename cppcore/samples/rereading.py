"""A later table, read by the names of the columns that an earlier one was read from."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from cppcore.model.problem import Problem
from cppcore.samples.columns import table_for
from cppcore.samples.data import in_order_of, make_source
from cppcore.samples.source import Source
from cppcore.tables.options import Reading


def read_as_before(
    problem: Problem, data: Any, columns: Mapping[str, tuple[str, ...]], **options: Any
) -> Source:
    """`columns` matter where the problem names none, so that the first table went by position."""
    problem = problem.stated or problem
    blocks = [block for block in problem.randoms if block.name in columns]
    if any([*columns[b.name]] not in ([*b.columns], b.labels) for b in blocks):
        names = [name for own in columns.values() for name in own]
        table = table_for(problem, data, Reading.of(**options), names)[1]
        if table and all(map(table.has, names)):
            randoms = (
                dataclasses.replace(block, columns=columns.get(block.name, block.columns))
                for block in problem.randoms
            )
            problem = dataclasses.replace(problem, randoms=tuple(randoms))
    source = make_source(problem, data, calibrates=False, **options)
    if source.columns.keys() != columns.keys():
        return source
    note = "The data have the same columns in another order, so they were matched by name."
    return in_order_of(columns, source, note)
