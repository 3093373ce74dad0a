"""Linear tasks as sparse mixed-integer programs, in HiGHS. With big-M rows, SCIP is no slower."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.scip_run import Limits
from cppcore.solver.lowering.program import Form, Indices
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import ABSOLUTE_GAP, FEASIBLE, GAP, SMALLEST_ENTRY

_OPTIONS: dict[str, float] = {
    "output_flag": False,
    "mip_rel_gap": GAP,
    "mip_abs_gap": ABSOLUTE_GAP,
    "mip_feasibility_tolerance": FEASIBLE,
    "small_matrix_value": SMALLEST_ENTRY,
}
_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


def _add_columns(model: Rows, count: int) -> Indices:
    model.width += count
    return np.arange(model.width - count, model.width)


def _add_rows(model: Rows, columns: Indices, values: Array, most: Any) -> None:
    """`columns` and `values` broadcast to rows by entries."""
    columns, values = np.broadcast_arrays(columns, values)
    model.put(np.arange(len(values)).repeat(values.shape[1]), columns.ravel(), values.ravel())
    model.close(np.zeros(len(values)) + most, [])


def _add_form(model: Rows, form: Form, table: Array) -> None:
    """The form is at most zero, for each row of coefficients."""
    _add_rows(model, form.columns[1:] - 1, table[:, 1:], -table[:, 0])


def _add_quota(model: Rows, task: Task, ceilings: Array, quota: int) -> Indices:
    """Returns the binaries. All new columns lie between zero and one."""
    own = np.flatnonzero(task.program.quota == quota)
    droppable = (ceilings[:, own] > 0).any(axis=1)
    dropped = np.zeros(task.program.count, dtype=np.intp)
    dropped[droppable] = _add_columns(model, int(droppable.sum()))
    weights = task.weight[None, droppable, quota]
    _add_rows(model, dropped[droppable], weights, task.spare_weight[quota])
    for index in own.tolist():
        form, most = task.program.conditions[index], ceilings[:, index]
        table = np.broadcast_to(form.values, (len(most), len(form.columns)))
        soft = np.flatnonzero(most > 0)
        if len(soft):
            # The strong formulation: the row eases only as far as its hardest samples all go.
            soft = soft[np.argsort(-most[soft], kind="stable")]
            gone, ones = _add_columns(model, len(soft)), np.array([1.0, -1.0])
            model.put(0 * gone, gone, np.diff(most[soft], append=0.0))
            _add_form(model, form, table[soft[:1]])
            _add_rows(model, np.column_stack([gone[1:], gone[:-1]]), ones, 0.0)
            _add_rows(model, np.column_stack([gone, dropped[soft]]), ones, 0.0)
        else:
            _add_form(model, form, table[most == 0])
    return dropped[droppable]


def _write(highs: Any, task: Task, ceilings: Array) -> bool:
    """False if HiGHS refuses the numbers."""
    program, model = task.program, Rows(len(task.program.lower))
    for form in (*program.inequalities, *program.equalities):
        _add_form(model, form, form.values[None])
    level = slice(len(program.inequalities), model.height)
    binaries = [_add_quota(model, task, ceilings, quota) for quota in range(program.quota_count)]
    model, cost, added = model.joined(), program.objective, model.width - len(program.lower)
    entries = model.values[0], (model.rows[0], model.columns[0])
    matrix, least = sparse.csr_array(entries, (model.height, model.width)), model.b[0] - np.inf
    least[level] = model.b[0][level]
    whole = np.concatenate([program.integer.nonzero()[0], *binaries])
    highs.addVars(model.width, np.r_[program.lower, [0] * added], np.r_[program.upper, [1] * added])
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.changeColsCost(len(cost.columns) - 1, cost.columns[1:] - 1, cost.values[1:])
    highs.changeObjectiveOffset(cost.values[0])
    rows = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    return bool(highs.addRows(model.height, least, model.b[0], *rows) != highspy.HighsStatus.kError)


def solve_in_highs(task: Task, ceilings: Array, limits: Limits) -> Outcome:
    """`ceilings` are as `presolve.big_m` gives them. Only rows h(Y) − g(x) may be dropped."""
    highs = highspy.Highs()
    task.clock.check()
    options = _OPTIONS | {"time_limit": task.clock.left}
    if limits.nodes > 0:
        options["mip_max_nodes"] = limits.nodes
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if not _write(highs, task, ceilings):
        return Outcome("failed")
    reported = [(np.inf, -np.inf)]

    def watch(event: Any) -> None:
        news = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if news != reported[0]:
            reported[0] = news
            limits.report(*news)
        event.interrupt(task.clock.left <= 0)

    highs.cbMipInterrupt.subscribe(watch)
    highs.run()
    highs.cbMipInterrupt.clear()
    status, info, x = highs.getModelStatus(), highs.getInfo(), None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        x = np.array(highs.getSolution().col_value[: len(task.program.lower)])
    bound = info.mip_dual_bound if info.mip_node_count >= 0 else info.objective_function_value
    if status == _Status.kOptimal:
        return Outcome("optimal", x=x, bound=bound)
    if status in _STOPPED and info.mip_node_count >= 0:
        return Outcome("failed" if x is None else "feasible", x=x, bound=bound)
    return Outcome("infeasible" if status == _Status.kInfeasible else "failed")
