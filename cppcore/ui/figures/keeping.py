"""The charts of a frontier and of a check."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cppcore.guarantees.monitoring import log_evidence
from cppcore.results import Check, Frontier
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, Chart, label
from cppcore.wording import number, percent, risk

_HEIGHT = 340
_MOST_STEPS, _MOST_LINE_POINTS = 2_000, 200


def frontier_chart(
    frontier: Frontier, maximize: bool, picked: float | None = None, beside: float | None = None
) -> Chart:
    """`beside` is the objective of a decision from outside the frontier."""
    what, colour = "objective" if maximize else "cost", COLOURS["feasible"]
    chart = Chart(f"{what.title()} against certified risk", "δ, certified risk", what, _HEIGHT)
    points = [point for point in frontier.points if point.cost is not None]
    deltas, costs = [point.delta for point in points], [point.cost for point in points]
    told = [
        f"δ = {risk(d)}: {what} {number(c or 0.0, 6)}" for d, c in zip(deltas, costs, strict=True)
    ]
    chart.line(deltas, costs, colour, line={"shape": "hv"}, width=1.5, hoverinfo="skip")
    name = f"certified together, with {percent(1 - frontier.settings.beta)} confidence"
    chart.points(
        deltas, costs, colour, name, size=11, meta="clickable", text=told, hoverinfo="text"
    )
    if picked in deltas:
        at = [costs[deltas.index(picked)]]
        chart.points([picked], at, colour, "this decision", "circle-open", 22, hoverinfo="skip")
    chart.mark("y", beside, "the decision above")
    # Ticks at the points' own δ, as far as there is room for them.
    ticks: list[float] = []
    room = math.log(frontier.points[-1].delta / frontier.points[0].delta) / 9
    for point in reversed(frontier.points):
        ticks += [point.delta] * (not ticks or math.log(ticks[-1] / point.delta) > room)
    return chart.axis("x", type="log", tickvals=ticks, ticktext=[risk(each) for each in ticks])


def failures_chart(check: Check) -> Chart | None:
    """The count of failures so far, between the two lines at which the verdict changes."""
    name, failed, dates, alarm = check.course
    if not (count := len(failed)):
        return None
    delta, places = check.constraints[name].delta, np.arange(1, count + 1)
    axis = places if dates is None else np.datetime_as_string(dates, "s")
    whose = f" of {label(name)}" * (len(check.constraints) > 1)
    along = "new rows, in the table's order" if dates is None else "date"
    chart = Chart(f"Failures{whose} over time", along, "failures so far", _HEIGHT)
    rows = np.unique(np.linspace(1, count, _MOST_LINE_POINTS).round().astype(int))
    at = axis[rows - 1].tolist()
    fails = _least_count(rows, lambda k: log_evidence(k, rows, delta).above >= -math.log(alarm))
    holds = _least_count(rows, lambda k: log_evidence(k, rows, delta).below < -math.log(check.beta))
    chart.line(at, _shown(fails, fails <= rows), ALERT, "fails, from here up", "dash")
    chart.line(at, (delta * rows).tolist(), NEUTRAL, f"expected at δ = {risk(delta)}", "dot")
    if holds.any():
        chart.line(
            at, _shown(holds - 1, holds > 0), COLOURS["robust"], "holds, from here down", "dashdot"
        )
    steps = np.unique(np.linspace(0, count - 1, _MOST_STEPS).round().astype(int))
    so_far = np.cumsum(failed)[steps].tolist()
    chart.line(
        axis[steps].tolist(), so_far, COLOURS["feasible"], "observed", width=3, line={"shape": "hv"}
    )
    return chart.axis("y", rangemode="tozero")


def _least_count(rows: Any, is_enough: Callable[[Any], Any]) -> Any:
    """For each number of rows, by halving; one more than the rows where no count is enough."""
    low, high = np.full_like(rows, -1), rows + 1
    while (is_open := high - low > 1).any():
        middle = ((low + high) // 2).clip(0, rows)
        found = is_enough(middle)
        low, high = np.where(is_open & ~found, middle, low), np.where(is_open & found, middle, high)
    return high


def _shown(counts: Any, exists: Any) -> list[int | None]:
    return [
        int(count) if is_there else None for count, is_there in zip(counts, exists, strict=True)
    ]
