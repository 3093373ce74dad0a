"""Whole-number decisions for linear rows, without a MIP over all the samples."""

from dataclasses import replace

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.milp import solve_in_highs
from cppcore.solver.backends.scip_run import Limits
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Form, Indices, Program
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import FEASIBLE, IMPROVEMENT, VIOLATED

_FEWEST_MARGINS, _MOST_MARGINS, _NODES = 3, 8, 50
# With fewer integer points, in bits, and fewer samples times samples to drop, the MIP is quicker
# than these heuristics.
_FEW_BITS, _FEW_CHOICES = 20, 10_000
_MOST_MOVES, _MOST_STEPS, _MOST_CELLS = 3000, 2000, 1e9
_BATCH_CELLS = 500_000


def applies(task: Task) -> bool:
    is_hard = task.integer_bits > _FEW_BITS or task.program.count * task.spare > _FEW_CHOICES
    return task.is_linear and task.has_integers and task.spare > 0 and is_hard


def can_enumerate(task: Task) -> bool:
    """All variables are whole, and have so few values that trying them beats a MIP."""
    program = task.program
    if not (task.is_linear and task.spare and program.integer.all()):
        return False
    cells = program.count * len(program.conditions)
    most = min(100 * program.count * task.spare, _MOST_CELLS / cells)
    return bool(np.log1p(program.upper - program.lower).sum() <= np.log(most))


def enumerate_points(best: Incumbent) -> Outcome:
    """Every point of the box in order of cost, up to the first that fills the quotas."""
    task, program = best.task, best.task.program
    corner = Point(program, np.ceil(program.lower))
    sizes = (np.floor(program.upper) - np.ceil(program.lower) + 1).astype(np.intp)
    costs = np.array([corner.cost])
    for slope, size in zip(_slopes(program, (program.objective,), 1)[:-1], sizes, strict=True):
        costs = np.add.outer(slope.item() * np.arange(size), costs).ravel()
    order, strides = np.argsort(costs, kind="stable"), sizes.cumprod() // sizes.clip(1)
    slopes = _slopes(program, program.conditions, program.count)[:-1].swapaxes(1, 2)
    sides = (*program.inequalities, *program.equalities)
    side_slopes = _slopes(program, sides, 1)[:-1, :, 0]
    side_values = np.array([corner.value(form) for form in sides])
    is_equality = np.arange(len(sides)) >= len(program.inequalities)
    batch = 1 + _BATCH_CELLS // max(corner.conditions.size, len(sides), len(sizes))
    for first in range(0, len(order), batch):
        task.clock.check()
        steps = order[first : first + batch, None] // strides % sizes
        after = side_values + steps @ side_slopes
        steps = steps[(np.where(is_equality, np.abs(after), after) <= FEASIBLE).all(axis=1)]
        values = corner.conditions + np.tensordot(steps, slopes, 1)
        if len(found := steps[task.suffices(program.by_quota(values) <= FEASIBLE)]):
            best.offer(np.ceil(program.lower) + found[0])
            return Outcome("optimal", x=best.x, bound=best.cost)
    return Outcome("infeasible")


def solve_on_means(best: Incumbent) -> None:
    """Each row's mean, with a margin of some deviations; the margin is found by bisection."""
    task, program = best.task, best.task.program
    if best.subset is None:
        return
    values = best.subset.values
    mean, spread = values.mean(axis=0), values.std(axis=0)
    # At the relaxation's decision, the row that binds has this many deviations of room.
    rooms = (-mean / spread)[spread > VIOLATED]
    deviations, low, high = rooms.min() if len(rooms) else 0.0, -np.inf, np.inf
    means = [f.with_values(np.atleast_2d(f.values).mean(axis=0)) for f in program.conditions]
    single = task.restricted(np.zeros((1, program.quota_count), dtype=np.intp))
    for turn in range(_MOST_MARGINS):
        if turn >= _FEWEST_MARGINS and best.x is not None:
            return
        rows = [form.plus(deviations * by) for form, by in zip(means, spread, strict=True)]
        nominal = replace(single, program=single.program.with_conditions(rows))
        x = solve_in_highs(nominal, np.zeros((1, len(rows))), Limits(_NODES)).x
        x = None if x is None else np.where(program.integer, x.round(), x)
        if x is None or task.admits(x):
            best.offer(x)
            high = deviations
        else:
            low = deviations
        step = 0.15 * 2**turn
        deviations = np.nan_to_num((low + high) / 2, neginf=high - step, posinf=low + step)


def exchange(best: Incumbent) -> None:
    """A tabu search that raises one integer, lowers one, or does both.

    It may pass through decisions that violate too many samples, at a price that adapts.
    """
    task, program = best.task, best.task.program
    if best.x is None:
        return
    x, random = np.where(program.integer, best.x.round(), best.x), np.random.default_rng(0)
    size = len(x) + 1  # the last entry stands for no variable
    if program.count * len(program.conditions) * size > _MOST_CELLS / 50:
        return
    cost = _slopes(program, (program.objective,), 1)[:, 0, 0]
    slopes = _slopes(program, program.conditions, program.count)
    sides = (*program.inequalities, *program.equalities)
    side_slopes = _slopes(program, sides, 1)[..., 0]
    is_equality = np.arange(len(sides)) >= len(program.inequalities)
    free_at, price, cells = (
        np.zeros(size),
        np.abs(cost).sum() / max(np.abs(slopes).sum(0).mean(), 1e-9),
        0.0,
    )
    for step in range(_MOST_STEPS):
        task.clock.check()
        point = Point(program, x)
        is_free = np.append(program.integer & (free_at[:-1] <= step), True)
        ups = np.flatnonzero(is_free & np.append(x + 1 <= program.upper, True))
        downs = np.flatnonzero(is_free & np.append(x - 1 >= program.lower, True))
        up, down = (each.ravel() for each in np.meshgrid(ups, downs))
        moves = random.permutation(np.flatnonzero(up != down))[:_MOST_MOVES]
        up, down = up[moves], down[moves]
        after = (
            np.array([point.value(form) for form in sides]) + side_slopes[up] - side_slopes[down]
        )
        is_allowed = (np.where(is_equality, np.abs(after), after) <= VIOLATED).all(axis=1)
        if not is_allowed.any() or cells > _MOST_CELLS:
            return
        up, down = up[is_allowed], down[is_allowed]
        excess, spent = _excess(task, point.conditions, slopes, up, down)
        costs, cells = point.cost + cost[up] - cost[down], cells + spent
        is_gain = (excess <= 0) & (costs < best.cost - IMPROVEMENT)
        merits = np.where(is_gain, costs, np.inf) if is_gain.any() else costs + price * excess
        at = int(merits.argmin())
        x = x + (np.bincount(up[[at]], None, size) - np.bincount(down[[at]], None, size))[:-1]
        free_at[[up[at], down[at]]] = step + random.integers(2, 8, 2)
        price *= 1.15 if excess[at] > 0 else 1 / 1.15
        if is_gain[at] and task.admits(x):
            best.offer(x)


def _slopes(program: Program, forms: tuple[Form, ...], count: int) -> Array:
    """Variables by forms by samples, and then a layer of zeros."""
    table = np.zeros((len(program.lower) + 1, len(forms), count))
    for at, form in enumerate(forms):
        table[form.columns[1:] - 1, at] = np.atleast_2d(form.values)[:, 1:].T
    return table


def _excess(
    task: Task, values: Array, slopes: Array, up: Indices, down: Indices
) -> tuple[Array, int]:
    """For each move, about how far the quotas' quantiles exceed zero; and the work done.

    Only the samples that are hardest before the move are looked at.
    """
    excess, cells = np.zeros(len(up)), 0
    scores = task.program.by_quota(values)
    for quota, spare in enumerate(task.spares.tolist()):
        hard = np.argsort(-scores[:, quota])[: 3 * spare + 30]
        after = np.full((len(up), len(hard)), -np.inf, dtype=np.float32)
        for index in np.flatnonzero(task.program.quota == quota).tolist():
            own = slopes[:, index, hard].astype(np.float32)
            np.maximum(
                after, (own + values[hard, index].astype(np.float32))[up] - own[down], out=after
            )
            cells += after.size
        excess += np.maximum(-np.partition(-after, spare, axis=1)[:, spare] - VIOLATED, 0.0)
    return excess, cells
