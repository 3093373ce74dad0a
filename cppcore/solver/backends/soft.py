"""Convex programs in which samples may be violated at a price."""

import clarabel
import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Result, Rows
from cppcore.solver.backends.conic import ConicModel
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Indices, Mask
from cppcore.solver.task import Task
from cppcore.solver.tolerances import VIOLATED


def _with_excess(conic: ConicModel, working: Mask, is_soft: Mask) -> tuple[Rows, Indices, Indices]:
    """The model with condition ≤ its sample's excess, those rows, and the excesses' columns."""
    model, tops, (samples, conditions) = conic.assemble(working)
    soft = is_soft[conditions]
    owners = samples * conic.program.quota_count + conic.program.quota[conditions]
    distinct, owners = np.unique(owners[soft], return_inverse=True)
    excess = model.width + np.arange(len(distinct))
    model.put(tops[soft] - model.height, excess[owners], np.full(len(owners), -1.0))
    model.put(np.arange(len(excess)), excess, np.full(len(excess), -1.0))
    model.close(np.zeros(len(excess)), [clarabel.NonnegativeConeT(len(excess))])
    model.width += len(excess)
    return model, tops[soft], excess


def least_violation(task: Task, kept: Mask) -> Array | None:
    """The decision with the least total violation of the kept samples."""
    conic, program = ConicModel(task.program, task.clock), task.program
    model, _, excess = _with_excess(conic, kept[:, program.quota], program.quota >= 0)
    cost = np.zeros(model.width)
    cost[excess] = 1 / len(excess)
    result, v, _ = conic.minimise(model, cost)
    return v[: len(program.lower)] if result == "solved" else None


def conditional_value_at_risk(
    task: Task, tail: float, units: Array, is_soft: Mask
) -> tuple[Result, Array]:
    """Keep the mean score of the worst `tail` samples at or below zero.

    `units` bring the scaled conditions back to one common unit.
    """
    program = task.program
    shares = units / units[is_soft].max()
    forms = [f.with_values(f.values * s) for f, s in zip(program.conditions, shares, strict=True)]
    program = program.with_conditions(forms)
    conic = ConicModel(program, task.clock)
    values = Point(program, np.clip(0.0, program.lower, program.upper)).conditions
    working = np.tile(~is_soft, (program.count, 1))
    size = min(program.count, int(2 * tail) + 50)
    working[np.argsort(-values.max(axis=1), kind="stable")[:size]] = True
    while True:
        model, tops, excess = _with_excess(conic, working, is_soft)
        level = model.width
        model.width += 1
        model.put(tops - model.height, np.full(len(tops), level), np.full(len(tops), -1.0))
        weights = np.append(np.full(len(excess), 1 / tail), 1.0)
        model.put(np.zeros(len(weights), dtype=np.intp), np.append(excess, level), weights)
        model.close(np.zeros(1), [clarabel.NonnegativeConeT(1)])
        result, v, _ = conic.minimise(model)
        x, missing = v[: len(program.lower)], ~working
        if result == "solved":
            missing &= Point(program, x).conditions > v[level] + VIOLATED
        if result == "infeasible" or not missing.any():
            return result, x
        working |= missing
