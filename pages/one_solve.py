import streamlit as st

from cppcore.ui.controls import shell
from cppcore.ui.controls.live import live
from cppcore.ui.text import verbatim
from cppcore.ui.views import solution_view
from cppcore.ui.views.solution_files import offer_solution
from cppcore.workers import Progress

shell.heading("One solve")
view = shell.open_view(solution_view.SETTING_NAMES, one_constraint=True)
name = f"**{verbatim(view.problem.name)}.** " if view.problem.name else ""
st.markdown(name + verbatim(view.problem.description))


def draw(progress: Progress) -> None:
    if shown := solution_view.show_answer(view, progress):
        solution_view.show_evidence(shown)


drawn = live([solution_view.solve_job(view)], draw)
st.subheader("The problem", anchor=False)
solution_view.show_problem(view)
solution_view.show_notes(view)
offer_solution(view, lambda: drawn[0])
