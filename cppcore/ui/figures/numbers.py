"""A chart, read back as rows of numbers."""

import html
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cppcore.ui.figures.chart import Chart
from cppcore.ui.on_screen import Row


def _plain(text: str) -> str:
    return html.unescape(re.sub("<.*?>", "", text.replace("<sub>", "_").replace("<br>", " ")))


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _points(trace: Mapping[str, Any]) -> Iterator[Row]:
    if "z" in trace:
        for (row, column), value in np.ndenumerate(trace["z"]):
            yield {"x": column, "y": row, "value": value.item()}
        return
    ups = np.asarray(trace["y"], dtype=object).tolist()
    acrosses = np.asarray(trace.get("x", range(len(ups))), dtype=object).tolist()
    for at, (x, y) in enumerate(zip(acrosses, ups, strict=True)):
        if _is_missing(x) or _is_missing(y):
            continue
        point = {"x": x, "y": y}
        for axis in "xy":
            if errors := trace.get(f"error_{axis}"):
                below, above = errors.get("arrayminus", errors["array"])[at], errors["array"][at]
                point |= {"low": point[axis] - below, "high": point[axis] + above}
        if "customdata" in trace and trace.get("meta") == "band":
            point["low"], point["high"] = trace["customdata"][at]
        yield point


def chart_rows(chart: Chart) -> Iterator[Row]:
    """What can be hovered over, and the marked levels. Outlines and shading are left out."""
    axes = {axis: chart.layout[f"{axis}axis"] for axis in "xy"}
    names = {axis: _plain(each["title"]["text"]) for axis, each in axes.items()}
    ticks = {
        axis: dict(zip(each["tickvals"], each["ticktext"], strict=True))
        for axis, each in axes.items()
        if "ticktext" in each
    }

    def row(series: str, point: Row) -> Row:
        named: Row = {"figure": _plain(chart.title), "series": _plain(series)}
        for axis in "xy":
            value = point.get(axis)
            if axis in ticks and isinstance(value, int | float):
                value = _plain(str(ticks[axis].get(round(value), value)))
            named |= {f"{axis}_name": names[axis], axis: value}
        return named | {key: value for key, value in point.items() if key not in named}

    for trace in chart.traces:
        if trace.get("hoverinfo") != "skip" and ("y" in trace or "z" in trace):
            yield from (row(trace["name"], point) for point in _points(trace))
    for axis, at, name in chart.levels:
        yield row(name, {axis: at})
