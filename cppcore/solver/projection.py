"""Move a point that nearly meets its constraints the shortest way into them."""

from itertools import compress
from typing import NamedTuple

import clarabel
import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Rows, run
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Form, Indices, Mask
from cppcore.solver.task import Task
from cppcore.solver.tolerances import ACTIVE, ROOM

_SECONDS = 2.0  # beyond the time limit, so that a decision found at the last moment is not lost


class _Slopes(NamedTuple):
    """Of one constraint, in the variables that move it."""

    variables: Indices
    values: Array


class Projection:
    """Onto the ordinary constraints, and the samples that are easiest at `start`."""

    def __init__(self, task: Task, start: Array) -> None:
        self._program = program = task.program
        self._start, self._point = start, Point(program, start)
        self.kept = task.keep_easiest(self._point.conditions)[:, program.quota]
        self.room = ROOM * max(1.0, np.abs(start).max())
        self._has_kinks = any(atom.operation.has_kinks for atom in program.atoms)
        self._clock = task.clock.extended(_SECONDS)

    def push(self, x: Array, fixed: Mask, room: float, ordinary_room: float) -> Array | None:
        """Newton steps of least length, until conditions and inequalities have the room.

        Tangents are kept from step to step, so that a kink does not make the steps zigzag.
        """
        program = self._program
        slopes: list[_Slopes] = []
        values, is_equal = np.zeros(0), np.zeros(0, dtype=bool)
        for _ in range(12):
            point = self._point if (x == self._start).all() else Point(program, x)
            near = self._near(point, room, ordinary_room)
            if near is None:
                return None
            if not any(is_unmet for *_, is_unmet in near):
                break
            tangents = [self._slopes(point, form, sample, fixed) for form, sample, *_ in near]
            excess = np.array([value for _, _, value, _ in near])
            old = ~is_equal & (np.abs(values) < 100 * np.abs(excess).max()) & self._has_kinks
            slopes, values = [*tangents, *compress(slopes, old)], np.append(excess, values[old])
            is_equal = np.arange(len(values)) < len(program.equalities)
            # What cannot move is left to the final check.
            values[[not len(each.values) for each in slopes]] = 0.0
            step = _shortest(
                slopes, values, is_equal, program.lower - x, program.upper - x, self._clock
            )
            if step is None:
                return None
            moved = np.clip(x + step * ~fixed, program.lower, program.upper)
            if (moved == x).all():
                break
            x, values = moved, values + [by @ step[at] for at, by in slopes]
        return x

    def _slopes(self, point: Point, form: Form, sample: int, fixed: Mask) -> _Slopes:
        if self._program.atoms_in(form):
            variables, values = np.arange(len(fixed)), point.gradient(form, sample)
        else:
            variables, values = form.columns[1:] - 1, form.of(sample)[1:]
        moves = (values != 0) & ~fixed[variables]
        return _Slopes(variables[moves], values[moves])

    def _near(
        self, point: Point, room: float, ordinary_room: float
    ) -> list[tuple[Form, int, float, bool]] | None:
        """Constraints that are nearly tight, equalities first: form, sample, excess, if unmet."""
        program = self._program
        levels = [float(point.value(form)) for form in program.equalities]
        excess = np.where(self.kept, point.conditions + room, -np.inf)
        ordinary = np.array([point.value(form) + ordinary_room for form in program.inequalities])
        reach = 10 * ACTIVE + 10 * np.max([0.0, excess.max(), *ordinary, *np.abs(levels)])
        if not reach < 1:
            return None
        near = [
            (form, 0, value, abs(value) > self.room)
            for form, value in zip(program.equalities, levels, strict=True)
        ]
        for at in (ordinary > -reach).nonzero()[0]:
            near.append(
                (program.inequalities[at], 0, ordinary[at], ordinary[at] > ordinary_room / 2)
            )
        for index in np.flatnonzero((excess > -reach).any(axis=0)):
            form, column = program.conditions[index], excess[:, index]
            order = np.argsort(-column, kind="stable")
            samples = order[: 1 if form.varies_in_offset_only else 50 + 3 * len(program.lower)]
            near += [
                (form, s, column[s], column[s] > room / 2) for s in samples if column[s] > -reach
            ]
        return near


def _shortest(
    slopes: list[_Slopes], excess: Array, is_equal: Mask, down: Array, up: Array, clock: Clock
) -> Array | None:
    """The shortest step within [down, up] that removes the excess of each linear constraint."""
    rows = np.repeat(np.arange(len(slopes)), [len(each.values) for each in slopes])
    variables, values = map(np.concatenate, zip(*slopes, strict=True))
    lengths = np.sqrt(np.bincount(rows, values**2, len(slopes)))
    values, excess = values / lengths[rows], excess / np.where(lengths > 0, lengths, 1.0)
    unit = np.where(is_equal, np.abs(excess), excess).max()
    if not unit > 0:
        return np.zeros(len(up))
    model = Rows(len(up))
    for among, cone in ((is_equal, clarabel.ZeroConeT), (~is_equal, clarabel.NonnegativeConeT)):
        if (among := among & (lengths > 0)).any():
            own = among[rows]
            model.put((among.cumsum() - 1)[rows[own]], variables[own], values[own])
            model.close(np.minimum(-excess[among] / unit, 1e5), [cone(int(among.sum()))])
    for sign, room in ((1.0, up / unit), (-1.0, -down / unit)):
        if len(at := (room < 1e5).nonzero()[0]):
            model.put(np.arange(len(at)), at, np.full(len(at), sign))
            model.close(room[at], [clarabel.NonnegativeConeT(len(at))])
    diagonal = np.arange(len(up))
    result, step, _ = run(model, np.zeros(0), (diagonal, diagonal, np.ones(len(up))), clock)
    return step * unit if result == "solved" else None
