"""The part of a table that a problem uses, for a server that must give away nothing else."""

from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.model.problem import Problem
from cppcore.samples.columns import wanted_columns
from cppcore.samples.data import make_source
from cppcore.samples.source import Source
from cppcore.tables import Table
from cppcore.tables.dates import may_tell_time
from cppcore.tables.text import name_key


def used_part(problem: Problem, table: Table, **options: Any) -> Table:
    """The columns that the problem reads, and those that its samples' dates come from.

    `options` are those of `make_source`.
    """
    whole = make_source(problem, table, **options)
    read = (column for columns in whole.columns.values() for column in columns)
    named = {*map(name_key, [*wanted_columns(problem), *read, whole.weight_column or ""])}
    kept = {each.name for each in table.all_columns if name_key(each.name) in named}
    timing = [c.name for c in table.all_columns if c.name not in kept and may_tell_time(c)]
    kept.update(timing)
    for name in reversed(timing):
        try:
            if _is_same(whole, make_source(problem, table.only(kept - {name}), **options)):
                kept.remove(name)
        except InputError:
            continue
    return table.only(kept)


def _is_same(whole: Source, part: Source) -> bool:
    first, second = (each.dates.values if each.dates else () for each in (whole, part))
    return whole.key == part.key and np.array_equal(first, second)
