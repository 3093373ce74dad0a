"""A plane through a decision, and the outlines in it of what the samples allow."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import contourpy
import numpy as np

from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem

_FINE, _COARSE = 41, 5  # points along an axis
_MOST_EDGES = 20
_MOVERS = 4  # variables among which the two axes are chosen
_FAR = 1e9


class Window(NamedTuple):
    """The variables across and up, and their ranges. With one variable, the cost is up."""

    axes: tuple[int, ...]
    low: Array
    high: Array


class Outlines(NamedTuple):
    """Each is rows of (across, up), with a row of NaN after each line."""

    region: Array  # the decisions that meet every kept sample
    kept: Array  # the edges of the nearest kept samples
    given_up: Array
    cost: Array  # where the cost equals the decision's; with one variable, the cost curve


def windows_around(
    problem: Problem, path: Array, samples: Array, weights: Array | None
) -> Iterator[Window]:
    """Around a path of decisions, along pairs of its variables; those that move most come first."""
    movers = np.argsort(-np.ptp(path, axis=0), kind="stable")[:_MOVERS]
    for axes in itertools.combinations(movers, min(len(movers), 2)):
        yield _window(problem, path, sorted(map(int, axes)), samples, weights)


def _window(
    problem: Problem, path: Array, axes: list[int], samples: Array, weights: Array | None
) -> Window:
    moves = np.ptp(path, axis=0)
    middle, half = (path.min(axis=0) + moves / 2)[axes], moves[axes]
    size = np.abs(middle).max() or 1.0
    longest = half.max() if half.max() > 1e-6 * size else 0.1 * size
    half = 0.9 * np.where(half > 1e-3 * longest, half, longest)
    low, high = middle - half, middle + half
    if len(axes) == 1:
        costs = _costs(problem, np.linspace(low, high, _FINE), samples, weights)
        ends = np.append(costs[np.isfinite(costs)], problem.cost(path[0], samples, weights))
        pad = 0.05 * np.ptp(ends) or 1.0
        low, high = np.append(low, ends.min() - pad), np.append(high, ends.max() + pad)
    return Window(tuple(axes), low, high)


class Slice:
    """The window's plane through the decision x."""

    def __init__(
        self, problem: Problem, window: Window, x: Array, samples: Array, weights: Array | None
    ) -> None:
        self._problem, self._window, self._x = problem, window, x
        self._samples, self._weights = samples, weights
        self._rows = np.clip(problem.rows(x, samples), -_FAR, _FAR)
        spread = self._rows.std(axis=0)
        self._units = np.where(spread > 0, spread, 1.0)
        self._grid = self._decisions(_FINE)

    def outlines(self, kept: Mask) -> Outlines:
        """`kept` is samples by rows."""
        fixed = self._fixed_constraints()
        kept_fields, lost_fields = self._fields(kept), self._fields(~kept)
        return Outlines(
            self._closed(np.max([fixed, *kept_fields], axis=0)),
            self._lines(*kept_fields),
            self._lines(*lost_fields),
            self._cost_line(),
        )

    def _ticks(self, count: int) -> Array:
        return np.linspace(self._window.low, self._window.high, count).T

    def _decisions(self, count: int) -> Array:
        decisions = np.tile(self._x, (count * count, 1))
        for axis, values in zip(self._window.axes, np.meshgrid(*self._ticks(count)), strict=False):
            decisions[:, axis] = values.ravel()
        return decisions

    def _scores(self, rows: Array, among: Mask) -> Array:
        return np.where(among, np.clip(rows / self._units, -_FAR, _FAR), -np.inf).max(axis=1)

    def _fields(self, among: Mask) -> list[Array]:
        """Scores on the grid, for the samples that are hardest here or somewhere in the window."""
        here, problem = self._scores(self._rows, among), self._problem
        chosen = set(np.argsort(-here, kind="stable")[:_MOST_EDGES].tolist())
        for x in self._decisions(_COARSE):
            chosen.add(int(self._scores(problem.rows(x, self._samples), among).argmax()))
        return [
            _largest(problem.rows(self._grid, self._samples[[at]])[:, among[at]])
            for at in sorted(chosen)
            if among[at].any()
        ]

    def _fixed_constraints(self) -> Array:
        """The bounds, and the inequalities that need no samples."""
        problem = self._problem
        parts = [problem.lower - self._grid, self._grid - problem.upper]
        parts += [Evaluator(e)(self._grid) for e in problem.inequalities if not e.has_expectation]
        return _largest(np.hstack(parts))

    def _lines(self, *fields: Array, count: int = _FINE) -> Array:
        across, up = self._ticks(count)
        return _zero_lines(across, up, [each.reshape(count, count) for each in fields])

    def _closed(self, field: Array) -> Array:
        """A rim of infeasible points closes the outline along the window's edge."""
        ticks = (np.pad(each, 1, "reflect", reflect_type="odd") for each in self._ticks(_FINE))
        across, up = ticks
        return _zero_lines(across, up, [np.pad(field.reshape(_FINE, -1), 1, constant_values=_FAR)])

    def _cost_line(self) -> Array:
        problem, given = self._problem, (self._samples, self._weights)
        if len(self._window.axes) == 1:
            across = self._grid[:_FINE]
            return np.column_stack([across, _costs(problem, across, *given)])
        count = _COARSE if problem.objective.has_expectation else _FINE
        costs = _costs(problem, self._decisions(count), *given)
        return self._lines(costs - problem.cost(self._x, *given), count=count)


def _largest(values: Array) -> Array:
    """Of grid points by rows: the largest row that varies in the plane, each by its own span."""
    values = np.clip(np.nan_to_num(values, nan=_FAR), -_FAR, _FAR)
    spans = np.ptp(values, axis=0)
    varies = spans > 1e-9 * spans.max(initial=0)
    return (values[:, varies] / spans[varies]).max(axis=1, initial=-1.0)


def _costs(problem: Problem, decisions: Array, samples: Array, weights: Array | None) -> Array:
    given = (samples, weights) if problem.objective.has_expectation else ()
    return Evaluator(problem.objective)(decisions, *given)


def _zero_lines(across: Array, up: Array, fields: list[Array]) -> Array:
    pieces = [np.empty((0, 2))]
    for field in fields:
        for line in contourpy.contour_generator(across, up, field).lines(0):
            pieces += [np.asarray(line), np.full((1, 2), np.nan)]
    return np.vstack(pieces)
