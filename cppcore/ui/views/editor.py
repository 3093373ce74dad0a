"""Where a visitor's problem comes from: typed, taken from a case, uploaded, or a saved study."""

import dataclasses

import streamlit as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.studies.saved import read_study
from cppcore.tables.text import decode_text
from cppcore.ui.controls import navigation
from cppcore.ui.controls.code_editor import code_editor
from cppcore.ui.controls.downloads import download
from cppcore.ui.controls.uploads import take_file
from cppcore.ui.session import cases, state
from cppcore.ui.session.options import OPTIONS, OWN_CASE, PARAMETER_PREFIX
from cppcore.ui.session.workspace import Work, workspace

_BLANK = "A small template"


def _start_from() -> None:
    by_title = {title: name for name, title in cases.titles().items()}
    case = by_title.get(st.session_state.start_from)
    workspace().replace(Work.of(cases.problem(case), cases.table(case)) if case else Work())
    state.choose({"case": OWN_CASE, "weight_column": None})


def _typed(text: str) -> None:
    workspace().change(text=text)
    state.choose({"case": OWN_CASE})


def _uploaded(name: str, raw: bytes) -> None:
    """Uploaded tables stay. Numbers that came with another problem do not."""
    own = workspace()
    own.replace(Work(decode_text(raw), own.work.data, own.work.files))
    state.choose({"case": OWN_CASE})


def _mistake() -> str:
    try:
        workspace().problem()
    except InputError as error:
        return str(error)
    return ""


def text_editor() -> None:
    own = workspace()
    with st.container(horizontal=True, gap="xsmall"):
        written = [t for name, t in cases.titles().items() if cases.problem(name).has_formulas]
        starts = list(dict.fromkeys([_BLANK, *written]))
        st.menu_button("Start from", starts, key="start_from", on_click=_start_from)
        with st.popover("Upload"):
            take_file(
                "Problem file", "problem_file", ("toml", "txt"), limits.PROBLEM_BYTES, _uploaded
            )
        download("Download", "problem.toml", lambda: own.work.text)
        if own.replaced:
            st.button("Undo", on_click=own.undo, help="Bring back what was replaced.")
    label = "The problem file. Click outside it, or press Ctrl+Enter, to apply."
    code_editor(label, own.work.text, "problem_text", _typed, _mistake())


def _reopen(name: str, raw: bytes) -> None:
    saved = read_study(raw)
    problem, own = saved.source.problem, workspace()
    own.replace(Work.of(problem, saved.table))
    own.reopened = saved
    usual = dataclasses.asdict(type(saved.settings)(**problem.presets))
    settings = {
        name: value
        for name, value in dataclasses.asdict(saved.settings).items()
        if name in OPTIONS and (value != usual[name] or name in ("K", "L"))
    }
    settings["weight_column"] = saved.source.weight_column
    parameters = {PARAMETER_PREFIX + k: v for k, v in problem.changed_parameters.items()}
    state.replace_choices({"case": OWN_CASE, **settings, **parameters})
    st.session_state.just_reopened = True


def study_opener() -> None:
    label = "A study saved from the page Guarantees. An unfinished one resumes."
    take_file(label, "study", ("json",), limits.SAVED_STUDY_BYTES, _reopen)
    if st.session_state.pop("just_reopened", False):
        navigation.go("guarantees", {})
