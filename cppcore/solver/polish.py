"""Turn a solver's point, right to its tolerance, into a decision that NumPy accepts exactly."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Form, Mask, Program
from cppcore.solver.presolve.scaling import Frame
from cppcore.solver.projection import Projection
from cppcore.solver.sampled import Posed
from cppcore.solver.task import Task
from cppcore.solver.tolerances import ACTIVE, SNAPS, VIOLATED

_MOST_ROUNDED = 8  # variables, for trying every way to round them


def is_feasible(
    posed: Posed, x: Array, program: Program, frame: Frame, *, strictly: bool = True
) -> bool:
    """Only equalities have a tolerance, and unless `strictly`, ordinary inequalities."""
    lower, upper, integer = posed.box
    if not ((lower <= x) & (x <= upper)).all() or (x[integer] % 1).any():
        return False
    below, level = posed.ordinary(x)
    is_inside = (below <= 0).all()
    if not is_inside and strictly:
        return False
    sides = (
        (is_inside, below, program.inequalities, frame.inequality_units),
        (not level.any(), abs(level), program.equalities, frame.equality_units),
    )
    for is_exact, excess, forms, units in sides:
        if not is_exact and not _is_rounding(excess, forms, units, program, frame.scaled(x)):
            return False
    return posed.meets(x) and math.isfinite(posed.cost(x))


def _is_rounding(
    excess: Array, forms: Sequence[Form], units: Array, program: Program, scaled: Array
) -> bool:
    """Each excess is tiny in its form's unit, and beside its terms where these are far smaller."""
    if not (excess <= VIOLATED * max(1.0, np.abs(scaled).max()) * units[: len(excess)]).all():
        return False
    if not (doubtful := np.flatnonzero(excess > ACTIVE).tolist()):
        return True
    point = Point(program, scaled)
    return all(excess[at] <= ACTIVE * units[at] * point.size(forms[at]) for at in doubtful)


def polish(posed: Posed, task: Task, frame: Frame, scaled: Array) -> Array | None:
    """A feasible decision beside the scaled point, in real units, if one is found."""
    program, (lower, upper, integer) = task.program, posed.box
    if not np.isfinite(scaled).all():
        return None
    scaled = np.where(program.integer, scaled.round(), scaled).clip(program.lower, program.upper)
    if (relaxed := integer & ~program.integer).any():
        candidates = _roundings(posed, _Nearby(task, frame, scaled).first_inside(), relaxed)
    else:
        candidates = _Nearby(task, frame, scaled).candidates()
    loosely = None
    for candidate in candidates:
        x = np.clip(candidate, lower, upper) + 0.0
        if is_feasible(posed, x, program, frame):
            return x
        if (
            loosely is None
            and program.inequalities
            and is_feasible(posed, x, program, frame, strictly=False)
        ):
            loosely = x
    return loosely


def _roundings(posed: Posed, x: Array, relaxed: Mask) -> Iterator[Array]:
    """The cheapest first. Of many variables: all down, all to the nearest, and all up."""
    at = np.flatnonzero(relaxed & (x % 1 != 0))
    ways = [0 * at, x[at] % 1 > 0.5, 0 * at + 1]
    ups = itertools.product((0, 1), repeat=len(at)) if len(at) <= _MOST_ROUNDED else ways
    choices: list[Any] = [
        np.where(relaxed, np.floor(x), x) + np.bincount(at, up, len(x)) for up in ups
    ]
    yield from sorted(choices, key=posed.cost, reverse=posed.maximize)


class _Nearby:
    """Real decisions near a scaled point."""

    def __init__(self, task: Task, frame: Frame, scaled: Array) -> None:
        self._program, self._frame, self._start = task.program, frame, scaled
        self._projection = Projection(task, scaled)

    def candidates(self) -> Iterator[Array]:
        """From the most desirable to the last resort."""
        return itertools.chain(self._inside(), self._on_the_boundary(), self._within_ulps())

    def first_inside(self) -> Array:
        return next(self._inside(), self._frame.real(self._start))

    def _inside(self) -> Iterator[Array]:
        """Short numbers if they are safe, and else points with ever more room."""
        program, frame, room = self._program, self._frame, self._projection.room
        snapped, is_snapped = self._snapped(SNAPS[0])
        scaled = frame.scaled(snapped)
        if is_snapped.all() and self._is_safe(scaled):
            yield snapped
        on_bound = (scaled == program.lower) | (scaled == program.upper)
        is_held = program.integer | (snapped == 0) | on_bound
        held = np.where(is_held, scaled, self._start)
        for start, fixed in ((held, is_held), (self._start, program.integer)):
            for each in (room, 100 * room, 1e4 * room):
                if (moved := self._projection.push(start, fixed, each, each)) is None:
                    break
                yield frame.real(moved)

    def _on_the_boundary(self) -> Iterator[Array]:
        """For constraints that meet in a point, or of which two make an equality."""
        for tolerance in SNAPS:
            snapped, is_snapped = self._snapped(tolerance)
            yield snapped
            for room in (self._projection.room, 0.0):
                moved = self._projection.push(self._frame.scaled(snapped), is_snapped, room, 0.0)
                if moved is not None:
                    yield np.where(is_snapped, snapped, self._frame.real(moved))

    def _within_ulps(self) -> Iterator[Array]:
        """For a single feasible point that is no short number."""
        whole, random = self._program.integer, np.random.default_rng(0)
        for room in (self._projection.room, 0.0):
            if (moved := self._projection.push(self._start, whole, room, 0.0)) is not None:
                yield (x := self._frame.real(moved))
                for _ in range(60):
                    yield x + np.spacing(x) * random.integers(-2, 3, len(x)) * ~whole

    def _snapped(self, tolerance: float) -> tuple[Array, Mask]:
        """Entries that are within the tolerance of a bound or of a short decimal, moved onto it."""
        frame, program = self._frame, self._program
        x = frame.real(self._start)
        digits = 10.0 ** np.ceil(-np.log10(frame.unit * tolerance) - 3)
        short = np.where(digits > 1, (x * digits).round() / digits, x.round())
        is_snapped = program.integer.copy()
        for target in (frame.real(program.lower), frame.real(program.upper), short):
            # A unit far above the entry must not carry it off to a distant bound.
            reach = tolerance * np.minimum(frame.unit, np.maximum(1.0, np.abs(x)))
            close = ~is_snapped & (np.abs(target - x) <= reach)
            x, is_snapped = np.where(close, target, x), is_snapped | close
        return x, is_snapped

    def _is_safe(self, scaled: Array) -> bool:
        """Each kept condition has room, or is linear in numbers that add up without rounding."""
        program = self._program
        tight = self._projection.kept & (
            Point(program, scaled).conditions > -self._projection.room / 2
        )
        for index in np.flatnonzero(tight.any(axis=0)):
            form = program.conditions[index]
            if program.atoms_in(form):
                return False
            numbers = np.append(form.of(tight[:, index]), scaled[form.columns[1:] - 1])
            if (np.frexp(numbers)[0] * 2**24 % 1).any():
                return False
        return True
