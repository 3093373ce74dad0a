"""Charts on a page.

`st.plotly_chart` discards a chart and builds a new one whenever its data changes, so a live
histogram blinks, and each redraw is slow. This component redraws in place. It finds the chart
library by the page's structure, and where that fails, `st.plotly_chart` takes over.
"""

import html
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import plotly
import plotly.graph_objects as go
import streamlit as st
from plotly.io.json import to_json_plotly
from streamlit.components import v1, v2

from cppcore.ui import on_screen
from cppcore.ui.figures.chart import Chart
from cppcore.ui.figures.numbers import chart_rows
from cppcore.ui.session import state

_HTML = '<div class="cppcore-chart" role="figure" aria-busy="true"><div></div></div>'
# Through the theme's variables, text follows a switch between light and dark without a rerun.
_CSS = """
.cppcore-chart { overflow: hidden; font-family: var(--st-font) }
.cppcore-chart :is(.infolayer, .cartesianlayer, .shapelayer) text {
  fill: var(--st-text-color) !important
}
.cppcore-chart .shape-group:has(text) { clip-path: none !important }
.cppcore-chart.clickable .nsewdrag { cursor: pointer !important }
"""
_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def _library() -> str:
    """The address of the Plotly package's own script, which this server then serves."""
    folder = Path(plotly.__file__).parent / "package_data"
    return f"component/{v1.declare_component('plotly', path=folder).name}/plotly.min.js"


def _outline_previous(chart: Chart, key: str) -> None:
    """Histograms keep the result from before the visitor's last change, within one case."""
    subject, result = chart.layout["xaxis"]["title"]["text"], st.session_state.get("result_shown")
    if st.session_state.get("histograms_of") != state.case():
        st.session_state.histograms, st.session_state.histograms_of = {}, state.case()
    seen, seen_result, latest, before = st.session_state.histograms.get(key, (None, None, [], []))
    if seen != subject:
        before = []
    elif seen_result != result and any(len(each.values) for each in latest):
        before = latest
    st.session_state.histograms[key] = subject, result, chart.binned, before
    chart.previous(before)


def show(
    chart: Chart,
    key: str,
    on_bar: Callable[[int, float], None] | None = None,
    with_previous: bool = True,
    on_point: Callable[[float], None] | None = None,
) -> None:
    """A chart keeps its place in the browser for as long as it keeps its `key`.

    A click on a histogram calls `on_bar` with the histogram's place in the chart, and the middle
    of the bar. One on a trace whose `meta` is "clickable" calls `on_point` with its x.
    """
    on_screen.note(key, lambda: chart_rows(chart))
    if with_previous and chart.binned:
        _outline_previous(chart, key)
    draw = _draw_plainly if state.visit().is_plain else _draw_in_place
    match draw(chart, key, bool(on_bar or on_point)):
        case ["point", float(x)] if on_point:
            on_point(x)
        case [int(series), int(middle) | float(middle)] if on_bar and 0 <= series < len(
            chart.binned
        ):
            on_bar(series, middle)


def _draw_in_place(chart: Chart, key: str, is_clickable: bool) -> Any:
    """Returns the bar or point that was clicked, if any."""
    # Declarations belong to a server. Repeating an identical one is harmless.
    component = v2.component(
        "cppcore_chart", html=_HTML, css=_CSS, js=_SCRIPT, isolate_styles=False
    )
    if "chart_library" not in st.session_state:
        st.session_state.chart_library = _library()
    figure = chart.figure()
    data = {
        "figure": to_json_plotly(figure),
        "height": figure["layout"]["height"],
        "title": html.unescape(re.sub("<.*?>", "", chart.title)),
        "library": st.session_state.chart_library,
        "clickable": is_clickable,
    }
    events: dict[str, Any] = {"on_bar_change": lambda: None, "on_failed_change": state.fall_back}
    return component(key=f"chart.{key}", data=data, height=data["height"], **events).get("bar")


def _draw_plainly(chart: Chart, key: str, is_clickable: bool) -> Any:
    figure = chart.figure()
    shown: Any = st.plotly_chart(
        go.Figure(figure, skip_invalid=True),
        key=f"plain.{key}",
        height=figure["layout"]["height"],
        config={"displayModeBar": False},
        on_select="rerun" if is_clickable else "ignore",
        selection_mode="points",
    )
    bars = [at for at, trace in enumerate(figure["data"]) if trace.get("type") == "bar"]
    points = shown.selection.points if is_clickable else ()
    for each in points:
        if figure["data"][each["curve_number"]].get("meta") == "clickable":
            return ["point", each["x"]]
    clicked = (each for each in points if each["curve_number"] in bars and each["y"] > 0)
    return next(([bars.index(each["curve_number"]), each["x"]] for each in clicked), None)


def show_row(key: str, *charts: Chart | None) -> None:
    present = [chart for chart in charts if chart]
    for at, (column, chart) in enumerate(zip(st.columns(len(present)), present, strict=True)):
        with column:
            show(chart, f"{key}{at}")
