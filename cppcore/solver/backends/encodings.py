"""The paper's MIP and KKT encodings of the rank constraint, for SCIP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyscipopt as scip

from cppcore.model.expression import Array
from cppcore.solver.backends.scip_model import ScipModel
from cppcore.solver.task import Task
from cppcore.solver.tolerances import LEAST_M, SAFE_M

# Up to here, a big-M row that is not safe still tightens the relaxation beside its indicator.
_LARGEST_M = 1e4 * SAFE_M


@dataclass(frozen=True)
class _Sample:
    """Expressions that are ≤ 0 if the sample is kept, each with the most it can be."""

    index: int
    weight: float
    rows: list[tuple[Any, float]]


def _weighted(samples: list[_Sample], terms: list[Any]) -> Any:
    return scip.quicksum(each.weight * term for each, term in zip(samples, terms, strict=True))


def _hold_if(model: Any, sample: _Sample, binary: Any) -> None:
    for row, most in sample.rows:
        if most < _LARGEST_M:
            model.addCons(row + most * binary <= most)
        if most > SAFE_M:
            model.addConsIndicator(row <= 0, binary)


def _mip(model: Any, samples: list[_Sample], rank: float) -> list[Any]:
    kept = [model.addVar(vtype="B") for _ in samples]
    for sample, binary in zip(samples, kept, strict=True):
        _hold_if(model, sample, binary)
    model.addCons(_weighted(samples, kept) >= rank)
    return kept


def _kkt(model: Any, samples: list[_Sample], rank: float) -> list[Any]:
    """The quantile's linear program by its optimality conditions, with the quantile ≤ 0.

    A sample's score is any number at or above all its rows, which the quantile cannot tell from
    their maximum.
    """
    is_even = all(sample.weight == 1 for sample in samples) and rank % 1 == 0
    alpha = (rank - 0.5 * is_even) / sum(sample.weight for sample in samples)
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
            if most < _LARGEST_M:
                model.addCons(row + most * lam <= most)
        gammas.append(gamma)
        lambdas.append(lam)
    model.addCons(_weighted(samples, gammas) == 0)
    ones = [model.addVar(vtype="B") for _ in samples]
    for sample, lam, one in zip(samples, lambdas, ones, strict=True):
        model.addCons(lam <= one)
        if is_even:
            # The multipliers sum to a half less than the rank, which one of them alone makes up.
            model.addCons(one <= 2 * lam)
        _hold_if(model, sample, one)
    return ones


_ENCODINGS: dict[str, Callable[[Any, list[_Sample], float], list[Any]]] = {"mip": _mip, "kkt": _kkt}


def add_quota(task: Task, built: ScipModel, ceilings: Array, quota: int, encoding: str) -> None:
    """Require a quota's conditions on enough samples. `ceilings` bound their values."""
    program, model = built.program, built.model
    forms = [program.conditions[at] for at in (program.quota == quota).nonzero()[0]]
    own = program.under(forms, random_only=True)
    over_box = np.column_stack([built.each.of(form)[1] for form in forms])
    most, spare = np.minimum(over_box, ceilings[:, program.quota == quota]), task.spares[quota]
    samples, matters = [], (over_box > 0) & (most > -np.inf)
    for index in np.flatnonzero(matters.any(axis=1)).tolist():
        task.clock.check()
        rows = [(link, np.inf if spare else 0.0) for link in built.add_sample(own, index)]
        for at in matters[index].nonzero()[0].tolist():
            rows.append((built.linear(forms[at], index), float(most[index, at])))
        for row in (row for row, top in rows if top <= 0):
            model.addCons(row <= 0)
        if droppable := [(row, max(top, LEAST_M)) for row, top in rows if top > 0]:
            samples.append(_Sample(index, float(task.weight[index, quota]), droppable))
    # Samples that the bounds settle need no variables, and count as kept.
    rank = sum(sample.weight for sample in samples) - float(task.spare_weight[quota])
    if not spare or rank <= 0:
        return
    indices = [sample.index for sample in samples]
    kept = dict(zip(indices, _ENCODINGS[encoding](model, samples, rank), strict=True))
    for at, form in enumerate(forms):
        if form.varies_in_offset_only and form.values.ndim == 2:
            _add_staircase(built, form, most[:, at], kept)


def _add_staircase(built: ScipModel, form: Any, most: Array, kept: dict[int, Any]) -> None:
    """A row h(Y) − g(x) eases only as far as its hardest samples are all dropped."""
    order = [i for i in np.argsort(-form.values[:, 0], kind="stable").tolist() if most[i] > 0]
    if len(order) < 2 or not most[order[0]] < SAFE_M:
        return
    steps = np.append(-np.diff(form.values[order, 0]), most[order[-1]])
    gone = [built.model.addVar(ub=1.0) for _ in order]
    for at, index in enumerate(order):
        built.model.addCons(gone[at] + kept[index] <= 1)
        if at:
            built.model.addCons(gone[at] <= gone[at - 1])
    eased = scip.quicksum(step * each for step, each in zip(steps.tolist(), gone, strict=True))
    built.model.addCons(built.linear(form, order[0]) <= eased)
