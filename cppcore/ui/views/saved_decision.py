"""A saved decision on the page Your problem, and its check on new rows."""

import json
from hashlib import sha256

import streamlit as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.results import Check
from cppcore.samples.columns import wanted_columns
from cppcore.solutions.checking import check_solution
from cppcore.solutions.kept import Kept
from cppcore.solutions.loading import read_solution
from cppcore.statements.checks import ALARM_LINES
from cppcore.studies.plans import CallPlan
from cppcore.ui.controls import shell
from cppcore.ui.controls.downloads import Files, take_away
from cppcore.ui.controls.live import live, only
from cppcore.ui.controls.uploads import TABLE_TYPES, gap_options, reading_options, take_file
from cppcore.ui.controls.verdict import show_verdict
from cppcore.ui.figures import canvas
from cppcore.ui.figures.keeping import failures_chart
from cppcore.ui.session.workspace import Opened, Upload, workspace
from cppcore.ui.text import escape, fine_print, show_table, verbatim
from cppcore.ui.views.certificate_view import by_heading
from cppcore.ui.views.solution_parts import decision_rows
from cppcore.ui.views.solution_report import whole_report
from cppcore.wording import listing, number, percent
from cppcore.workers import Progress

_PATIENCE = 600.0  # a policy solves a program for each row
_MOST_VALUES = 8


def _open(name: str, raw: bytes) -> None:
    solution = read_solution(raw)
    assert isinstance(solution.kept, Kept)
    if solution.kept.problem is None:
        raise InputError(
            "This decision's problem is Python code, which the dashboard does not take. Check it "
            "from Python or the command line, with that code."
        )
    earlier = workspace().decision
    workspace().decision = Opened(name, raw, solution, earlier.rows if earlier else None)


def opener() -> None:
    with st.popover("Check a saved decision", icon=":material/fact_check:", width="stretch"):
        label = "A file from the download “Saved decision”"
        take_file(label, "decision", ("json",), limits.SAVED_SOLUTION_BYTES, _open)


def _close() -> None:
    workspace().decision = None


def _take_rows(name: str, raw: bytes) -> None:
    if own := workspace().decision:
        own.rows = Upload(name, raw)


def _show_decision(own: Opened, kept: Kept) -> None:
    solution, name = own.solution, kept.problem and kept.problem.name
    st.markdown(f"**{verbatim(name or 'A decision')}**, from {verbatim(own.name)}")
    st.caption(f"When it was saved: {escape(solution.wording.answer)}")
    values = decision_rows(solution)
    if kept.problem and kept.problem.has_policy:
        st.caption("It is a policy, so each new row gets its own decision.")
    elif len(values) <= _MOST_VALUES:
        said = (f"{each['name']} = {number(each['value'], 6)}" for each in values)
        st.markdown(verbatim(f"{', '.join(said)}; objective {number(solution.cost or 0.0, 6)}."))
    with fine_print(
        *solution.wording.caveats, *solution.wording.details, label="Its certificate and problem"
    ):
        st.dataframe(values, hide_index=True, height="content" if len(values) < 8 else 280)
        st.code(kept.problem.text[:20_000] if kept.problem else "", "toml", wrap_lines=True)


def _show_check(check: Check) -> None:
    show_verdict(check.wording, details=False)
    with st.container(horizontal=True, gap="medium"):
        st.metric("Verdict", check.verdict, width="content")
        st.metric("Rows", f"{check.rows:,}", width="content")
        if len(check.constraints) == 1:
            st.metric(
                "Failures", f"{check.failures:,} ({percent(check.violation, 1)})", width="content"
            )
    if chart := failures_chart(check):
        canvas.show(chart, "failures")
    for text in (*check.warnings, check.wording.advice):
        if text:
            st.caption(escape(text))
    for table in filter(None, (check.constraint_table(), check.row_table())):
        show_table(by_heading(table))
    fine_print(ALARM_LINES, *check.wording.details)


def show(own: Opened) -> None:
    solution, kept = own.solution, own.solution.kept
    assert isinstance(kept, Kept) and kept.problem
    wanted = [*dict.fromkeys([*wanted_columns(kept.problem), *sum(kept.columns.values(), ())])]
    inputs, result = st.columns([2, 3], gap="medium")
    with inputs:
        _show_decision(own, kept)
        take_file(
            "New rows to check it on", "new_rows", TABLE_TYPES, limits.TABLE_BYTES, _take_rows
        )
        if own.rows:
            st.caption(verbatim(f"In use: {own.rows.name}"))
            reading_options(own.rows, "check")
            gap_options(own.rows, "check")
        st.button("Back to your problem", icon=":material/arrow_back:", on_click=_close)
    if (rows := own.rows) is None:
        names = listing(wanted or [n for block in kept.problem.randoms for n in block.labels])
        result.info(
            escape(
                f"Upload later rows, with the columns {names}, to see if the decision still holds."
            )
        )
        return
    drawn: list[Progress] = []
    with result, shell.answering_bad_input():
        files = [sha256(raw).hexdigest() for raw in (own.raw, rows.raw)]
        identity = (files, rows.name, rows.decimal, rows.sheet, rows.gaps)
        arguments = (solution, kept, rows.table(wanted), rows.gaps)

        def draw(progress: Progress) -> None:
            if check := only(progress):
                _show_check(check)
            else:
                st.caption("Stopped." if progress.stopped else "Checking…")

        drawn = live([(CallPlan(check_solution, arguments, identity, _PATIENCE), 1)], draw)
    if drawn and (check := drawn[0].records.get(0)):
        offered: Files = {
            "Check (JSON)": ("check.json", lambda: json.dumps(check.to_dict(), indent=2)),
            "Report (HTML)": ("check.html", lambda: whole_report(solution, check=check)),
        }
        take_away(files=offered)
