"""The paper's MIP and KKT encodings of the rank constraint, solved by SCIP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyscipopt as scip

from cppcore.errors import InputError
from cppcore.problem.expression import Array
from cppcore.solver.big_m import ceilings, tighten
from cppcore.solver.intervals import Ranges
from cppcore.solver.outcome import Outcome, OutOfTime, Task, slack
from cppcore.solver.scip_model import ScipModel

METHODS = {"mip": "MIP in SCIP", "kkt": "KKT conditions in SCIP"}

MOST_ENTRIES = 5_000_000
# Above this, SCIP's tolerance on a binary would let a kept sample be visibly violated.
_SAFE_M = 100.0


@dataclass(frozen=True)
class _Sample:
    """Expressions that are ≤ 0 if the sample is kept, each with the most it can be."""

    index: int
    rows: list[tuple[Any, float]]


def model_entries(task: Task) -> int:
    program = task.program
    forms = [*program.conditions, *(a for _, atom in program.random_atoms for a in atom.args)]
    return program.count * (program.width // 20 + sum(10 + len(form.columns) for form in forms))


def _mip(model: Any, samples: list[_Sample], spare: int) -> list[Any]:
    kept = [model.addVar(vtype="B") for _ in samples]
    for sample, binary in zip(samples, kept, strict=True):
        for row, most in sample.rows:
            if most < 1e4 * _SAFE_M:
                model.addCons(row + most * binary <= most)
            if most > _SAFE_M:
                model.addConsIndicator(row <= 0, binary)
    model.addCons(scip.quicksum(kept) >= len(samples) - spare)
    return kept


def _kkt(model: Any, samples: list[_Sample], spare: int) -> list[Any]:
    """The quantile's linear program by its optimality conditions, with the quantile ≤ 0.

    A sample's score is any number at or above all its rows, which the quantile cannot tell from
    their maximum.
    """
    alpha = (len(samples) - spare - 0.5) / len(samples)
    quantile = model.addVar(lb=-1.0, ub=0.0)
    gammas, lambdas = [], []
    for sample in samples:
        above, below = model.addVar(), model.addVar(ub=1.0)
        gamma = model.addVar(lb=-alpha, ub=1 - alpha)
        lam, beta = model.addVar(ub=1.0), model.addVar(ub=1.0)
        model.addCons(alpha + gamma - lam == 0)
        model.addCons(1 - alpha - gamma - beta == 0)
        model.addConsSOS1([lam, above])
        model.addConsSOS1([beta, below])
        for row, most in sample.rows:
            model.addCons(row <= quantile + above - below)
            if most < 1e4 * _SAFE_M:
                model.addCons(row + most * lam <= most)
        gammas.append(gamma)
        lambdas.append(lam)
    model.addCons(scip.quicksum(gammas) == 0)
    # The multipliers sum to a half less than the rank, which one of them alone makes up.
    ones = [model.addVar(vtype="B") for _ in samples]
    for sample, lam, one in zip(samples, lambdas, ones, strict=True):
        model.addCons(lam <= one)
        model.addCons(one <= 2 * lam)
        for row, most in sample.rows:
            if most < 1e4 * _SAFE_M:
                model.addCons(row + most * one <= most)
    return ones


_ENCODINGS: dict[str, Callable[[Any, list[_Sample], int], list[Any]]] = {"mip": _mip, "kkt": _kkt}


def _add_group(task: Task, ranges: Ranges, built: ScipModel, group: int, encoding: str) -> None:
    program, model = built.program, built.model
    forms = [program.conditions[at] for at in (program.group == group).nonzero()[0]]
    own = program.under(forms, random_only=True)
    over_box = np.column_stack([built.each.of(form)[1] for form in forms])
    most = over_box.copy()
    for index, form in enumerate(forms):
        if not task.spare:
            most[:, index] = 0.0
        elif not form.private:
            most[:, index] = np.minimum(most[:, index], ceilings(task, ranges, form))
    samples = []
    for index in (over_box > 0).any(axis=1).nonzero()[0].tolist():
        task.clock.check()
        rows = [(link, np.inf if task.spare else 0.0) for link in built.add_sample(own, index)]
        for at in (over_box[index] > 0).nonzero()[0].tolist():
            rows.append((built.linear(forms[at], index), float(most[index, at])))
        for row in (row for row, top in rows if top <= 0):
            model.addCons(row <= 0)
        if droppable := [(row, max(top, 1e-4)) for row, top in rows if top > 0]:
            samples.append(_Sample(index, droppable))
    if not task.spare or not samples:
        return
    # Samples that the bounds settle need no variables, and count as kept.
    spare = min(task.spare, len(samples))
    if spare == len(samples):
        samples.append(_Sample(-1, []))
    indices = [sample.index for sample in samples]
    kept = dict(zip(indices, _ENCODINGS[encoding](model, samples, spare), strict=True))
    for at, form in enumerate(forms):
        if form.varies_in_offset_only and form.values.ndim == 2:
            _add_staircase(built, form, most[:, at], kept)


def _add_staircase(built: ScipModel, form: Any, most: Array, kept: dict[int, Any]) -> None:
    """A row h(Y) − g(x) eases only as far as its hardest samples are all dropped."""
    order = [i for i in np.argsort(-form.values[:, 0], kind="stable").tolist() if most[i] > 0]
    if len(order) < 2 or not most[order[0]] < _SAFE_M:
        return
    steps = np.append(-np.diff(form.values[order, 0]), most[order[-1]])
    gone = [built.model.addVar(ub=1.0) for _ in order]
    for at, index in enumerate(order):
        built.model.addCons(gone[at] + kept[index] <= 1)
        if at:
            built.model.addCons(gone[at] <= gone[at - 1])
    eased = scip.quicksum(step * each for step, each in zip(steps.tolist(), gone, strict=True))
    built.model.addCons(built.linear(form, order[0]) <= eased)


def solve_in_scip(
    task: Task, encoding: str = "mip", start: Array | None = None, nodes: int = -1
) -> Outcome:
    """`start` is a known decision: its cost cuts off the search, and it stands if none is better."""
    method = METHODS[encoding] if task.spare else "SCIP"
    if model_entries(task) > MOST_ENTRIES:
        raise InputError(
            f"With K = {task.program.count:,} this problem makes a model of more than "
            f"{MOST_ENTRIES:,} entries, which is too large to solve. Use a smaller K."
        )
    known = np.inf if start is None else task.cost(start)
    cutoff = known + 100 * slack(known)
    status, x, bound = "timelimit", None, -np.inf
    try:
        ranges = tighten(task, cutoff)
        if ranges is None:
            status = "infeasible"
        else:
            bound = float(ranges.of(ranges.program.objective)[0])
            built = ScipModel(ranges, task.clock)
            for group in range(task.program.group_count):
                _add_group(task, ranges, built, group, encoding)
            if start is not None:
                built.model.setObjlimit(cutoff)
            status, x, proved = built.solve(_settings(task, built.model, start is not None, nodes))
            if status in ("optimal", "gaplimit", "timelimit", "totalnodelimit", "memlimit"):
                bound = max(bound, proved)
    except OutOfTime:
        pass
    if status in ("unbounded", "inforunbd") or (x is not None and not np.abs(x).max() < 1e9):
        return Outcome("timeout", method)
    if start is not None and (x is None or known < task.cost(x) - 100 * slack(known)):
        # A bound that shuts out a known decision is a numerical failure, not a proof.
        return Outcome(
            "feasible", method, start, bound if bound <= known + slack(known) else -np.inf
        )
    if x is None:
        return Outcome("infeasible" if status == "infeasible" else "timeout", method)
    return Outcome("optimal" if status in ("optimal", "gaplimit") else "feasible", method, x, bound)


def _settings(task: Task, model: Any, has_start: bool, nodes: int) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "limits/gap": 1e-7,
        "limits/absgap": 1e-9,
        "limits/totalnodes": nodes,
    }
    if task.convex:
        settings["nlp/disable"] = True
        if has_start:
            model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
    model.setSeparating(scip.SCIP_PARAMSETTING.FAST)
    return settings | {"misc/usesymmetry": 0, "heuristics/mpec/freq": -1}
