"""Pictures of the three encodings at work."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cppcore.analyses.encodings import Discarding, Encoded, pinball, pinball_loss
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.ui.figures.chart import ALERT, COLOURS, FAINT, NEUTRAL, Chart, faded, label
from cppcore.ui.figures.histograms import objective_name

HEIGHT = 380
_COLOUR = COLOURS["marginal"]
_MOST_POINTS, _MOST_KINKS = 500, 60


def variable_names(problem: Problem, axes: tuple[int, ...]) -> list[str]:
    names = [name for block in problem.variables for name in block.labels]
    return [names[axis] for axis in axes]


def region_chart(problem: Problem, walk: Discarding, at: int) -> Chart:
    axes, low, high = walk.window
    names = [*map(label, variable_names(problem, axes)), objective_name(problem)]
    chart = Chart("Close up: the feasible region grows", names[0], names[1], HEIGHT)
    lines = walk.steps[at].outlines

    def draw(points: Array, colour: str, name: str, dash: str, **more: Any) -> None:
        chart.line(points[:, 0], points[:, 1], colour, name, dash, hoverinfo="skip", **more)

    for outline, name, opacity, dash in (
        (lines.region, "feasible now", 0.2, "solid"),
        (walk.steps[0].outlines.region, "at the start", 0.3, "dash"),
    ):
        draw(outline, _COLOUR, name, dash, fill="toself", fillcolor=faded(_COLOUR, opacity))
    draw(lines.kept, faded(NEUTRAL, 0.6), "kept sample", "solid", width=1)
    draw(lines.given_up, ALERT, "discarded", "dot", width=1.5)
    draw(lines.cost, NEUTRAL, "equal objective" if len(axes) == 2 else "objective", "longdash")
    path = [[*step.x[list(axes)], step.cost][:2] for step in walk.steps[: at + 1]]
    across, up = np.array(path).T
    chart.points(across[:-1], up[:-1], NEUTRAL, "", "circle", 6)
    chart.points(across[-1:], up[-1:], ALERT, "decision" if walk.reason else "optimum", "star", 17)
    return chart.axis("x", range=[low[0], high[0]]).axis("y", range=[low[1], high[1]])


def gain_chart(problem: Problem, walk: Discarding, at: int) -> Chart:
    chart = Chart("What each discard gains", "samples given up", objective_name(problem), HEIGHT)
    counts, costs = np.array([(s.given_up, s.cost) for s in walk.steps]).T
    chart.line(counts[: at + 1], costs[: at + 1], _COLOUR)
    chart.points(counts[:at], costs[:at], _COLOUR, "done")
    chart.points(counts[at + 1 :], costs[at + 1 :], NEUTRAL, "to come", "circle-open")
    return chart.points(counts[[at]], costs[[at]], ALERT, "this step", "star", 17)


def _drawable(scores: Array) -> Array:
    """A sample outside the formula's domain stands just beyond the others."""
    finite = np.append(scores[np.isfinite(scores)], 0.0)
    pad = 0.1 * np.ptp(finite)
    return np.clip(scores, finite.min() - pad, finite.max() + pad)


def _evenly(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def binaries_chart(made: Encoded) -> Chart:
    scores = _drawable(made.scores)
    shown = np.argsort(scores)[_evenly(len(scores), _MOST_POINTS)]
    off, on = shown[scores[shown] > 0], shown[scores[shown] <= 0]
    chart = Chart("The binaries at the decision", "sample i", "score f(x, Y<sub>i</sub>)", HEIGHT)
    stems = np.column_stack([0 * scores[off], scores[off], np.full(len(off), np.nan)])
    chart.line(np.repeat(off + 1, 3), stems.ravel(), ALERT, width=1, hoverinfo="skip")
    chart.points(on + 1, scores[on], NEUTRAL, "z = 1: must hold", "circle", 5)
    chart.points(off + 1, scores[off], ALERT, "z = 0: switched off", "x", 8)
    return chart.mark("y", 0, "f = 0")


def pinball_charts(made: Encoded, quantile: float) -> list[Chart]:
    """One sample's loss, the mean over all samples, and its slope."""
    level, scores = made.level, _drawable(made.scores)
    one = Chart("The loss of one sample", "its score minus q", "pinball loss ρ", HEIGHT)
    ends = np.array([-1.0, 0.0, 1.0])
    losses = pinball(ends, level)
    one.line(ends[:2], losses[:2], NEUTRAL, f"below q: pays {1 - level:.4g}", "dash", width=3)
    one.line(ends[1:], losses[1:], ALERT, f"above q: pays {level:.4g}", width=3)

    # Far below the minimiser the loss is a steep line, which would flatten the rest.
    values = np.unique(scores)
    above = int((values > quantile).sum())
    near = values[max(len(values) - 3 * above - 3, 0) :]
    kinks = np.union1d(near[_evenly(len(near), _MOST_KINKS)], [quantile])
    pad = 0.05 * np.ptp(kinks) or 1.0
    at = np.concatenate([[kinks[0] - pad], kinks, [kinks[-1] + pad]])
    loss, slope = pinball_loss(scores, made.weights, level, at)
    axis, best = "q, a candidate quantile", at == quantile
    total = Chart("Its mean over the samples", axis, "mean pinball loss", HEIGHT)
    total.line(at, loss, _COLOUR).points(kinks, loss[1:-1], _COLOUR, "a sample's score", size=4)
    total.points(at[best], loss[best], ALERT, "minimiser", "star", 17)
    slopes = Chart("Its slope crosses zero", axis, "share of scores ≤ q, minus α", HEIGHT)
    slopes.line(at, slope, _COLOUR, line={"shape": "hv"}).mark("y", 0, "", FAINT, "solid")
    slopes.points([quantile], [0], ALERT, "minimiser", "star", 17)
    return [one, *(chart.mark("x", 0, "q = 0") for chart in (total, slopes))]
