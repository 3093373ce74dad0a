"""One look for every Plotly chart: a title, labelled axes, and promised levels drawn in."""

import html
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from cppcore.estimates import Estimate
from cppcore.model.expression import Array

# One colour for each guarantee, after Okabe and Ito's palette for colour-blind readers, in tones
# that stand out on light and dark backgrounds alike.
COLOURS = {
    "marginal": "#2B8CCB",
    "conditional": "#E69F00",
    "robust": "#009E73",
    "mondrian": "#CC79A7",
    "feasible": "#8A63D2",
    "none": "#A0785A",
}
NEUTRAL, FAINT, ALERT = "#7D8590", "#A9B1BC", "#D55E00"
# The paper's name for each guarantee's bound.
BOUND_SYMBOLS = {"marginal": "C_m", "conditional": "C_c", "robust": "C̃", "mondrian": "C_G"}
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star")
DASHES = ("solid", "dash", "dot", "dashdot")


_AXIS = {"zeroline": False, "automargin": True, "gridcolor": "rgba(125,133,144,0.22)"}
# Pixels, for reserving a legend's room.
_PHONE_PLOT, _LEGEND_KEY, _LEGEND_LETTER, _LEGEND_ROW = 280, 45, 6.0, 21
_MOST_BINS = 300
_KEY_ONLY = "key"  # marks a trace that only stands in the legend


def label(text: str) -> str:
    """A user's words inside a chart, where Plotly would read tags."""
    return html.escape(text[:40], quote=False).replace("$", "&#36;")


def typeset(text: str) -> str:
    """With the bounds' subscripts lowered, for a chart."""
    return re.sub(r"\bC_([mcG])\b", r"C<sub>\1</sub>", text)


BOUND_NAMES = {
    kind: typeset(f"{kind.replace('mondrian', 'Mondrian')} {symbol}")
    for kind, symbol in BOUND_SYMBOLS.items()
}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def bin_edges(*series: Any, bins: int = 30) -> Array:
    values = np.concatenate([np.asarray(each, dtype=float) for each in series])
    values = values[np.isfinite(values)]
    if not len(values):
        return np.linspace(0, 1, bins + 1)
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        half = abs(low) * 0.01 or 0.5
        return np.linspace(low - half, high + half, bins + 2)
    distinct = np.unique(values.round(12))
    step = np.diff(distinct).min(initial=high - low) or high - low
    if 2 < len(distinct) < len(values) / 2 and (high - low) / step < bins:
        # Values on a lattice get a bin each; other edges would show gaps that mean nothing.
        return low + step * (np.arange(round((high - low) / step) + 2) - 0.5)
    return np.linspace(low, high, bins + 1)


def _counts(values: Any, edges: Array) -> list[int]:
    array = np.asarray(values, dtype=float)
    return np.histogram(array[np.isfinite(array)], edges)[0].tolist()


class Binned(NamedTuple):
    """What lies behind one histogram of a chart."""

    values: Array
    edges: Array
    colour: str


class Chart:
    def __init__(self, title: str, x_title: str, y_title: str, height: int = 320) -> None:
        self.title = title
        self.binned: list[Binned] = []
        self.levels: list[tuple[str, float, str]] = []  # axis, place and name of each mark
        self._marks: list[tuple[dict[str, Any], str]] = []
        self._has_legend = True
        self.traces: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {
            "title": {"text": title, "font": {"size": 15, "weight": 700}, "x": 0.005, "y": 0.97},
            "xaxis": {
                "title": {"text": x_title, "standoff": 8, "font": {"size": 14}},
                "showgrid": False,
                **_AXIS,
            },
            "yaxis": {"title": {"text": y_title, "standoff": 10, "font": {"size": 14}}, **_AXIS},
            "legend": {
                "orientation": "h",
                "yref": "container",
                "y": 0,
                "yanchor": "bottom",
                "x": 0,
            },
            "margin": {"l": 10, "r": 15, "t": 40, "b": 10, "pad": 5},
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "height": height,
            "barmode": "overlay",
            "bargap": 0.04,
            "dragmode": False,
            "showlegend": True,
            "shapes": [],
        }

    def axis(self, which: str, **settings: Any) -> Self:
        self.layout[f"{which}axis"].update(settings)
        return self

    def titled(self, title: str) -> Self:
        self.title = self.layout["title"]["text"] = title
        return self

    def x_titled(self, title: str) -> Self:
        self.layout["xaxis"]["title"]["text"] = title
        return self

    def as_percent(self, which: str) -> Self:
        return self.axis(which, tickformat=".4~%")

    def add(self, name: str, **trace: Any) -> Self:
        self.traces.append({"type": "scatter", "name": name, "showlegend": bool(name), **trace})
        return self

    def histogram(self, values: Any, edges: Array, colour: str, name: str = "") -> Self:
        """Only the bins travel to the browser."""
        self.binned.append(Binned(np.asarray(values, dtype=float), edges, colour))
        marker: dict[str, Any] = {"color": faded(colour, 0.7)}
        if any(trace["type"] == "bar" for trace in self.traces):
            # Hatched, so that what lies beneath shows through, whatever colours one can tell apart.
            hatch = {"shape": "/", "fgcolor": colour, "bgcolor": faded(colour, 0.25), "size": 5}
            marker = {"color": colour, "pattern": hatch, "line": {"color": colour, "width": 1}}
        counts, centres = np.array(_counts(values, edges)), (edges[:-1] + edges[1:]) / 2
        # Empty bins would cost drawing time, and their outlines would underline the axis.
        drawn = counts > 0
        peak = counts.argmax()  # Plotly pads the axis by the least distance between two bars
        drawn[max(peak - 1, 0) : peak + 2] = True
        bars = {"x": centres[drawn].tolist(), "y": counts[drawn].tolist()}
        return self.add(name, type="bar", width=0.96 * (edges[1] - edges[0]), marker=marker, **bars)

    def outline(self, values: Any, edges: Array, colour: str, name: str, dash: str) -> Self:
        heights = [0, *_counts(values, edges), 0]
        return self.line([edges[0], *edges], heights, colour, name, dash, line={"shape": "hv"})

    def previous(self, earlier: Sequence[Binned]) -> Self:
        """An earlier result as faint outlines, in the bins of this one where they can reach it."""
        name = "before" if self._has_legend else ""  # a legend beside the title has no more room
        for values, edges, colour in earlier:
            values = values[np.isfinite(values)]
            now = next((each.edges for each in self.binned if each.colour == colour), None)
            if now is None or not len(values):
                continue
            width = now[1] - now[0]
            first, last = np.floor((np.array([values.min(), values.max()]) - now[0]) / width)
            if max(last, len(now)) - min(first, 0) <= _MOST_BINS:
                edges = now[0] + width * np.arange(first, last + 2)
            heights = [0, *_counts(values, edges), 0]
            line = {"shape": "hv", "width": 1.3}
            style: dict[str, Any] = {"line": line, "hoverinfo": "skip", "meta": "before"}
            self.line([edges[0], *edges], heights, faded(colour, 0.6), name, **style)
            name = ""
        return self

    def without_legend(self) -> Self:
        """For charts that share one legend. Their levels are then named in place."""
        self._has_legend = self.layout["showlegend"] = False
        self.traces = [trace for trace in self.traces if trace.get("meta") != _KEY_ONLY]
        marks = sorted(self._marks, key=lambda mark: mark[0]["x0"])
        for at, (shape, name) in enumerate(marks):
            # Two names turn away from each other, in case their levels are close.
            anchor = ("right", "left")[at] if len(marks) == 2 else "center"
            text = {"text": name, "font": {"size": 12}, "textangle": 0, "padding": 2}
            shape["label"] = text | {"textposition": "end", "xanchor": anchor, "yanchor": "bottom"}
        return self

    def legend_beside_title(self) -> Self:
        """After `without_legend`, for a short title: it costs no height."""
        corner = {"xref": "container", "x": 1, "xanchor": "right", "y": 1, "yanchor": "top"}
        self.layout |= {"showlegend": True, "legend": self.layout["legend"] | corner}
        return self

    def point_at(self, text: str, target: Sequence[float], start: Sequence[float]) -> Self:
        """A name that begins at `start`, with a line from it to `target`."""
        place = dict(zip(("x", "y", "ax", "ay"), map(float, (*target, *start)), strict=True))
        look = {"arrowcolor": NEUTRAL, "arrowwidth": 1, "arrowhead": 2, "font": {"size": 13}}
        self.layout.setdefault("annotations", []).append(
            {"text": text, "axref": "x", "ayref": "y", "xanchor": "left", **place, **look}
        )
        return self

    def line(
        self, x: Any, y: Any, colour: str, name: str = "", dash: str = "solid", **more: Any
    ) -> Self:
        line = {"color": colour, "dash": dash, "width": more.pop("width", 2)}
        return self.add(name, x=x, y=y, mode="lines", line=line | more.pop("line", {}), **more)

    def points(
        self,
        x: Any,
        y: Any,
        colour: str,
        name: str = "",
        symbol: str = "circle",
        size: int = 7,
        **more: Any,
    ) -> Self:
        marker = {"color": colour, "symbol": symbol, "size": size}
        return self.add(name, x=x, y=y, mode="markers", marker=marker, **more)

    def band(
        self,
        x: Sequence[float],
        estimates: Sequence[Estimate],
        colour: str,
        name: str,
        dash: str = "solid",
    ) -> Self:
        values, lows, highs = np.array(estimates, dtype=float).reshape(-1, 3).T
        outline: dict[str, Any] = {"x": [*x, *x[::-1]], "y": [*highs, *lows[::-1]]}
        self.line(
            **outline,
            colour=colour,
            width=0,
            fill="toself",
            fillcolor=faded(colour, 0.2),
            hoverinfo="skip",
        )
        ends = np.column_stack([lows, highs]).tolist()
        return self.line(list(x), values, colour, name, dash, meta="band", customdata=ends)

    def mark(
        self, which: str, at: float | None, name: str, colour: str = NEUTRAL, dash: str = "dash"
    ) -> Self:
        """A named level across the chart: upright on the x axis, flat on the y axis."""
        if at is None or not np.isfinite(at):
            return self
        other = "y" if which == "x" else "x"
        ends = {
            f"{which}0": at,
            f"{which}1": at,
            f"{other}0": 0,
            f"{other}1": 1,
            f"{other}ref": "paper",
        }
        line = {"color": colour, "dash": dash, "width": 2}
        self.layout["shapes"].append({"type": "line", "line": line, **ends})
        self.levels.append((which, at, name))
        self._marks.append((self.layout["shapes"][-1], name))
        return self.line([None], [None], colour, name, dash, meta=_KEY_ONLY)

    def figure(self) -> dict[str, Any]:
        return {"data": self.traces, "layout": self.layout | self._fixed_margins()}

    def _fixed_margins(self) -> dict[str, Any]:
        """Fitting margins doubles the browser's drawing time. A histogram's are known already."""
        if not self.binned:
            return {}
        fixed = {axis: self.layout[axis] | {"automargin": False} for axis in ("xaxis", "yaxis")}
        heights = (y for trace in self.traces for y in trace.get("y", ()) if y is not None)
        if max(heights, default=0) < 4:
            fixed["yaxis"]["dtick"] = 1  # there are no half runs
        if not self._has_legend:
            margin = {"l": 52, "r": 22, "t": 46, "b": 48, "pad": 4, "autoexpand": False}
            return {"margin": margin, **fixed}
        names = [re.sub("<.*?>", "", trace["name"]) for trace in self.traces if trace["showlegend"]]
        widths = [_LEGEND_KEY + _LEGEND_LETTER * len(name) for name in names]
        in_a_row = len(names) if sum(widths) <= _PHONE_PLOT else _PHONE_PLOT // max(widths)
        legend = 10 + _LEGEND_ROW * math.ceil(len(names) / max(in_a_row, 1))
        height = self.layout["height"] - 40 + legend
        return {
            "height": height,
            "margin": {"l": 58, "r": 18, "t": 40, "b": 54 + legend, "pad": 5, "autoexpand": False},
            "legend": self.layout["legend"] | {"y": legend / height, "yanchor": "top"},
            **fixed,
        }
