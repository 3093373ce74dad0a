"""A solution applied to new rows."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore import progress
from cppcore.certification import Candidate
from cppcore.decisions.policies.decider import Decided
from cppcore.decisions.policies.policy import Policy
from cppcore.model.expression import Array
from cppcore.model.problem import Block, Problem
from cppcore.samples.new_rows import NewRows
from cppcore.samples.source import Samples
from cppcore.solutions.costs import realised_costs
from cppcore.statements.policies import of_statuses

if TYPE_CHECKING:
    import pandas as pd

Report = Callable[[int, int], None]


def decide_rows(
    problem: Problem, candidate: Candidate, samples: Samples, report: Report | None = None
) -> Decided:
    """After a stop, the remaining rows have the status `stopped`."""
    count = len(samples.values)
    if not isinstance(candidate, Policy):
        x = candidate.decide(samples)
        costs = np.full(count, candidate.cost)
        if problem.has_recourse:  # what a rule costs is known once the outcome is
            seen = np.isfinite(samples.values).all(axis=1)
            costs[seen] = realised_costs(problem, x[:1], samples.values[seen])
        return Decided(x, costs, np.ones(count), np.full(count, "feasible", dtype=object))
    waves, done = [], 0
    for wave in candidate.decider.in_waves(candidate.outlook(samples), candidate.kappas):
        waves.append(wave)
        done += len(wave.x)
        if report:
            report(done, count)
        if progress.should_stop():
            break
    return Decided.joined([*waves, Decided.nothing(problem, count - done, "stopped")])


def as_frame(problem: Problem, decided: Decided, rows: NewRows) -> "pd.DataFrame":
    """A column for each number decided, then `cost` and `status`."""
    import pandas as pd

    slopes = {block.slope_of: block for block in problem.variables if block.slope_of}
    columns: dict[str, Any] = {}
    statuses = decided.statuses.copy()
    for block in (each for each in problem.variables if not each.slope_of):
        values = decided.x[:, block.span]
        if block.name in slopes:
            values = values + _adaptation(problem, slopes[block.name], decided.x, rows.samples)
            statuses[np.isnan(values).any(axis=1) & (statuses == "feasible")] = "missing_outcome"
        for label, own, whole in zip(
            block.labels, values.T, problem.integer[block.span], strict=True
        ):
            columns[label] = own.astype(np.int64) if whole and decided.has_decision.all() else own
    for name, own in (("cost", decided.costs), ("status", statuses)):
        while name in columns:  # a variable keeps its name
            name += "_"
        columns[name] = own
    frame = pd.DataFrame(columns, index=rows.index)
    frame.attrs["warnings"] = (*rows.notes, *of_statuses(statuses))
    return frame


def _adaptation(problem: Problem, slopes: Block, x: Array, samples: Samples) -> Array:
    """A missing outcome matters only to the entries that follow it."""
    spans = {block.name: block.span for block in problem.randoms}
    seen = np.hstack([samples.values[:, spans[name]] for name in slopes.adapts_to])
    factors = x[:, slopes.span].reshape(len(x), -1, seen.shape[1])
    return np.asarray(np.where(factors == 0, 0.0, factors * seen[:, np.newaxis]).sum(axis=2))
