"""Run SCIP in rounds of nodes, between which it reports, and may find that no proof is near."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyscipopt as scip

from cppcore.model.expression import Array
from cppcore.solver.backends.scip_model import ScipModel
from cppcore.solver.clock import Clock
from cppcore.solver.task import Task
from cppcore.solver.tolerances import FEASIBLE

_SETTINGS: dict[str, Any] = {
    "limits/memory": 2000,
    "misc/catchctrlc": False,
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("ipopt.opt")),
    "numerics/feastol": FEASIBLE,
    # Tighter than SoPlex can go, which it would say on standard error.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": FEASIBLE,
}
_FIRST_ROUND, _LONGEST_ROUND = 100, 2000  # nodes
# Counted work, in about the seconds that it takes: what every search gets, and the most that it
# may take or be forecast to need.
_LEAST_WORK, _MOST_WORK = 2.0, 60.0


class Limits(NamedTuple):
    nodes: int = -1  # no limit
    report: Callable[[float, float], None] = lambda cost, bound: None


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    # SCIP's derivative library numbers the threads that it meets and can serve only so many.
    return ThreadPoolExecutor(4, "scip")


def is_scip_error(error: BaseException) -> bool:
    """PySCIPOpt raises a bare Exception for numbers that SCIP will not take."""
    return str(error).startswith("SCIP")


def run(
    built: ScipModel, task: Task, settings: dict[str, Any], limits: Limits, has_start: bool
) -> tuple[str, Array | None, float]:
    """SCIP's status, its best decision and its bound."""
    model, nodes, forecasts = built.model, 0, []
    task.clock.check()
    model.setParams({**_SETTINGS, "limits/time": min(task.clock.left, 1e9), **settings})
    entries = model.getNVars() + model.getNConss() + task.entries / 20
    while True:
        nodes += min(max(nodes, _FIRST_ROUND), _LONGEST_ROUND)
        model.setParam("limits/totalnodes", nodes if limits.nodes < 0 else limits.nodes)
        if not (status := _round(model, task.clock)):
            return "timelimit", None, -np.inf
        if status == "error":
            return status, _best(built), -np.inf
        x, bound = _best(built), model.getDualbound()
        bound = bound if bound > -1e19 else -np.inf
        if status != "totalnodelimit" or limits.nodes >= 0 or task.clock.left <= 0:
            return status, x, bound
        limits.report(np.inf if x is None else task.cost(x), bound)
        work = _work(model, entries)
        # SCIP's estimate of the tree's size jumps about, and is negative where it has none.
        share = model.getNTotalNodes() / (model.getTreesizeEstimation() or -1)
        forecasts.append(work / share if share > 0 else np.inf)
        may_finish = work < _LEAST_WORK or (work < _MOST_WORK and min(forecasts[-3:]) < _MOST_WORK)
        goes_on = task.effort == "prove" or (task.effort == "usual" and may_finish)
        if (has_start or x is not None) and not goes_on:
            return status, x, bound


def _work(model: Any, entries: float) -> float:
    nodes, iterations = model.getNTotalNodes(), model.getNLPIterations()
    return nodes * (2e-4 + 3e-7 * entries) + iterations * (1e-5 + 2e-8 * entries)


def _round(model: Any, clock: Clock) -> str | None:
    """None if SCIP is in one of the few steps that ignore a limit. It then stops after the step."""
    running = _threads(os.getpid()).submit(model.optimizeNogil)
    try:
        while not wait([running], 0.1).done and clock.left > 0:
            pass
    finally:
        if not running.done() and not running.cancel():
            model.interruptSolve()
            wait([running], 0.5)
    if running.cancelled() or not running.done():
        return None
    if (error := running.exception()) and not is_scip_error(error):
        raise error
    return "error" if error else model.getStatus()


def _best(built: ScipModel) -> Array | None:
    model = built.model
    if model.getStage() < scip.SCIP_STAGE.TRANSFORMED or not model.getNSols():
        return None
    best = model.getBestSol()
    return np.array([model.getSolVal(best, variable) for variable in built.x])
