"""One solution on a page: the answer first, then its pictures, then the figures behind it."""

import pandas as pd
import streamlit as st

from cppcore.formats.latex.typesetting import typeset
from cppcore.solutions.single import Solved
from cppcore.studies.plans import SolvePlan
from cppcore.ui.controls import shell
from cppcore.ui.controls.live import Job, only
from cppcore.ui.controls.shell import View
from cppcore.ui.controls.verdict import remedy_button, show_verdict
from cppcore.ui.figures.canvas import show, show_row
from cppcore.ui.text import escape, fine_print
from cppcore.ui.views import attempts
from cppcore.ui.views.certificate_view import listings, show_listings
from cppcore.ui.views.solution_parts import Shown
from cppcore.wording import shorten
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
    laws = [
        f"{block.name} from the table"
        if block.name in view.source.read
        else f"{block.name} ~ {shorten(block.law, 120)}"
        for block in view.problem.randoms[:_MOST_LAWS]
    ]
    st.caption(
        escape(
            f"Random: {'; '.join(laws)}. The score f is the most by which a row in ℙ(…) is "
            "exceeded."
        )
    )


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
    shown = Shown(view.source, solution, solved.detail, view.at, 0 in progress.partial)
    # The remedy shares the row of the figures, which keeps the pictures on the first screen.
    show_verdict(solution.wording._replace(remedy={}), details=False)
    for warning in solution.warnings:
        st.warning(escape(warning), icon=":material/warning:")
    with st.container(horizontal=True, gap="medium", vertical_alignment="center"):
        for name, value in shown.key_figures():
            st.metric(escape(name), escape(value), width="content")
        remedy_button(attempts.leading_on(view, solution.wording))
    return shown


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
