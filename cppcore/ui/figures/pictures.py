"""Pictures of one decision. The kind follows from the problem's shape, or its `[picture]`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, in_order
from cppcore.model.function import FunctionProblem
from cppcore.model.problem import Problem
from cppcore.results import Certificate, Solution
from cppcore.solutions.single import Detail
from cppcore.ui.figures import regions
from cppcore.ui.figures.chart import (
    ALERT,
    BOUND_NAMES,
    COLOURS,
    FAINT,
    NEUTRAL,
    Chart,
    bin_edges,
    faded,
    label,
)
from cppcore.ui.figures.days import policy_charts
from cppcore.ui.figures.fans import fan_charts
from cppcore.ui.figures.network import network_chart
from cppcore.ui.figures.scene import HEIGHT, Scene, entry_names
from cppcore.ui.figures.variables import variable_charts

# A region evaluates the constraint thousands of times, in the page's own process.
_SIMPLE_ENOUGH = 500
_MERGING = 0.15  # samples that spread over less of a picture cannot be told apart


def decision_charts(problem: Problem, detail: Detail, colour: str) -> list[Chart]:
    """The most telling picture alone, from the optimisation samples."""
    return [next(pictures(Scene(problem, detail, colour)))]


def fates_chart(problem: Problem, detail: Detail, colour: str) -> Chart:
    """As `decision_charts`, but close up where kept and discarded samples would merge."""
    scene = Scene(problem, detail, colour)
    if detail.days:
        return _sorted_scores(scene)
    if "path" in problem.picture:
        paths = Evaluator(problem.picture["path"])(detail.x, detail.train)
        ends, whole = (np.ptp(each.reshape(-1, 2), axis=0).max() for each in (paths[:, -1], paths))
        return _path(scene, close=ends < _MERGING * whole)
    is_plane = problem.dimension == 2 and not (problem.picture or problem.states)
    if is_plane and _has_region(scene):
        return regions.plane(scene, close=0 < regions.edge_spread(scene) < _MERGING)
    return next(pictures(scene))


def pictures(scene: Scene) -> Iterator[Chart]:
    """The most telling first. Each is made when it is asked for."""
    problem = scene.problem
    if days := scene.detail.days:  # the other pictures hold one decision against all samples
        yield from policy_charts(scene, days)
        return
    if isinstance(problem, FunctionProblem) and problem.functions.designs:
        yield _sorted_scores(scene)  # a listed design need not be numbers
        return
    if "path" in problem.picture:
        yield from (_path(scene, close) for close in (False, True))
    if "links" in problem.picture:
        yield network_chart(scene)
    yield from fan_charts(scene, only_limited="path" in problem.picture)
    if not _has_region(scene):
        yield from variable_charts(scene)
        if not (problem.picture or problem.states) or len(problem.variables) == 1:
            yield _sorted_scores(scene)
    elif problem.dimension == 1:
        yield regions.cost_curve(scene)
        yield _sorted_scores(scene)
    elif problem.row_count == 1:
        yield from (regions.plane(scene, close) for close in (False, True))
    else:
        yield regions.plane(scene, close=False)
        # Edges with corners crowd a close-up; the samples themselves say more.
        yield _samples(scene) if problem.sample_width == 2 else _sorted_scores(scene)


def _has_region(scene: Scene) -> bool:
    """Whether the decision is small, and one set of samples was kept for all the rows."""
    problem = scene.problem
    formulas = [problem.chance, problem.objective, *problem.inequalities]
    return (
        problem.has_formulas
        and problem.dimension <= 2
        and len(in_order(formulas)) + problem.row_count < _SIMPLE_ENOUGH
        and len(problem.chances) == 1
        and np.array_equal(scene.scores <= 0, problem.scores(scene.detail.x, scene.train) <= 0)
    )


def score_edges(scores: Array) -> Array:
    """No bar mixes violations with the rest. Scores on a lattice have a bar each already."""
    edges = bin_edges(scores, bins=30)
    width = edges[1] - edges[0]
    if not edges[0] <= 0 < edges[-1] or np.isclose(-edges[0] / width % 1, 0.5):
        return edges
    first, last = np.ceil(edges[[0, -1]] / width)
    return width * np.arange(first - 1, last + 1) + np.finfo(float).tiny


def scores_chart(scores: Array, bounds: Mapping[str, float], counted: str = "samples") -> Chart:
    chart = Chart("The calibration scores", "score f(x, Y): above 0 is a violation", counted)
    chart.histogram(scores, score_edges(scores), FAINT)
    chart.mark("x", 0, "f = 0")
    for (kind, bound), dash in zip(bounds.items(), ("solid", "dot", "dashdot"), strict=False):
        chart.mark("x", bound, BOUND_NAMES[kind], COLOURS[kind], dash)
    return chart


def calibration_chart(solution: Solution, detail: Detail) -> Chart:
    scores, settings, bounds = detail.calibration_scores, solution.settings, dict(detail.bounds)
    if solution.ladder:
        bounds = {}  # these samples chose the decision, so they give no bound
    elif solution.certificate:
        bounds[settings.kind] = solution.certificate.bound
    return scores_chart(
        scores, bounds, "samples" if len(scores) == settings.L else "evenly ranked samples"
    )


def risks_chart(certificates: Sequence[Certificate], colour: str) -> Chart:
    """Each constraint's failures on the calibration samples, beside its δ."""
    chart = Chart("Risk by constraint", "constraint", "failed on, of the L samples", HEIGHT)
    places, names = np.arange(len(certificates)), np.array([label(c.name) for c in certificates])
    shares = np.array([1 - each.satisfied / each.samples for each in certificates])
    holds = np.array([each.holds for each in certificates])
    size = 10 if len(places) < 20 else 6
    for which, name, tint, symbol in (
        (holds, "certified", colour, "circle"),
        (~holds, "not certified", ALERT, "x"),
    ):
        if which.any():
            chart.points(places[which], shares[which], tint, name, symbol, size, text=names[which])
    edges = np.repeat(places, 2) + np.tile([-0.5, 0.5], len(places))
    chart.line(edges, np.repeat([c.delta for c in certificates], 2), NEUTRAL, "its δ", "dash")
    step = -(-len(places) // 6)
    chart.axis("x", tickvals=places[::step], ticktext=names[::step])
    return chart.axis("y", rangemode="tozero").as_percent("y")


def _sorted_scores(scene: Scene) -> Chart:
    whose = f"for {label(scene.constraint)}" if scene.constraint else "at this decision"
    whose = "under this policy" if scene.detail.days and not scene.constraint else whose
    title, scores = f"Optimisation samples {whose}", scene.scores
    chart = Chart(title, "samples, in order of excess", "largest excess of a row", HEIGHT)
    places = scores.argsort().argsort() + 1
    for which, name, colour, symbol in scene.by_fate():
        chart.points(places[which], scores[which], colour, name, symbol, 5)
    return chart.mark("y", 0, "the limit")


def _samples(scene: Scene) -> Chart:
    problem, train = scene.problem, scene.train
    first, second = (label(n) for block in problem.randoms for n in entry_names(problem, block))
    chart = Chart(
        "The optimisation samples" + f" for {label(scene.constraint)}" * bool(scene.constraint),
        first,
        second,
        HEIGHT,
    )
    for which, name, colour, symbol in scene.by_fate():
        chart.points(train[which, 0], train[which, 1], colour, name, symbol, 5)
    return chart


def _path(scene: Scene, close: bool) -> Chart:
    problem, detail, colour = scene.problem, scene.detail, scene.colour
    paths = Evaluator(problem.picture["path"])(detail.x, detail.train)
    ends = paths[:, -1]
    title = "Close up: where each sample ends" if close else "The path to the target"
    chart = Chart(title, "first coordinate", "second coordinate", HEIGHT).axis("y", scaleanchor="x")
    if "target" in problem.picture:
        x, y, radius = problem.picture["target"].data
        turn = np.linspace(0, 2 * np.pi, 200)
        rim = x + radius * np.cos(turn), y + radius * np.sin(turn)
        chart.line(*rim, FAINT, "target", fill="toself", fillcolor=faded(FAINT, 0.2))
    across, up = paths.mean(axis=0).T
    chart.line(across, up, colour, "mean path").points(across, up, colour)
    for which, name, tint, symbol in scene.by_fate():
        chart.points(ends[which, 0], ends[which, 1], tint, name, symbol, 7 if close else 4)
    if close:
        half = 0.65 * np.ptp(ends, axis=0).max() or 1.0
        for which, middle in zip("xy", (ends.min(axis=0) + ends.max(axis=0)) / 2, strict=True):
            chart.axis(which, range=[middle - half, middle + half])
    return chart
