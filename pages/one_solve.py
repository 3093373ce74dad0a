import streamlit as st

from cppcore.errors import InputError
from cppcore.results import Frontier
from cppcore.ui.controls import shell
from cppcore.ui.controls.live import live
from cppcore.ui.text import verbatim
from cppcore.ui.views import frontier_view, solution_view
from cppcore.ui.views.solution_files import offer_solution
from cppcore.workers import Progress

shell.heading("One solve")
view = shell.open_view(solution_view.SETTING_NAMES, one_constraint=True)
name = f"**{verbatim(view.problem.name)}.** " if view.problem.name else ""
st.markdown(name + verbatim(view.problem.description))

frontier_plan, no_frontier = frontier_view.plan(view)
point = frontier_plan and frontier_view.taken()
jobs = [] if point else [solution_view.solve_job(view)]
jobs += [(frontier_plan, 1)] if frontier_plan else []


def solve_in(first: Progress) -> Progress:
    return frontier_view.as_one_solve(first, point) if point else first


def draw(*progress: Progress) -> None:
    if progress[0].error:
        raise InputError(progress[0].error)
    with st.container():
        if point:
            frontier_view.show_origin()
        if shown := solution_view.show_answer(view, solve_in(progress[0])):
            solution_view.show_evidence(shown)
    cost = shown.solution.cost if shown else None
    frontier_view.show(view, progress[-1] if frontier_plan else None, no_frontier, cost)


def frontier() -> Frontier | None:
    priced = drawn[-1].records.get(0) if frontier_plan else None
    return priced.frontier if priced else None


drawn = live(jobs, draw, errors_shown=True)
st.subheader("The problem", anchor=False)
solution_view.show_problem(view)
solution_view.show_notes(view)
offer_solution(view, lambda: solve_in(drawn[0]), frontier)
