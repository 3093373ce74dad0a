"""A decision of one or two numbers, within the region that its samples allow."""

from typing import Any

import contourpy
import numpy as np

from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node
from cppcore.model.problem import Problem
from cppcore.ui.figures.chart import FAINT, Chart, faded
from cppcore.ui.figures.histograms import objective_name
from cppcore.ui.figures.scene import HEIGHT, Scene

_CURVES_OF_A_KIND = 30


def _window(problem: Problem, centre: Array, half: Any, points: int) -> list[Array]:
    lows, highs = np.maximum(centre - half, problem.lower), np.minimum(centre + half, problem.upper)
    fixed = highs <= lows
    return list(
        np.linspace(
            np.where(fixed, centre - half, lows), np.where(fixed, centre + half, highs), points
        ).T
    )


def _over(root: Node, decisions: Array, scene: Scene) -> Array:
    """A formula of the decision alone. Its expectations are over the optimisation samples."""
    return Evaluator(root)(decisions, scene.train if root.has_expectation else None, scene.weights)


def cost_curve(scene: Scene) -> Chart:
    problem, detail, colour = scene.problem, scene.detail, scene.colour
    (grid,) = _window(problem, detail.x, np.abs(detail.x).max() or 1.0, 300)
    decisions = grid[:, np.newaxis]
    costs = _over(problem.objective, decisions, scene)
    holds = np.array(
        [problem.scores(decisions, sample[np.newaxis]) <= 0 for sample in detail.train[:300]]
    )
    weights = np.ones(len(holds)) if scene.weights is None else scene.weights[:300]
    allowed = weights @ holds >= weights @ (detail.train_scores[:300] <= 0) - 1e-12
    for constraint in problem.inequalities:
        allowed &= (_over(constraint, decisions, scene) <= 0).all(axis=1)
    chart = Chart(
        "The cost curve and the decision", scene.labels[0], objective_name(problem), HEIGHT
    )
    chart.line(grid, costs, FAINT, "ruled out", "dot").line(
        grid, np.where(allowed, costs, np.nan), colour, "allowed", width=3
    )
    flips = holds[:, 1:] != holds[:, :-1]
    finite = costs[np.isfinite(costs)]
    floor = finite.min() - 0.08 * np.ptp(finite) if len(finite) else 0.0
    for which, name, tint, symbol in scene.by_fate():
        at = grid[np.nonzero(flips[which[:300]])[1]]
        tick = "line-ns-open" if symbol == "circle" else "x-thin-open"
        chart.points(at, np.full(len(at), floor), tint, f"{name} limit", tick, 9)
    return chart.points(
        detail.x, _over(problem.objective, detail.x, scene), colour, "decision", "star", 15
    )


def _gradient(function: Any, x: Array) -> Array:
    steps = 1e-5 * np.where(x == 0, np.abs(x).max() or 1.0, np.abs(x))
    with np.errstate(all="ignore"):
        slopes = (function(x + np.diag(steps)) - function(x - np.diag(steps))) / (2 * steps)
    return np.nan_to_num(slopes, posinf=0, neginf=0)


def _wide_window(x: Array) -> tuple[Array, bool]:
    """Half its sides, and whether both axes can have one scale."""
    sizes = np.where(x == 0, np.abs(x).max() or 1.0, np.abs(x))
    alike = bool(sizes.max() < 5 * sizes.min())
    return 1.25 * (np.full(2, sizes.max()) if alike else sizes), alike


def edge_spread(scene: Scene) -> float:
    """How far most samples' edges pass from the decision, in half sides of the wide window."""
    x, distances = scene.detail.x, np.abs(scene.detail.train_scores)
    nearest = scene.train[[np.argmin(distances)]]
    slopes = _gradient(lambda at: scene.problem.scores(at, nearest), x)
    slope = np.linalg.norm(_wide_window(x)[0] * slopes)
    return float(np.quantile(distances, 0.7) / slope) if slope else 0.0


def plane(scene: Scene, close: bool) -> Chart:
    problem, detail, colour = scene.problem, scene.detail, scene.colour
    x, scores = detail.x, detail.train_scores
    half, alike = _wide_window(x)
    if close:
        reach = edge_spread(scene)
        half = half * (min(reach, 0.4) if reach > 0 else 0.1)
    across, up = _window(problem, x, half * ([1.6, 1] if close and alike else 1), 60)
    decisions = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    first, second = scene.labels
    title = "Close up: the decision" if close else "The edge of each sample's feasible set"
    chart = Chart(title, first, second, HEIGHT).axis("y", scaleanchor="x" if alike else None)
    for which, name, tint, symbol in scene.by_fate():
        ranked = detail.train[which][np.argsort(np.abs(scores[which]))]
        picks = np.unique(
            np.linspace(0, len(ranked) - 1, min(len(ranked), _CURVES_OF_A_KIND)).astype(int)
        )
        pieces = [np.empty((0, 2))]
        for sample in ranked[picks]:
            values = problem.scores(decisions, sample[np.newaxis]).reshape(len(up), len(across))
            for piece in contourpy.contour_generator(across, up, values).lines(0):
                pieces += [np.asarray(piece), np.full((1, 2), np.nan)]
        outline = np.vstack(pieces)
        xs, ys, dash = *outline.T, "solid" if symbol == "circle" else "dash"
        chart.line(xs, ys, faded(tint, 0.6), name, dash, width=1, hoverinfo="skip")
    uphill = _gradient(lambda at: _over(problem.objective, at, scene), x)
    better = half * uphill * (1 if problem.maximize else -1)
    tip = x + (0.6 if close else 0.25) * half * better / (np.linalg.norm(better) or 1.0)
    arrow = {
        "symbol": "arrow",
        "angleref": "previous",
        "size": [0, 14],
        "color": colour,
        "opacity": 1,
    }
    name = "better" if problem.maximize else "cheaper"
    chart.add(
        name,
        x=[x[0], tip[0]],
        y=[x[1], tip[1]],
        mode="lines+markers",
        marker=arrow,
        line={"color": colour},
    )
    return chart.points([x[0]], [x[1]], colour, "decision", "star", 15)
