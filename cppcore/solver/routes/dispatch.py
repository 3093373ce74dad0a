"""The routes of each encoding, in order. Each that applies runs, until one has the answer."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cppcore.solver.backends.scip_search import is_huge, refuse_if_huge
from cppcore.solver.clock import OutOfTime
from cppcore.solver.presolve import boxes
from cppcore.solver.routes import (
    branching,
    discard,
    frontier,
    integer_tree,
    integers,
    line,
    local_search,
    mip,
    quick_bound,
    strong,
)
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task

_log = logging.getLogger(__name__)


class Route(NamedTuple):
    name: str
    applies: Callable[[Task], bool]
    # Improves the incumbent. Returns the answer, or None to hand over to the next route.
    solve: Callable[[Incumbent], Outcome | None]


def _keeps_all(task: Task) -> bool:
    return not task.spare


def _can_drop(task: Task) -> bool:
    return task.spare > 0


def _can_swap(task: Task) -> bool:
    return task.spare > 0 and task.stage != "probe" and task.effort != "quick"


def _is_one_program(task: Task) -> bool:
    return branching.applies(task) and not task.spare


def _can_branch(task: Task) -> bool:
    return branching.applies(task) and task.spare > 0 and not frontier.applies(task)


def _can_exchange_integers(task: Task) -> bool:
    return _can_swap(task) and integers.applies(task)


def _can_swap_samples(task: Task) -> bool:
    return _can_swap(task) and not task.has_integers


def _has_quick_mip(task: Task) -> bool:
    """The MIP is usually done in less time than the swaps would take."""
    is_tight = boxes.applies(task) or (task.convex and task.has_random_offsets_only)
    is_tight |= task.is_linear and task.weights is not None and task.program.count <= 500
    return task.spare > 0 and task.stage != "probe" and is_tight and not is_huge(task)


_BEFORE_AN_ENCODING = (
    Route("a local solve", _keeps_all, partial(local_search.start, tries=1)),
    Route("greedy discarding", _can_drop, partial(local_search.start, tries=1)),
    Route("SCIP", _keeps_all, mip.solve),
)

ROUTES = {
    "auto": (
        Route("interval search", line.applies, line.solve),
        Route("convex program", _is_one_program, branching.solve),
        Route("search over the rows' thresholds", frontier.applies, frontier.solve),
        Route("branching on active samples", _can_branch, branching.solve),
        Route("the strong formulation in HiGHS", strong.applies, strong.solve),
        Route("enumeration of the integers", integers.can_enumerate, integers.enumerate_points),
        Route("branch and bound on the integers", integer_tree.applies, integer_tree.solve),
        Route("a local solve", _keeps_all, local_search.start),
        Route("greedy discarding", _can_drop, local_search.start),
        Route("a MILP on mean rows with margins", integers.applies, integers.solve_on_means),
        Route("exchanges of integers", _can_exchange_integers, integers.exchange),
        Route("a short MIP in SCIP", _has_quick_mip, partial(mip.solve, nodes=500)),
        Route("a bound from parts of the samples", _can_swap, quick_bound.solve),
        Route("greedy discarding with swaps", _can_swap_samples, local_search.improve),
        Route("SCIP", _keeps_all, mip.solve),
        Route("MIP in SCIP", _can_drop, mip.solve),
    ),
    "mip": (*_BEFORE_AN_ENCODING, Route("MIP in SCIP", _can_drop, mip.solve)),
    "kkt": (
        *_BEFORE_AN_ENCODING,
        Route("KKT conditions in SCIP", _can_drop, partial(mip.solve, encoding="kkt")),
    ),
    "discard": (Route("discarding active samples, in CVXPY", lambda task: True, discard.solve),),
}


def solve(task: Task, encoding: str) -> Outcome:
    """The method names the route that found the decision, then the last one that ran."""
    if (task.program.lower > task.program.upper).any():
        return Outcome("infeasible", "a check of the bounds")
    if task.spare_weight.min() < 0:
        return Outcome("infeasible", "a check of the samples")
    if encoding in ("mip", "kkt"):
        refuse_if_huge(task)
    best, answer, finder, last = Incumbent(task), None, "", encoding
    for route in (each for each in ROUTES[encoding] if each.applies(task)):
        before, best.searched = best.cost, False
        try:
            answer = route.solve(best)
        except OutOfTime:
            _log.info("%s: out of time", route.name)
        _log.info("%s: scaled cost %.9g, bound %.9g", route.name, best.cost, best.bound)
        finder = route.name if best.cost < before else finder
        if answer or best.searched or best.cost < before or best.x is None:
            last = route.name
        best.report()
        if answer or task.clock.left <= 0 or (task.stage == "probe" and best.x is not None):
            break
    answer = answer or Outcome("failed" if best.x is None else "feasible", "", best.x, best.bound)
    return replace(answer, method=last if finder in ("", last) else f"{finder}, then {last}")
