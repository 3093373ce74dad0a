"""Sweeps in Altair: curves with bands, and heat maps."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd
import streamlit as st

from cppcore.ui.chart import ALERT, NEUTRAL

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
NOW, PINNED = "this run", "pinned"


def _format(measure: str) -> str:
    return ".3~%" if measure in _SHARES else ".5~g"


def _tooltip(places: Sequence[str], measure: str) -> list[Any]:
    ends = {measure: "mean", f"{measure}_low": "95 % from", f"{measure}_high": "95 % to"}
    numbers = [
        alt.Tooltip(f"{k}:Q", title=title, format=_format(measure)) for k, title in ends.items()
    ]
    return [*(f"{place}:Q" for place in places), *numbers, "solved:Q", "failed:Q", "note:N"]


def curve(table: pd.DataFrame, x: str, measure: str, colour: str, along: str = "") -> Any:
    """`table` has a row for each cell, a column `run`, and the promised level of each measure."""
    runs = [run for run in (NOW, PINNED) if run in set(table["run"])]
    legend = alt.Legend(orient="bottom", title=None) if len(runs) > 1 else None
    tint = alt.Color("run:N", scale=alt.Scale(domain=runs, range=[colour, NEUTRAL]), legend=legend)
    across = alt.X(
        f"{x}:Q",
        title=AXES[x],
        scale=alt.Scale(zero=False),
        axis=alt.Axis(format=_format(x), tickCount=6),
    )
    title = f"mean {TITLES[measure][0].lower()}{TITLES[measure][1:]}"
    up = alt.Y(
        f"{measure}:Q",
        title=title,
        scale=alt.Scale(zero=False),
        axis=alt.Axis(format=_format(measure)),
    )
    base = alt.Chart(table).encode(x=across)
    low = alt.Y(f"{measure}_low:Q", title=title)
    layers = [
        base.mark_area(opacity=0.2).encode(y=low, y2=f"{measure}_high:Q", color=tint),
        base.mark_line(point=True).encode(
            y=up, color=tint, tooltip=_tooltip([along or x], measure)
        ),
    ]
    notes = []
    if f"{measure}_level" in table:
        level = base.transform_filter(alt.datum.run == NOW).mark_line(
            strokeDash=[6, 4], color=ALERT
        )
        layers.append(level.encode(y=alt.Y(f"{measure}_level:Q", title=title)))
        notes.append("dashed: " + {"bound": "zero", "coverage": "1 − δ", "violation": "δ"}[measure])
    if not table["possible"].all() and not along:
        crosses = base.transform_filter(~alt.datum.possible).mark_text(
            text="×", size=18, color=NEUTRAL
        )
        layers.append(crosses.encode(y=alt.value(10), tooltip="note:N"))
        notes.append("×: impossible")
    heading = "The cost–risk frontier" if along else TITLES[measure]
    subtitle = "; ".join(["band: 95 % interval", *notes])
    return alt.layer(*layers).properties(
        title=alt.Title(heading, subtitle=subtitle, subtitleColor=NEUTRAL), height=320
    )


def heat_map(
    table: pd.DataFrame, x: str, y: str, measure: str, domain: Any, suffix: str = ""
) -> Any:
    base = alt.Chart(table).encode(
        x=alt.X(f"{x}:O", title=AXES[x], axis=alt.Axis(labelAngle=-45)),
        y=alt.Y(f"{y}:O", title=AXES[y], sort="descending"),
        tooltip=_tooltip([x, y], measure),
    )
    scale = alt.Scale(scheme="viridis", **({"domain": domain} if domain else {}))
    legend = alt.Legend(title=None, format=_format(measure))
    cells = base.mark_rect().encode(color=alt.Color(f"{measure}:Q", scale=scale, legend=legend))
    crosses = base.transform_filter(~alt.datum.possible).mark_text(text="×", size=16, color=NEUTRAL)
    subtitle = "mean of the runs" + ("" if table["possible"].all() else "; ×: impossible")
    title = alt.Title(TITLES[measure] + suffix, subtitle=subtitle, subtitleColor=NEUTRAL)
    return (cells + crosses).properties(title=title, height=360)


def show_pairs(charts: Sequence[Any]) -> None:
    for start in range(0, len(charts), 2):
        pair = charts[start : start + 2]
        for at, (column, chart) in enumerate(zip(st.columns(len(pair)), pair, strict=True)):
            column.altair_chart(chart, width="stretch", key=f"sweep{start + at}")
