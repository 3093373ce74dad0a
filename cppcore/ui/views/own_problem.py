"""The view Your problem: its text and tables on the left, and the answer beside them."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from cppcore.analyses.traits import traits
from cppcore.errors import InputError
from cppcore.studies.plans import CallPlan
from cppcore.tables.options import GapError
from cppcore.ui.controls import shell
from cppcore.ui.controls.live import live, only
from cppcore.ui.session import state
from cppcore.ui.session.options import OWN_CASE
from cppcore.ui.session.service import engine
from cppcore.ui.session.workspace import Upload, workspace
from cppcore.ui.terms import SKIP_GAPS
from cppcore.ui.text import escape
from cppcore.ui.views import editor, from_table, new_rows, own_tables, solution_view
from cppcore.ui.views.solution_files import offer_solution
from cppcore.workers import Progress

_POLICY = "It is a policy, so it is solved for each row."
_GUIDE = """
- **[variables]**: `x = { size = 3, lower = 0, upper = 9 }`; a matrix has `size = [2, 3]`. Add
  `integer = true`, `binary = true`, or `adapts_to = "Y"` for recourse.
- **[constants]**: `price = [3, 5, 2]`, or `{ file = "a.csv", column = "price" }` with that
  table uploaded in the tab Data.
- **[random]**: any `scipy.stats` name, as in `Y = { distribution = "norm", scale = 2 }`; a
  table's `column = "name"`, with `by = "shop"` in a long table; or `values` with their
  `probabilities`.
- **A policy** decides each row anew: add `given = ["weekday"]` or `lags = 1` to an entry of
  [random], or list under **[known]** what formulas may use when deciding.
- **[define]**: named parts, as in `left = "x - Y"`.
- **[states]**: `s = { start = 9, next = "s + Y[step] - x[step]", steps = 3 }`.
- **[problem]**: `minimize` or `maximize`, and the lists `subject_to` and `chance`. A mean over
  the randomness is `expect(…)`.
- **[chance.NAME]**: a further constraint, with `rows`, its own `delta`, and
  `joint = "individual"` for each row on its own.
- **[shift]**, **[groups]**: the law at deployment, and conditions such as `calm = "Y <= 1"`.
- **Formulas** read as in NumPy: `+ - * / ^ @`, `x[0]`, `.T`, and functions such as
  `sum mean cumsum abs sqrt exp log norm max maximum`.
"""


def _inputs() -> None:
    text, table, data, saved, guide = st.tabs(
        ["Problem", "From a table", "Data", "Saved study", "Help"]
    )
    with text:
        editor.text_editor()
    with table:
        from_table.show()
    with data:
        own_tables.show()
    with saved:
        editor.study_opener()
    guide.markdown(_GUIDE)


def _skip_gaps(upload: Upload) -> None:
    upload.missing = "skip"
    from_table.write_again("missing")


@contextmanager
def _answering_bad_input() -> Iterator[None]:
    """With the way out that a table needs."""
    own = workspace()
    try:
        yield
    except InputError as error:
        is_gap, data = isinstance(error, GapError), own.work.data
        shell.show_error(from_table.too_few_rows() or error)
        if is_gap and isinstance(data, Upload):
            st.button(SKIP_GAPS, type="primary", on_click=_skip_gaps, args=(data,))
        elif data is not None and not (own.is_drafted or error.remedy):
            st.caption("A table is in use. In the tab Data, choose its columns or remove it.")


def show() -> None:
    inputs, reading = st.columns(2, gap="medium")
    with inputs:
        _inputs()
    own, ready = workspace(), False
    if own.is_drafted and own.work.draft and not own.work.draft.columns:
        with reading, shell.answering_bad_input():
            from_table.check_table()
            st.info("Pick at least one column.")
        return
    with reading, _answering_bad_input():
        view = shell.open_view(solution_view.SETTING_NAMES, own=True, one_constraint=True)
        if view.problem.name:
            st.markdown(f"**{escape(view.problem.name)}**")
        job = solution_view.solve_job(view)
        answer = st.container()
        solution_view.show_problem(view)
        kind = st.container()
        shell.link("guarantees", "Test its guarantees", {**state.chosen(), "case": OWN_CASE})
        ready = True
    if not ready:
        return
    solution_view.show_notes(view)
    solved, deciding = engine().peek(*job).records.get(0), None
    if view.problem.has_policy:
        with shell.answering_bad_input():
            new_rows.ask(view)
            deciding = new_rows.job(view, job, solved)

    def draw(solve: Progress, analysis: Progress, *decided: Progress) -> None:
        with st.container():
            for each in decided:
                new_rows.show(each)
        with kind.container():
            if found := only(analysis):
                badges = " ".join(f":gray-badge[{word}]" for word in found.words)
                route = f"The route of **auto** is {escape(found.route)}."
                st.caption(f"{badges} {_POLICY if view.problem.has_policy else route}")
        with answer.container():
            shown = solution_view.show_answer(view, solve)
        if shown:
            solution_view.show_evidence(shown)

    analysis = CallPlan(traits, (view.problem,), view.problem.fingerprint), 1
    drawn = live([job, analysis, *filter(None, [deciding])], draw)
    if own.new_rows and not solved and engine().peek(*job).records:
        st.rerun()  # the new rows' job needs the policy, which has just come
    offer_solution(view, lambda: drawn[0])
