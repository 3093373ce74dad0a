"""Linear tasks as sparse mixed-integer programs, in HiGHS. With big-M rows, SCIP is no slower."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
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


class _Milp:
    """Columns, of which the first are the decision, and rows with a lower and an upper side."""

    def __init__(self, task: Task) -> None:
        program = task.program
        self._lower, self._upper = [program.lower], [program.upper]
        self._integer, self._width = [program.integer], len(program.lower)
        self._entries: list[tuple[Indices, Indices, Array]] = []
        self._sides, self._height = [np.zeros((0, 2))], 0
        for form in program.inequalities:
            self.add_form(form, form.values[None])
        for form in program.equalities:
            self.add_rows(form.columns[1:] - 1, form.values[None, 1:], *[-form.values[0]] * 2)

    def add_columns(self, count: int, *, binary: bool) -> Indices:
        """Each lies between zero and one."""
        self._lower.append(np.zeros(count))
        self._upper.append(np.ones(count))
        self._integer.append(np.full(count, binary))
        self._width += count
        return np.arange(self._width - count, self._width)

    def add_rows(self, columns: Indices, values: Array, low: Any, high: Any) -> Indices:
        """`columns` and `values` broadcast to rows by entries."""
        columns, values = np.broadcast_arrays(columns, values)
        rows = self._height + np.arange(len(values))
        self.put(rows[:, None], columns, values)
        self._sides.append(np.column_stack(np.broadcast_arrays(low, high, rows)[:2]))
        self._height += len(rows)
        return rows

    def add_form(self, form: Form, table: Array) -> Indices:
        """The form is at most zero, for each row of coefficients."""
        return self.add_rows(form.columns[1:] - 1, table[:, 1:], -np.inf, -table[:, 0])

    def put(self, rows: Indices, columns: Indices, values: Array) -> None:
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        self._entries.append((rows.ravel(), columns.ravel(), values.ravel()))

    def written(self, cost: Form) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self._height, self._width))
        matrix.eliminate_zeros()
        model, kinds = highspy.HighsLp(), highspy.HighsVarType
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.bincount(cost.columns, cost.values, 1 + self._width)[1:].astype(float)
        model.offset_ = cost.values[0]
        model.col_lower_, model.col_upper_ = map(np.concatenate, (self._lower, self._upper))
        model.row_lower_, model.row_upper_ = np.vstack(self._sides).T.copy()
        stored = model.a_matrix_
        stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
        integer = np.concatenate(self._integer).tolist()
        model.integrality_ = [kinds.kInteger if each else kinds.kContinuous for each in integer]
        return model


def _add_quota(milp: _Milp, task: Task, ceilings: Array, quota: int) -> None:
    own = np.flatnonzero(task.program.quota == quota)
    droppable = (ceilings[:, own] > 0).any(axis=1)
    dropped = np.zeros(task.program.count, dtype=np.intp)
    dropped[droppable] = milp.add_columns(int(droppable.sum()), binary=True)
    weights = task.weight[None, droppable, quota]
    milp.add_rows(dropped[droppable], weights, -np.inf, task.spare_weight[quota])
    for index in own.tolist():
        form, most = task.program.conditions[index], ceilings[:, index]
        table = np.broadcast_to(form.values, (len(most), len(form.columns)))
        soft = np.flatnonzero(most > 0)
        if len(soft):
            # The strong formulation: the row eases only as far as its hardest samples all go.
            soft = soft[np.argsort(-most[soft], kind="stable")]
            gone, ones = milp.add_columns(len(soft), binary=False), np.array([1.0, -1.0])
            milp.put(milp.add_form(form, table[soft[:1]]), gone, np.diff(most[soft], append=0.0))
            milp.add_rows(np.column_stack([gone[1:], gone[:-1]]), ones, -np.inf, 0.0)
            milp.add_rows(np.column_stack([gone, dropped[soft]]), ones, -np.inf, 0.0)
        else:
            milp.add_form(form, table[most == 0])


def solve_in_highs(task: Task, ceilings: Array, limits: Limits) -> Outcome:
    """`ceilings` are as `presolve.big_m` gives them. Only rows h(Y) − g(x) may be dropped."""
    milp, highs = _Milp(task), highspy.Highs()
    for quota in range(task.program.quota_count):
        _add_quota(milp, task, ceilings, quota)
    task.clock.check()
    options = _OPTIONS | {"time_limit": task.clock.left}
    if limits.nodes > 0:
        options["mip_max_nodes"] = limits.nodes
    for name, value in options.items():
        highs.setOptionValue(name, value)
    model = milp.written(task.program.objective)
    if highs.passModel(model) == highspy.HighsStatus.kError:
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
