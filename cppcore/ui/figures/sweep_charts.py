"""Sweeps in Altair: curves with bands, and heat maps."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cppcore.ui.figures.chart import ALERT, NEUTRAL

AXES = {
    "delta": "δ, risk",
    "beta": "β, doubt",
    "epsilon": "ε, shift allowed for",
    "K": "K, samples to solve on",
    "L": "L, samples to certify on",
    "violation": "measured violation",
}
TITLES = {
    "cost": "Objective J",
    "bound": "Certified bound C",
    "coverage": "Coverage of the bound",
    "violation": "Violation of f ≤ 0",
}
_SHARES = ("coverage", "violation")
_LEVELS = {"bound": "zero", "coverage": "1 − δ", "violation": "δ"}
_ROWS = alt.NamedData("rows")
NOW, PINNED = "this run", "pinned"


def _format(measure: str) -> str:
    return ".3~%" if measure in _SHARES else ".5~g"


def _tooltip(places: Sequence[str], measure: str) -> list[Any]:
    ends = {measure: "mean", f"{measure}_low": "95 % from", f"{measure}_high": "95 % to"}
    numbers = [
        alt.Tooltip(f"{k}:Q", title=title, format=_format(measure)) for k, title in ends.items()
    ]
    return [*(f"{place}:Q" for place in places), *numbers, "solved:Q", "failed:Q", "note:N"]


# A chart is its rows and its specification. Altair is slow to build the second, so that is cached.
Picture = tuple[pd.DataFrame, dict[str, Any]]


def _title(text: str, notes: Sequence[str]) -> alt.Title:
    return alt.Title(text, subtitle="; ".join(notes), subtitleColor=NEUTRAL)


def _specification(chart: Any) -> dict[str, Any]:
    return {k: v for k, v in chart.to_dict().items() if k not in ("data", "datasets", "config")}


def curve(table: pd.DataFrame, x: str, measure: str, colour: str, along: str = "") -> Picture:
    """`table` has a row for each cell, a column `run`, and the promised level of each measure."""
    runs = tuple(run for run in (NOW, PINNED) if run in set(table["run"]))
    return table, _curve(x, measure, colour, along, runs, not (along or table["possible"].all()))


@functools.cache
def _curve(
    x: str, measure: str, colour: str, along: str, runs: tuple[str, ...], has_gaps: bool
) -> dict[str, Any]:
    legend = (
        alt.Legend(orient="bottom", title=None, symbolOpacity=1, symbolType="stroke")
        if len(runs) > 1
        else None
    )
    tint = alt.Color("run:N", scale=alt.Scale(domain=runs, range=[colour, NEUTRAL]), legend=legend)
    dashes = alt.Scale(domain=runs, range=[[1, 0], [2, 3]])
    dash = alt.StrokeDash("run:N", scale=dashes, legend=legend)
    free = alt.Scale(zero=False)
    across = alt.X(
        f"{x}:Q", title=AXES[x], scale=free, axis=alt.Axis(format=_format(x), tickCount=6)
    )
    title = f"mean {TITLES[measure][0].lower()}{TITLES[measure][1:]}"
    up = alt.Y(f"{measure}:Q", title=title, scale=free, axis=alt.Axis(format=_format(measure)))
    base = alt.Chart().encode(x=across)
    low = alt.Y(f"{measure}_low:Q", title=title)
    layers = [
        base.mark_area(opacity=0.2).encode(y=low, y2=f"{measure}_high:Q", color=tint),
        base.mark_line(point=True).encode(
            y=up, color=tint, strokeDash=dash, tooltip=_tooltip([along or x], measure)
        ),
    ]
    notes = ["band: 95 % interval"]
    if measure in _LEVELS:
        level = base.transform_filter(alt.datum.run == NOW).mark_line(
            strokeDash=[6, 4], color=ALERT
        )
        layers.append(level.encode(y=alt.Y(f"{measure}_level:Q", title=title)))
        notes.append(f"dashed: {_LEVELS[measure]}")
    if has_gaps:
        layers.append(_crosses(base).encode(y=alt.value(10), tooltip="note:N"))
        notes.append("×: impossible")
    heading = _title("The cost–risk frontier" if along else TITLES[measure], notes)
    return _specification(alt.layer(*layers, data=_ROWS).properties(title=heading, height=320))


def _crosses(base: Any) -> Any:
    return base.transform_filter(~alt.datum.possible).mark_text(text="×", size=17, color=NEUTRAL)


def heat_map(
    table: pd.DataFrame,
    x: str,
    y: str,
    measure: str,
    domain: tuple[float, ...] = (),
    suffix: str = "",
) -> Picture:
    """`domain` puts two maps on one scale of colour."""
    return table, _heat_map(x, y, measure, domain, suffix, not table["possible"].all())


@functools.lru_cache(maxsize=128)
def _heat_map(
    x: str, y: str, measure: str, domain: tuple[float, ...], suffix: str, has_gaps: bool
) -> dict[str, Any]:
    base = alt.Chart().encode(
        x=alt.X(f"{x}:O", title=AXES[x], axis=alt.Axis(labelAngle=-45)),
        y=alt.Y(f"{y}:O", title=AXES[y], sort="descending"),
        tooltip=_tooltip([x, y], measure),
    )
    scale = alt.Scale(scheme="viridis", domain=domain or alt.Undefined)
    legend = alt.Legend(title=None, format=_format(measure))
    cells = base.mark_rect().encode(color=alt.Color(f"{measure}:Q", scale=scale, legend=legend))
    sizes = alt.Scale(domain=domain or alt.Undefined, zero=False, range=[6, 200])
    dots = base.mark_circle(color="white", stroke="black", strokeWidth=0.6, opacity=0.9).encode(
        size=alt.Size(f"{measure}:Q", scale=sizes, legend=None)
    )
    notes = ["a larger dot is a larger mean", *["×: impossible"] * has_gaps]
    title = _title(TITLES[measure] + suffix, notes)
    layers = alt.layer(cells, dots, _crosses(base), data=_ROWS)
    return _specification(layers.properties(title=title, height=360))


def show_pairs(pictures: Sequence[Picture]) -> None:
    for start in range(0, len(pictures), 2):
        pair = pictures[start : start + 2]
        for at, (column, (rows, spec)) in enumerate(zip(st.columns(len(pair)), pair, strict=True)):
            column.vega_lite_chart(
                rows, copy.deepcopy(spec), width="stretch", key=f"sweep{start + at}"
            )
