"""Choose among the routes, and make what SCIP returns exact."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cppcore.problem.expression import Array
from cppcore.solver import line, local_search
from cppcore.solver.branching import Branching
from cppcore.solver.discard import solve_by_discarding
from cppcore.solver.frontier import Frontier, offsets_of
from cppcore.solver.local_search import LocalSearch
from cppcore.solver.nonlinear import MOST_VARIABLES, NonlinearModel
from cppcore.solver.outcome import Clock, Outcome, OutOfTime, Task, slack
from cppcore.solver.program import Point
from cppcore.solver.scip_search import MOST_ENTRIES, model_entries, solve_in_scip
from cppcore.solver.subsets import Subset, Subsets

_CONVEX = "convex program"


def solve(task: Task, encoding: str) -> Outcome:
    try:
        if encoding == "discard":
            return solve_by_discarding(task)
        if encoding == "auto":
            return _auto(task)
        if not _has_local_solver(task):
            return _in_scip(task, encoding, None)
        search = LocalSearch(Subsets(task))
        start = _start(task, search, effort=0)
        return _runaway(task, search, start) or _in_scip(task, encoding, start)
    except OutOfTime:
        return Outcome("timeout")


def _has_local_solver(task: Task) -> bool:
    return task.convex or len(task.program.lower) <= MOST_VARIABLES


def _auto(task: Task) -> Outcome:
    if line.applies(task) and (task.has_integers or not task.convex):
        found = line.solve_on_line(task)
        if found.status in ("optimal", "infeasible", "unbounded") or task.clock.left <= 0:
            return found
        return _in_scip(task, "mip", found.x)
    if not _has_local_solver(task):
        return _in_scip(task, "mip", None)
    subsets = Subsets(task)
    best: Subset | None = None
    if task.convex and not task.has_integers:
        exact = _exact_search(task, subsets)
        with suppress(OutOfTime):
            if proved := exact.search():
                return proved if task.spare else replace(proved, method=_CONVEX)
        best = exact.best
    search = LocalSearch(subsets, best)
    start = _start(task, search, effort=int(task.stage != "probe"))
    if runaway := _runaway(task, search, start):
        return runaway
    if start is None:
        return _in_scip(task, "mip", None)
    heuristic = local_search.METHOD if task.spare else "a local solve"
    if model_entries(task) > MOST_ENTRIES or task.stage == "probe":
        return Outcome("feasible", heuristic, start)
    found = _in_scip(task, "mip", start)
    return replace(found, method=f"{heuristic}, then {found.method}" if found.method else heuristic)


def _runaway(task: Task, search: LocalSearch, start: Array | None) -> Outcome | None:
    if search.unbounded and not task.has_integers:
        return Outcome("unbounded", local_search.METHOD)
    if task.stage == "first" and (search.unbounded or search.strayed):
        return Outcome("timeout", local_search.METHOD, start)
    return None


def _exact_search(task: Task, subsets: Subsets) -> Frontier | Branching:
    offsets = offsets_of(task) if task.spare and task.program.group_count == 1 else None
    if offsets is not None:
        return Frontier(subsets, offsets)
    return Branching(subsets, 1000 + 30 * task.spare)


def _start(task: Task, search: LocalSearch, effort: int) -> Array | None:
    """A decision from the heuristics. Integers are relaxed to choose samples, then restored."""
    with suppress(OutOfTime):
        search.start(1 + 2 * effort)
        if effort and not task.has_integers:
            search.improve()
    if search.best is None or not task.has_integers:
        return None if search.best is None else search.best.x
    if not task.spare:
        return None
    found = solve_in_scip(task.restricted(task.easiest(search.best.values)), nodes=200)
    return None if found.status == "timeout" else found.x


def _in_scip(task: Task, encoding: str, start: Array | None) -> Outcome:
    """SCIP's choice of samples and integers, with the rest solved to full accuracy."""
    found, program = solve_in_scip(task, encoding, start), task.program
    if found.x is None or found.x is start or program.integer.all() or not _has_local_solver(task):
        return found
    whole = found.x.round()
    fixed = task.within(
        *(np.where(program.integer, whole, e) for e in (program.lower, program.upper))
    )
    with suppress(OutOfTime):
        subsets = Subsets(replace(fixed, clock=Clock(max(task.clock.left, 0.0) + 0.1)))
        if isinstance(subsets.model, NonlinearModel):
            subsets.model.start = np.clip(found.x, fixed.program.lower, fixed.program.upper)
        exact = subsets.solve(task.keep_easiest(Point(program, found.x).conditions))
        cost = task.cost(found.x)
        if exact.is_solved and (task.convex or exact.cost < cost + 10 * slack(cost)):
            found = replace(found, x=exact.x)
    if start is not None and found.x is not None and task.cost(start) < task.cost(found.x):
        return replace(found, x=start)
    return found
