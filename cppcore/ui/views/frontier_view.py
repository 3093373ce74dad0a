"""What safety costs, on One solve. A point that the visitor takes replaces the page's own solve."""

import dataclasses
from typing import Any

import streamlit as st

from cppcore.errors import InputError
from cppcore.results import Frontier
from cppcore.solutions.pricing import WIDE_LADDER, Priced, with_one_delta
from cppcore.studies.plans import FrontierPlan
from cppcore.ui.controls import widgets
from cppcore.ui.controls.shell import View
from cppcore.ui.figures import canvas
from cppcore.ui.figures.keeping import frontier_chart
from cppcore.ui.session import state
from cppcore.ui.text import escape, fine_print, show_table, verbatim
from cppcore.ui.views.certificate_view import by_heading
from cppcore.wording import number, risk
from cppcore.workers import Progress

_TITLE = "What does safety cost?"


def taken() -> float | None:
    """The δ of the point taken. Another δ or guarantee in the sidebar leaves the frontier."""
    chosen = state.chosen()
    is_taken = chosen.get("point") == chosen.get("delta") and chosen.get("guarantee") == "feasible"
    return chosen.get("point") if is_taken else None


def _is_wanted(view: View) -> bool:
    """It is drawn unasked where a ladder is quick."""
    is_quick = view.problem.has_formulas and not view.problem.has_policy
    return bool(taken() or state.chosen().get("frontier", is_quick))


def _extent(view: View) -> dict[str, Any]:
    settings = view.settings
    return {"robust": settings.allows_shift, "every_group": settings.certifies_groups}


def plan(view: View) -> tuple[FrontierPlan | None, str]:
    """Or else why there is none."""
    if not view.settings.calibration_count:
        return None, "A frontier is certified on calibration samples. Choose a guarantee for one."
    if not _is_wanted(view):
        return None, ""
    quick = {"encoding": "auto", "prove": False, "optimum_bound": False}
    try:
        settings = view.single(**WIDE_LADDER, **_extent(view), **quick).effective("solve")
    except InputError as error:
        return None, f"There is no frontier. {error}"
    is_fixed = all(each.delta for each in view.problem.chances)
    return FrontierPlan(with_one_delta(view.source) if is_fixed else view.source, (settings,)), ""


def as_one_solve(progress: Progress, delta: float) -> Progress:
    """With the point at δ, or else the nearest below it, as the only record."""
    priced: Priced | None = progress.records.get(0)
    if priced is None:
        return progress
    count = sum(point.delta <= delta for point in priced.frontier.points)
    return dataclasses.replace(progress, records={0: priced.points[max(count, 1) - 1]})


def show_origin() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(":violet-badge[:material/ads_click: A point of the frontier]", width="content")
        back: dict[str, Any] = {"on_click": state.choose, "args": ({"point": None},)}
        st.button("Solve for this δ alone", type="tertiary", icon=":material/undo:", **back)


def _choices(view: View, delta: float | None) -> dict[str, Any]:
    if delta is None:
        return {"point": None}
    switches = {name: is_on or None for name, is_on in _extent(view).items()}
    family = {} if view.settings.applies("family") else {"family": None}
    chosen = {"point": delta, "delta": delta, "guarantee": "feasible", "tested": None}
    return chosen | switches | family


def show(view: View, progress: Progress | None, reason: str, cost: float | None) -> None:
    """`cost` is that of the decision on the page."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.subheader(_TITLE, anchor=False, width="content")
        if view.settings.calibration_count and not taken():
            widgets.widget("frontier", _is_wanted(view))
    if progress is None or 0 not in progress.records:
        waiting = progress and ("Stopped." if progress.stopped else "Walking the ladder…")
        failure = progress and (progress.error or progress.failures.get(0))
        st.caption(escape(reason or failure or waiting or "Cost against risk, at up to ten δ."))
        return
    frontier: Frontier = progress.records[0].frontier
    if failure := frontier.failure():
        st.caption(escape(f"{frontier.wording.answer} {failure}"))
        return
    _show_frontier(view, frontier, cost)


def _show_frontier(view: View, frontier: Frontier, cost: float | None) -> None:
    labels = {
        point.delta: f"δ = {risk(point.delta)}, at {number(point.cost, 6)}"
        for point in frontier.points
        if point.cost is not None
    }
    picked = max((delta for delta in labels if delta <= (taken() or 0)), default=None)

    def take(delta: float) -> None:
        if delta in labels and delta != picked:
            state.choose(_choices(view, delta))
            st.rerun()

    drawn, told = st.columns([3, 2], gap="medium")
    with drawn:
        chart = frontier_chart(frontier, view.problem.maximize, picked, None if taken() else cost)
        canvas.show(chart, f"frontier.{picked}", on_point=take)
    with told:
        st.markdown(escape(" ".join([frontier.wording.answer, *frontier.wording.caveats])))
        st.selectbox(
            "Click a point to take its decision, or pick it here",
            list(labels),
            None if picked is None else list(labels).index(picked),
            labels.__getitem__,
            placeholder="No point taken",
            **state.bound("point", picked, lambda new: state.choose(_choices(view, new)), labels),
        )
        if picked:
            decision = frontier.table()[1 + [p.delta for p in frontier.points].index(picked)][-1]
            st.markdown(f"**Taken:** {verbatim(decision)}. Its certificate is above.")
        own = ["Each point's δ takes the place of the constraints' own."]
        own *= all(each.delta for each in view.problem.chances)
    with fine_print(
        *own, *frontier.wording.details, *frontier.warnings, label="The points, and the fine print"
    ):
        show_table(by_heading(frontier.table()), "frontier")
