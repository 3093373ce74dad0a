"""One decision, the policy and the steered policy, backtested on the same rows."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from cppcore.errors import InputError
from cppcore.samples.checks import check
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Source
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, Chart, faded
from cppcore.ui.text import escape
from cppcore.ui.views.live_backtest import LiveBacktest
from cppcore.wording import number, percent
from cppcore.workers import Progress

_HEIGHT = 280
_ONE, _POLICY, _STEERED = "one decision", "policy", "steered"
_TINTS = {_ONE: NEUTRAL, _POLICY: COLOURS["marginal"], _STEERED: COLOURS["feasible"]}


class Figures(NamedTuple):
    cost: float = np.nan
    violation: float = np.nan
    worst: float = np.nan  # in a whole window
    rows: int = 0


def rivals(shown: LiveBacktest) -> dict[str, LiveBacktest]:
    """By name, with the one that is shown. Empty for one decision that is not steered."""
    timeline, settings, problem = shown.timeline, shown.settings, shown.timeline.source.problem
    if not (problem.has_policy or settings.steers):
        return {}
    plain, made = settings.replace(steer=False, adaptive=False), {}
    if problem.has_policy and not any(block.is_known for block in problem.randoms):
        made[_ONE] = LiveBacktest(timeline._replace(source=_without_inputs(timeline.source)), plain)
    unsteered = LiveBacktest(timeline, plain) if settings.steers else shown
    made[_POLICY if problem.has_policy else _ONE] = unsteered
    steering = settings.replace(guarantee="feasible", steer=True)
    try:
        check(timeline.source, steering, with_tests=False)
    except InputError:  # there are too few rows for its test
        return made
    return made | {_STEERED: shown if settings.steers else LiveBacktest(timeline, steering)}


def _without_inputs(source: Source) -> Source:
    randoms = tuple(dataclasses.replace(block, inputs=None) for block in source.problem.randoms)
    problem = dataclasses.replace(source.problem, randoms=randoms)
    return dataclasses.replace(source, problem=problem, whole=None)


def _figures(backtest: LiveBacktest, progress: Progress, at: int) -> Figures | None:
    """None until it is complete, as a part of the rows would not compare."""
    windows = backtest.windows(progress)
    if len(windows) < len(backtest.timeline.starts):
        return None
    if (history := backtest.history(windows, at)) is None:
        return Figures()
    total, decided = np.sum([window.spent for window in windows], axis=0)
    failed = history.scores > 0
    worst = history.by_window(failed)[history.sizes == history.sizes.max()].max()
    return Figures(total / decided if decided else np.nan, failed.mean(), worst, len(failed))


def _bars(chart: Chart, name: str, values: Mapping[str, float], text: Any, opacity: float) -> None:
    heights = [value if np.isfinite(value) else None for value in values.values()]
    chart.add(
        name,
        type="bar",
        x=list(values),
        y=heights,
        marker={"color": [faded(_TINTS[each], opacity) for each in values]},
        text=["" if each is None else text(each) for each in heights],
        textposition="outside",
        cliponaxis=False,
    )
    chart.layout |= {"barmode": "group", "bargap": 0.25}
    chart.axis("x", type="category", range=[-0.5, len(values) - 0.5])


def show(running: Mapping[str, tuple[LiveBacktest, Progress]], at: int) -> None:
    found = {name: _figures(*each, at) for name, each in running.items()}
    figures = {name: each or Figures() for name, each in found.items()}
    backtest = next(iter(running.values()))[0]
    timeline = backtest.timeline
    better = "higher" if timeline.source.problem.maximize else "lower"
    costs = Chart(f"Objective: {better} is better", "way of deciding", "mean of a row", _HEIGHT)
    amount = lambda value: f"{value:,.0f}" if abs(value) >= 1e3 else number(value)  # noqa: E731
    _bars(costs, "", {name: each.cost for name, each in figures.items()}, amount, 1)
    failures = Chart("Failures", "way of deciding", "share of rows", _HEIGHT).as_percent("y")
    for field, name, opacity in (("violation", "in all", 1), ("worst", "worst window", 0.45)):
        shares = {name: getattr(each, field) for name, each in figures.items()}
        _bars(failures, name, shares, lambda share: percent(share, 1), opacity)
    failures.mark(
        "y", requirements(timeline.source.problem, backtest.settings)[at].delta, "δ", ALERT
    )
    rows = timeline.source.rows - timeline.past
    notes = [
        f"{name.capitalize()}: {'stopped' if running[name][1].stopped else 'not finished yet'}."
        if each is None
        else f"{name.capitalize()}: only {each.rows:,} of the {rows:,} rows had a decision to test."
        for name, each in found.items()
        if each is None or each.rows < rows
    ]
    notes += ["No one decision fits all rows, as the formulas use what is known."] * (
        _ONE not in found
    )
    with st.container():
        show_row("side_by_side", costs, failures)
        st.caption(escape(" ".join(notes)))
