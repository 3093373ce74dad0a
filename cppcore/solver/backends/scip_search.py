"""Solve a task in SCIP, and say no more than its answer proves."""

from typing import Any

import numpy as np
import pyscipopt as scip

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.solver.backends.encodings import add_quota
from cppcore.solver.backends.scip_model import ScipModel
from cppcore.solver.backends.scip_run import Limits, is_scip_error, run
from cppcore.solver.clock import OutOfTime
from cppcore.solver.lowering.intervals import Ranges
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import ABSOLUTE_GAP, FEASIBLE, REACH, SCIP_GAP, slack

_MOST_ENTRIES = 5_000_000
# A cost this many times the known one has run away.
_FLOOR = 1e4
_HUGE = 1e11
_PROVED = ("optimal", "gaplimit", "duallimit")
_STOPPED = ("timelimit", "totalnodelimit", "memlimit", "userinterrupt")


def is_huge(task: Task) -> bool:
    return task.entries > _MOST_ENTRIES


def refuse_if_huge(task: Task) -> None:
    if is_huge(task):
        raise InputError(
            f"With K = {task.program.count:,} this problem makes a model of more than "
            f"{_MOST_ENTRIES:,} entries, which is too large for SCIP. Use a smaller K."
        )


def cutoff(task: Task, start: Array | None) -> float:
    """A little above the known cost, so that SCIP must find that much for itself."""
    known = np.inf if start is None else task.cost(start)
    return known + 100 * slack(known)


def search(
    task: Task, ranges: Ranges, ceilings: Array, encoding: str, start: Array | None, limits: Limits
) -> Outcome:
    """`ranges` and `ceilings` hold for every decision that is no dearer than `start`."""
    x, bound, floor = None, float(ranges.of(ranges.program.objective)[0]), -np.inf
    if bound < -_HUGE:
        unknown = REACH if task.has_integers else 1.0
        floor = -_FLOOR * (unknown if start is None else max(1.0, abs(task.cost(start))))
    try:
        built = ScipModel(ranges, task.clock)
        for quota in range(task.program.quota_count):
            add_quota(task, built, ceilings, quota, encoding)
        if bound < floor:
            built.stop_at(floor)
        if start is not None:
            built.model.setObjlimit(cutoff(task, start))
            known = task.cost(start)
            built.model.setParam("limits/dual", known - max(slack(known), 2 * FEASIBLE))
        settings = _settings(task, built.model, start is not None)
        status, x, proved = run(built, task, settings, limits, start is not None)
        if status in _PROVED + _STOPPED and proved > 0.999 * floor:
            bound = max(bound, proved)
    except OutOfTime:
        status = "timelimit"
    except Exception as error:
        if not is_scip_error(error):
            raise
        status = "error"
    if status in ("unbounded", "inforunbd") or (x is not None and not np.abs(x).max() < _HUGE):
        return Outcome("diverged", x=start)
    if x is not None and not np.isfinite(task.cost(x)):
        x = None
    if x is not None and task.cost(x) < 0.999 * floor and bound < floor:
        return Outcome("diverged", x=x)
    if start is not None and (x is None or not task.cost(x) <= cutoff(task, start)):
        x = start
    if x is None:
        return Outcome("infeasible" if status == "infeasible" else "failed")
    return Outcome("optimal" if status in _PROVED else "feasible", x=x, bound=bound)


def _settings(task: Task, model: Any, has_start: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {"limits/gap": SCIP_GAP, "limits/absgap": ABSOLUTE_GAP}
    model.setSeparating(scip.SCIP_PARAMSETTING.FAST)
    if has_start and not task.has_integers:
        model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
    if task.convex:
        settings["nlp/disable"] = True
    elif has_start and not task.has_integers:
        settings |= {"heuristics/subnlp/freq": 1, "heuristics/trysol/freq": 1}
    elif task.has_integers:
        # SCIP's presolve has cut off optima after it substituted integers into products.
        settings |= {"presolving/donotaggr": True, "presolving/donotmultaggr": True}
    return settings | {
        # The inequalities on products that SCIP's bound tightening derives have cut off optima.
        "misc/allowweakdualreds": bool(task.convex),
        "misc/usesymmetry": 0,
        "heuristics/mpec/freq": -1,
    }
