"""Choose among the routes, and make what SCIP returns exact."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cppcore.problem.expression import Array
from cppcore.solver import line, local_search
from cppcore.solver.branching import Branching
from cppcore.solver.discard import solve_by_discarding
from cppcore.solver.encodings import MOST_ENTRIES, model_entries, solve_in_scip
from cppcore.solver.frontier import Frontier, offsets_of
from cppcore.solver.local_search import LocalSearch
from cppcore.solver.outcome import Clock, Outcome, OutOfTime, Task
from cppcore.solver.program import Point
from cppcore.solver.subsets import Subset, Subsets

_CONVEX = "convex program"


def solve(task: Task, encoding: str) -> Outcome:
    try:
        if encoding == "discard":
            return solve_by_discarding(task)
        if encoding == "auto":
            return _auto(task)
        start = _start(task, LocalSearch(Subsets(task)), 0) if task.convex and task.spare else None
        return _polished(task, solve_in_scip(task, encoding, start))
    except OutOfTime:
        return Outcome("timeout")


def _auto(task: Task) -> Outcome:
    if line.applies(task) and (task.has_integers or not task.convex):
        found = line.solve_on_line(task)
        if found.status in ("optimal", "infeasible", "unbounded") or task.clock.left <= 0:
            return found
        return solve_in_scip(task, start=found.x)
    if not task.convex:
        return solve_in_scip(task)
    subsets = Subsets(task)
    best: Subset | None = None
    if not task.has_integers:
        exact = _exact_search(task, subsets)
        with suppress(OutOfTime):
            if proved := exact.search():
                return proved if task.spare else replace(proved, method=_CONVEX)
        best = exact.best
    if not task.spare:
        return _polished(task, solve_in_scip(task))
    search = LocalSearch(subsets, best)
    start = _start(task, search, 200)
    if search.unbounded and not task.has_integers:
        return Outcome("unbounded", local_search.METHOD)
    if start is not None and model_entries(task) > MOST_ENTRIES:
        return Outcome("feasible", local_search.METHOD, start)
    found = _polished(task, solve_in_scip(task, start=start))
    if start is None:
        return found
    return replace(found, method=f"{local_search.METHOD}, then {found.method}")


def _exact_search(task: Task, subsets: Subsets) -> Frontier | Branching:
    offsets = offsets_of(task) if task.spare and task.program.group_count == 1 else None
    if offsets is not None:
        return Frontier(subsets, offsets)
    return Branching(subsets, 1000 + 30 * task.spare)


def _start(task: Task, search: LocalSearch, patience: int) -> Array | None:
    """A decision from the heuristics. Integers are relaxed to choose samples, then restored."""
    with suppress(OutOfTime):
        search.start()
        search.improve(0 if task.has_integers else patience, 50 * patience)
    if search.best is None or not task.has_integers:
        return search.best and search.best.x
    return solve_in_scip(task.restricted(task.easiest(search.best.values)), nodes=200).x


def _polished(task: Task, found: Outcome) -> Outcome:
    """SCIP's choice of samples and integers, with the rest solved to full accuracy."""
    if found.x is None or not task.convex or task.program.integer.all() or task.clock.left <= 0:
        return found
    program, whole = task.program, found.x.round()
    fixed = task.within(
        *(np.where(program.integer, whole, e) for e in (program.lower, program.upper))
    )
    with suppress(OutOfTime):
        subsets = Subsets(replace(fixed, clock=Clock(task.clock.left + 0.2)))
        exact = subsets.solve(task.keep_easiest(Point(program, found.x).conditions))
        if exact.is_solved:
            return replace(found, x=exact.x)
    return found
