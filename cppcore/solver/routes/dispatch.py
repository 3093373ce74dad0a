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
    bounding,
    branching,
    discard,
    frontier,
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


def _can_drop(task: Task) -> bool:
    return task.spare > 0 and task.stage != "probe"


def _can_swap(task: Task) -> bool:
    return _can_drop(task) and task.effort != "quick"


def _is_tight(task: Task) -> bool:
    """The MIP is usually done in less time than the swaps would take."""
    is_tight = boxes.applies(task) or (task.convex and task.has_random_offsets_only)
    is_tight |= task.is_linear and task.weights is not None and task.program.count <= 500
    return _can_drop(task) and is_tight and not is_huge(task)


_CONVEX = Route("convex program", lambda t: branching.applies(t) and not t.spare, branching.solve)
_BRANCHING = Route(
    "branching on active samples",
    lambda task: branching.applies(task) and task.spare > 0 and not frontier.applies(task),
    branching.solve,
)
_WIDE_BRANCHING = _BRANCHING._replace(
    applies=lambda task: task.spare <= branching.FEW_SPARE and _BRANCHING.applies(task),
    solve=partial(branching.solve, wide=True),
)
_LOCAL = Route("a local solve", lambda t: not t.spare, local_search.start)
_GREEDY = Route("greedy discarding", lambda t: t.spare > 0, local_search.start)
_SCIP = Route("SCIP", lambda task: not task.spare, mip.solve)
_MIP = Route("MIP in SCIP", lambda task: task.spare > 0, mip.solve)
_ONE_START = tuple(
    route._replace(solve=partial(local_search.start, tries=1)) for route in (_LOCAL, _GREEDY)
)

ROUTES = {
    "auto": (
        Route("interval search", line.applies, line.solve),
        _CONVEX,
        Route("search over the rows' thresholds", frontier.applies, frontier.solve),
        _BRANCHING,
        Route("the strong formulation in HiGHS", strong.applies, strong.solve),
        Route("enumeration of the integers", integers.can_enumerate, integers.enumerate_points),
        _LOCAL,
        _GREEDY,
        Route("a MILP on mean rows with margins", integers.applies, integers.solve_on_means),
        Route(
            "exchanges of integers",
            lambda t: integers.applies(t) and _can_swap(t),
            integers.exchange,
        ),
        Route("a short MIP in SCIP", _is_tight, partial(mip.solve, nodes=500)),
        Route("a bound from parts of the samples", _can_swap, quick_bound.solve),
        Route("branch and bound on the samples", bounding.applies, bounding.solve),
        _WIDE_BRANCHING,
        Route(
            "greedy discarding with swaps",
            lambda t: _can_swap(t) and not t.has_integers,
            local_search.improve,
        ),
        _SCIP,
        _MIP,
    ),
    "mip": (*_ONE_START, _SCIP, _MIP),
    "kkt": (
        *_ONE_START,
        _SCIP,
        Route("KKT conditions in SCIP", _MIP.applies, partial(mip.solve, encoding="kkt")),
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
        last = (
            route.name if answer or best.searched or best.cost < before or best.x is None else last
        )
        best.report()
        if answer or task.clock.left <= 0 or (task.stage == "probe" and best.x is not None):
            break
    answer = answer or Outcome("failed" if best.x is None else "feasible", "", best.x, best.bound)
    return replace(answer, method=last if finder in ("", last) else f"{finder}, then {last}")
