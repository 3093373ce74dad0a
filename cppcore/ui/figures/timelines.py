"""A backtest through time: scores against the bound, and coverage against chance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore.backtests.history import History
from cppcore.backtests.plan import WindowRecord
from cppcore.samples.timeline import Timeline
from cppcore.ui.figures.chart import ALERT, COLOURS, FAINT, NEUTRAL, Chart, faded, label
from cppcore.wording import percent

_MOST_POINTS = 2_000  # of one trace
_MOST_GAPS = 200
_LEAST_SPAN = 30


def _x(timeline: Timeline, rows: Any) -> list[Any]:
    return timeline.dates_at(rows) if timeline.source.dates else np.asarray(rows).tolist()


def _thinned(places: Any) -> Any:
    return places[:: 1 + len(places) // _MOST_POINTS]


def _axes(history: History, windows: Sequence[WindowRecord], title: str, y_title: str) -> Chart:
    """All rows to be tested, so that the chart fills from the left, with what else happened."""
    timeline, dates = history.timeline, history.timeline.source.dates
    last = timeline.source.rows - 1
    chart = Chart(title, label(dates.column) if dates else "row, in time order", y_title, 290)
    chart.axis("x", type="date" if dates else "linear", range=_x(timeline, [timeline.past, last]))
    failed = [s for s, each in zip(timeline.starts, windows, strict=False) if each.cost is None]
    for start in failed[:_MOST_GAPS]:
        left, right = _x(timeline, [start, min(start + timeline.window, last)])
        place = {"x0": left, "x1": right, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
        fill = {"fillcolor": faded(NEUTRAL, 0.25), "line": {"width": 0}}
        chart.layout["shapes"].append({"type": "rect", **place, **fill})
    if failed:
        chart.points([None], [None], faded(NEUTRAL, 0.4), "no decision", "square", 12)
    if timeline.shifts is not None and timeline.shifts.any():
        begins, whole = int((timeline.shifts > 0).argmax()), int(timeline.shifts.argmax())
        chart.mark("x", begins, "shift begins", dash="dot")
        chart.mark("x", whole if whole > begins else None, "shift complete", dash="dashdot")
    return chart


def _line(
    chart: Chart, history: History, rows: Any, values: Any, colour: str, name: str, **style: Any
) -> None:
    """Broken where a value is infinite, or a window had no decision."""
    shown = _thinned(np.arange(len(rows)))
    x = _x(history.timeline, rows[shown])
    y = [value if np.isfinite(value) else None for value in values[shown].tolist()]
    for at in np.flatnonzero(np.diff(rows[shown]) > np.diff(shown))[::-1].tolist():
        x.insert(at + 1, x[at])
        y.insert(at + 1, None)
    chart.line(x, y, colour, name, **style)


def _colour(history: History) -> str:
    return COLOURS.get(history.settings.guarantee, NEUTRAL)


def score_chart(history: History, windows: Sequence[WindowRecord]) -> Chart:
    chart = _axes(history, windows, "Each later row against its bound", "excess f (fails above 0)")
    finite = history.scores[np.isfinite(history.scores)]
    heights = history.scores.clip(finite.min(initial=0), finite.max(initial=0))
    # Both kinds are thinned alike, so that their shares stay true to the eye.
    shown = _thinned(np.arange(len(heights)))
    for is_covered, colour, name, symbol, size in (
        (True, FAINT, "covered", "circle", 4),
        (False, ALERT, "missed", "x", 6),
    ):
        at = shown[history.covered[shown] == is_covered]
        x = _x(history.timeline, history.rows[at])
        chart.points(x, heights[at].tolist(), colour, name, symbol, size)
    chart.axis("y", zeroline=True, zerolinecolor=NEUTRAL)
    steps = {"shape": "hv"}
    if history.tracked:
        name = "without tracking"
        _line(
            chart, history, history.rows, history.certified, NEUTRAL, name, dash="dash", line=steps
        )
    name = "tracked bound" if history.tracked else "bound C"
    _line(chart, history, history.rows, history.bounds, _colour(history), name, line=steps)
    return chart


def rolling_chart(history: History, windows: Sequence[WindowRecord]) -> Chart:
    timeline, level = history.timeline, 1 - history.settings.delta
    span = min(max(timeline.window, _LEAST_SPAN), len(history.rows))
    chart = _axes(history, windows, f"Coverage of the last {span:,} rows", "share within the bound")
    low, high = history.chance_band(span)
    left, right = chart.layout["xaxis"]["range"]
    band: dict[str, Any] = {"fill": "toself", "fillcolor": faded(FAINT, 0.3), "hoverinfo": "skip"}
    corners = [left, right, right, left], [low, low, high, high]
    chart.line(*corners, FAINT, "chance alone", width=0, **band)
    rows, rolling = history.rows[span - 1 :], history.rolling_coverage(span)
    _line(chart, history, rows, rolling, _colour(history), "in time order")
    return chart.mark("y", level, f"1 − δ = {percent(level)}").as_percent("y")
