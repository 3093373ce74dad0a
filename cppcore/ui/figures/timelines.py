"""A backtest through time: decisions, scores against the bound, and coverage against chance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore.backtests.history import History
from cppcore.backtests.plan import WindowRecord
from cppcore.model.sides import sides_at
from cppcore.samples.timeline import Timeline
from cppcore.ui.figures.chart import ALERT, COLOURS, FAINT, NEUTRAL, Chart, faded, label
from cppcore.ui.figures.days import draw_by_day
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


def by_day_chart(
    history: History, windows: Sequence[WindowRecord], at: int, shown: range | None = None
) -> Chart:
    """Chance row `at` against its outcome, on the tested rows that are in `shown`, or on all."""
    timeline, places = history.timeline, np.arange(len(history.rows))
    places = _thinned(places[np.isin(history.rows, shown)] if shown else places)
    unit = "day by day" if timeline.source.dates else "row by row"
    chart = _axes(history, windows, f"The outcome against the decision, {unit}", "")
    if shown:
        chart.axis("x", range=_x(timeline, [shown[0], shown[-1]]))
    sides = sides_at(timeline.source.problem, at, *history.decisions_and_outcomes(places))
    across, failed = _x(timeline, history.rows[places]), history.scores[places] > 0
    return draw_by_day(chart, across, sides, at, failed, _colour(history))


def caution_chart(history: History, windows: Sequence[WindowRecord]) -> Chart:
    assert history.course
    chart = _axes(history, windows, "Caution rises with each failure", "caution λ")
    cautions, at_limit = history.course.cautions[:-1], np.flatnonzero(history.course.at_limit)
    _line(chart, history, history.rows, cautions, _colour(history), "λ")
    if len(at_limit := _thinned(at_limit)):
        x = _x(history.timeline, history.rows[at_limit])
        chart.points(x, cautions[at_limit], ALERT, "at the most cautious rung", size=5)
    return chart.mark("y", 0, "fails on δ of the K rows")


def failures_chart(named: Mapping[str, History], windows: Sequence[WindowRecord]) -> Chart:
    """Backtests of the same rows, the first with its `windows`."""
    first = next(iter(named.values()))
    span = min(max(first.timeline.window, _LEAST_SPAN), *(len(h.rows) for h in named.values()))
    chart = _axes(first, windows, f"Failures in the last {span:,} days", "share that failed")
    for name, history in named.items():
        shares = np.convolve(history.scores > 0, np.full(span, 1 / span), "valid")
        _line(chart, history, history.rows[span - 1 :], shares, _colour(history), name)
    delta = first.settings.delta
    return chart.mark("y", delta, f"δ = {percent(delta)}").as_percent("y")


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
    names = f"Coverage of the last {span:,} rows", "share within the bound"
    if not (history.settings.promise.has_bound or history.tracked):
        names = f"The constraint on the last {span:,} rows", "share met"
    chart = _axes(history, windows, *names)
    low, high = history.chance_band(span)
    left, right = chart.layout["xaxis"]["range"]
    band: dict[str, Any] = {"fill": "toself", "fillcolor": faded(FAINT, 0.3), "hoverinfo": "skip"}
    corners = [left, right, right, left], [low, low, high, high]
    chart.line(*corners, FAINT, "chance alone", width=0, **band)
    rows, rolling = history.rows[span - 1 :], history.rolling_coverage(span)
    _line(chart, history, rows, rolling, _colour(history), "in time order")
    return chart.mark("y", level, f"1 − δ = {percent(level)}").as_percent("y")
