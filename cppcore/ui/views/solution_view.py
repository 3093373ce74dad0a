"""One solution on a page: the answer first, then its pictures, then the figures behind it."""

import pandas as pd
import streamlit as st

from cppcore.formats.latex.typesetting import typeset
from cppcore.model.problem import RandomBlock
from cppcore.solutions.days import Days
from cppcore.solutions.single import Detail, Solved
from cppcore.studies.plans import SolvePlan
from cppcore.ui.controls import shell, widgets
from cppcore.ui.controls.live import Job, only
from cppcore.ui.controls.shell import View
from cppcore.ui.controls.verdict import remedy_button, show_verdict
from cppcore.ui.figures.canvas import show, show_row
from cppcore.ui.session import state
from cppcore.ui.text import escape, fine_print
from cppcore.ui.views import attempts
from cppcore.ui.views.certificate_view import listings, show_listings
from cppcore.ui.views.solution_parts import Shown
from cppcore.wording import listing, shorten
from cppcore.workers import Progress

SETTING_NAMES = (*shell.SOLVE, *shell.ANY_GUARANTEE, "optimum_bound")
_MOST_LAWS = 8


def solve_job(view: View) -> Job:
    return SolvePlan(view.source, (view.single(),)), 1


def show_problem(view: View) -> None:
    if not view.problem.has_formulas:
        st.markdown(
            "The cost and the score f are Python functions on this server, so there are no "
            "formulas to show. A sample meets the constraint where f ≤ 0."
        )
        return
    with st.container(key="typeset"):
        st.html("<style>.st-key-typeset .katex-display { overflow: auto hidden }</style>")
        st.latex(typeset(view.problem, view.settings.joint))
    laws = [_origin(view, block) for block in view.problem.randoms[:_MOST_LAWS]]
    st.caption(
        escape(
            f"Random: {'; '.join(laws)}. The score f is the most by which a row in ℙ(…) is "
            "exceeded."
        )
    )


def _origin(view: View, block: RandomBlock) -> str:
    is_read = block.name in view.source.read
    text = (
        f"{block.name} from the table" if is_read else f"{block.name} ~ {shorten(block.law, 120)}"
    )
    if inputs := block.inputs:
        before = "row" if inputs.lags == 1 else f"{inputs.lags} rows"
        lags = [f"the {before} before"] * bool(inputs.lags)
        text += f", forecast from {listing([*inputs.forecast, *lags, *inputs.given], most=6)}"
    return text + ", known when deciding" * block.is_known


def show_notes(view: View) -> None:
    shell.data_notes(view, repeated=False)
    if view.source.weights is not None:
        size = f"The table holds {view.source.table_rows:,} scenarios with their probabilities."
        st.caption(escape(" ".join([size, *view.source.notes])))


def show_answer(view: View, progress: Progress) -> Shown | None:
    """Whether the constraint holds, and the key figures. None while there is no decision."""
    solved: Solved | None = only(progress)
    if solved is None:
        st.caption("Stopped before a decision was found." if progress.stopped else "Solving…")
        return None
    solution = attempts.as_attempted(view, solved.solution)
    if solved.detail is None:
        message = f"No decision ({solution.status}). {solution.message}"
        st.error(escape(" ".join([message, *solution.wording.details])), icon=":material/error:")
        return None
    # The remedy shares the row of the figures, which keeps the pictures on the first screen.
    show_verdict(solution.wording._replace(remedy={}), details=False)
    for warning in solution.warnings:
        st.warning(escape(warning), icon=":material/warning:")
    with st.container(horizontal=True, gap="medium", vertical_alignment="center"):
        detail = solved.detail
        if detail.days:
            with st.container(width=360):
                detail = _picked_day(detail, detail.days)
        shown = Shown(view.source, solution, detail, view.at, 0 in progress.partial)
        for name, value in shown.key_figures():
            st.metric(escape(name), escape(value), width="content")
        remedy_button(attempts.leading_on(view, solution.wording))
    return shown


def _picked_day(detail: Detail, days: Days) -> Detail:
    offered = [name for name, has in zip(days.names, days.decided.has_decision, strict=True) if has]
    if len(offered) < 2:
        return detail
    wanted = widgets.option_value("day") if "day" in state.chosen() else days.name
    name = wanted if wanted in offered else days.name
    st.select_slider(
        "The day to show" if days.has_dates else "The row to show",
        offered,
        name,
        help="The latest of the rows that tested the policy, and the table's last row.",
        **widgets.bound_to("day", name, offered),
    )
    days = days._replace(at=days.names.index(name))
    return detail._replace(x=days.decided.x[days.at], days=days)


def show_evidence(shown: Shown) -> None:
    charts = shown.pictures()
    in_a_row = 2 if len(charts) in (2, 4) else 3
    for start in range(0, len(charts), in_a_row):
        show_row(f"picture{start}.", *charts[start : start + in_a_row])
    st.caption(escape(shown.account()))
    with st.expander("The decision's values"):
        st.dataframe(pd.DataFrame(shown.decision_rows()).fillna(""), hide_index=True)
    _show_certificates(shown)


def _show_certificates(shown: Shown) -> None:
    solution, certificate = shown.solution, shown.certificate
    if certificate:
        st.subheader("What is certified", anchor=False)
    if certificate is None:
        st.markdown(escape(" ".join(solution.wording.details)))
        return
    show_listings(shown.constraints())
    if len(solution.certificates) > 1:
        picked = f"**The constraint {escape(certificate.name)}.** Pick another in the sidebar."
        is_told = certificate.wording.answer in " ".join(solution.wording.details)
        st.markdown(picked if is_told else f"{picked} {escape(certificate.wording.text)}")
    tables, chart = listings(certificate), shown.scores_chart()
    left, right = st.columns(2, gap="medium") if tables and chart else [st.container()] * 2
    with left:
        if chart:
            show(chart, "calibration")
    with right:
        show_listings(tables)
    fine_print(*solution.wording.details, label="Fine print: the bound, and what is promised")
