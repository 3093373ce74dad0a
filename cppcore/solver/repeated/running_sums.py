"""Long rows that differ in a few terms, such as a stock's level step by step, as a recursion.

Each gets a column, tied to that of the row before by a short equation. A cone solver's steps then
cost about half as much on a day of hourly levels, and the gain grows with the number of steps.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.lowering.program import Form
from cppcore.solver.tolerances import NEGLIGIBLE

_LONG = 6  # terms


class RunningSums(NamedTuple):
    equations: list[Form]  # one for each new column
    terms: dict[int, tuple[int, float]]  # by row: the column, and the factor, that replace its sum

    def shortened(self, at: int, form: Form) -> Form:
        if at not in self.terms:
            return form
        column, factor = self.terms[at]
        return Form(np.array([0, column]), np.array([form.values[0], factor]))


def running_sums(rows: Mapping[int, Form], width: int) -> RunningSums:
    """`rows` have fixed slopes. The new columns start at `width`."""
    made = RunningSums([], {})
    seen: dict[bytes, int] = {}
    last: tuple[int, Array] | None = None

    def add_column(at: int, slopes: Array, before: int | None = None) -> None:
        column, used = width + len(made.equations), slopes.nonzero()[0]
        ties = {} if before is None else {made.terms[before][0]: 1.0}
        columns, values = [0, *used, *ties, column], [0.0, *slopes[used], *ties.values(), -1.0]
        made.equations.append(Form(np.array(columns), np.array(values)))
        made.terms[at] = column, float(rows[at].values[1])

    for at, form in rows.items():
        if len(form.columns) <= _LONG or not form.values[1]:
            continue
        # With a first slope of 1, rows compare whatever their signs and units.
        slopes = np.zeros(width)
        slopes[form.columns[1:]] = form.values[1:] / form.values[1]
        key = form.columns.tobytes() + slopes[form.columns[1:]].tobytes()
        if (twin := seen.setdefault(key, at)) in made.terms:
            made.terms[at] = made.terms[twin][0], float(form.values[1])
            continue
        if last:
            step = slopes - last[1]
            step[np.abs(step) <= NEGLIGIBLE * np.abs(slopes)] = 0.0
            if 2 * np.count_nonzero(step) < len(form.columns):
                if last[0] not in made.terms:
                    add_column(*last)
                add_column(at, step, last[0])
        last = at, slopes
    return made
