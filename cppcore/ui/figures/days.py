"""Decisions against their outcomes: on one day, and day by day."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem
from cppcore.model.sides import Sides, sides_at
from cppcore.solutions.days import Days
from cppcore.ui.figures.chart import ALERT, NEUTRAL, Chart, faded, label
from cppcore.ui.figures.scene import HEIGHT, Scene
from cppcore.wording import shorten

_LEAST_PROFILE = 3  # entries that make a line


def hardest_row(problem: Problem, rows: range, x: Array, samples: Array) -> int:
    """Of these chance rows, the one that fails most often."""
    excess = problem.rows(x, samples)[:, rows.start : rows.stop]
    return rows[int(((excess > 0) & np.isfinite(excess)).sum(axis=0).argmax())]


def side_names(sides: Sides, at: int | None = None) -> tuple[str, str]:
    """Of the outcome and its limit; with `at`, for that one of the chance rows."""
    index = ""
    if at is not None and sides.row.shape and sides.outcomes.shape[1] > 1:
        places = np.unravel_index(at - sides.row.span.start, sides.row.shape)
        index = f"[{', '.join(map(str, places))}]"
    names = (shorten(each, 30) for each in (sides.outcome_name, sides.limit_name))
    outcome, limit = (label(each + index * each.isidentifier()) for each in names)
    return outcome, limit


def draw_by_day(
    chart: Chart, across: Any, sides: Sides, at: int, failed: Mask, colour: str
) -> Chart:
    """Chance row `at` on each day. `failed` has the days on which its whole constraint failed."""
    entry, across = at - sides.row.span.start, np.asarray(across, dtype=object)
    outcomes, here = sides.outcomes[:, entry], sides.failed[:, entry]
    outcome, limit = side_names(sides, at)
    chart.line(across.tolist(), sides.limits[:, entry], colour, limit, width=1.3)
    for which, tint, name, symbol, size in (
        (~failed, NEUTRAL, outcome, "circle", 4),
        (failed & here, ALERT, "failed", "x", 7),
        (failed & ~here, ALERT, "failed elsewhere", "circle-open", 6),
    ):
        if which.any():
            chart.points(across[which].tolist(), outcomes[which], tint, name, symbol, size)
    return chart.axis("y", title={**chart.layout["yaxis"]["title"], "text": limit})


def policy_charts(scene: Scene, days: Days) -> Iterator[Chart]:
    """The picked day first, where it has a profile."""
    problem, x = scene.problem, days.decided.x
    at = hardest_row(problem, scene.rows or range(problem.row_count), x, days.outcomes)
    sides = sides_at(problem, at, x, days.outcomes)
    has_profile = sides.outcomes.shape[1] >= _LEAST_PROFILE
    if has_profile:
        yield _one_day(scene, days, sides, at)
    else:
        yield from _forecasts(scene, days)
    chart = Chart("Day by day" if days.has_dates else "Row by row", "", "", HEIGHT)
    chart.x_titled("date" if days.has_dates else "row")
    chart.axis("x", type="date" if days.has_dates else "linear")
    across: Any = days.names if days.has_dates else [int(name.split()[1]) for name in days.names]
    draw_by_day(chart, across, sides, at, scene.failed_days, scene.colour)
    ends = np.array([sides.limits[:, at - sides.row.span.start][days.at]])
    yield chart.points([across[days.at]], ends, scene.colour, "picked", "star", 14)
    if not has_profile or len(problem.variables) > 1:
        yield from _vectors(scene, days)


def _one_day(scene: Scene, days: Days, sides: Sides, at: int) -> Chart:
    outcome, limit = side_names(sides)
    chart = Chart(f"The decision for {days.name}", f"entry of {outcome}", limit, HEIGHT)
    places, day = np.arange(sides.outcomes.shape[1]), [days.at]
    expected = sides_at(scene.problem, at, days.decided.x[day], days.centres[day])
    chart.line(places, expected.limits[0], scene.colour, limit, width=2.5)
    chart.line(places, expected.outcomes[0], NEUTRAL, "forecast", "dash")
    outcomes, failed = sides.outcomes[days.at], sides.failed[days.at]
    if np.isfinite(outcomes).any():
        chart.points(places[~failed], outcomes[~failed], NEUTRAL, outcome, size=6)
    if failed.any():
        chart.points(places[failed], outcomes[failed], ALERT, "failed", "x", 9)
    return chart


def _forecasts(scene: Scene, days: Days) -> Iterator[Chart]:
    for block in scene.problem.randoms:
        if block.is_known or block.size < _LEAST_PROFILE:
            continue
        centre, spread, outcome = (
            each[days.at, block.span] for each in (days.centres, days.spreads, days.outcomes)
        )
        name, places = label(block.name), np.arange(block.size)
        chart = Chart(f"{name} for {days.name}", f"entry of {name}", name, HEIGHT)
        around = np.r_[places, places[::-1]], np.r_[centre + spread, (centre - spread)[::-1]]
        fill = faded(scene.colour, 0.2)
        style: dict[str, Any] = {"fill": "toself", "fillcolor": fill, "hoverinfo": "skip"}
        chart.line(*around, fill, "± its spread", width=0, **style)
        chart.line(places, centre, scene.colour, "forecast")
        yield chart.points(places, outcome, NEUTRAL, "outcome" * np.isfinite(outcome).any().item())


def _vectors(scene: Scene, days: Days) -> Iterator[Chart]:
    """In their own order, which is often that of time."""
    for block in scene.problem.variables:
        if block.size > 1:
            name, values = label(block.name), days.decided.x[days.at, block.span]
            chart = Chart(f"{name} for {days.name}", f"entry of {name}", name, HEIGHT)
            yield chart.add("", type="bar", y=values.round(9), marker={"color": scene.colour})
