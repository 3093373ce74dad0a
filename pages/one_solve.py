import streamlit as st

from cppcore.studies.plans import SolvePlan
from cppcore.ui import shell
from cppcore.ui.live import live, only
from cppcore.ui.solution_view import offer_solution, show_problem, show_solution
from cppcore.ui.text import escape

shell.heading("One solve", "One decision from K samples, and its certificate from L fresh ones.")
view = shell.open_view(shell.SOLVE + shell.ANY_GUARANTEE)
words, formulas = st.columns(2, vertical_alignment="center")
words.markdown(f"**{escape(view.problem.name)}.** {escape(view.problem.description)}")
with formulas:
    show_problem(view)
shell.data_notes(view, repeated=False)

plan = SolvePlan(view.source, (view.single(),))
live([(plan, 1)], lambda progress: show_solution(view, only(progress)))
offer_solution(view, plan)
