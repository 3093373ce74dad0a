"""A statement on a page. Green means that the constraint itself is certified, and nothing else."""

from typing import Any

import streamlit as st

from cppcore.results import Statement
from cppcore.ui.controls import navigation
from cppcore.ui.session import state
from cppcore.ui.text import escape, fine_print

_CERTIFY = "Certify the constraint"
# verdict: (colour, icon, word, box)
_LOOKS = {
    "holds": ("green", ":material/verified:", "holds", st.success),
    "qualified": ("orange", ":material/warning:", "with a caveat", st.warning),
    "open": ("gray", ":material/help:", "not certified", st.info),
    "fails": ("red", ":material/error:", "fails too often", st.warning),
    "void": ("red", ":material/block:", "nothing promised", st.warning),
}


def badge(statement: Statement, has_bound: bool = False) -> str:
    """The verdict in a word, as Markdown."""
    colour, icon, word, _ = _LOOKS[statement.verdict]
    if has_bound and statement.verdict == "open":
        word = "bound only"
    return f":{colour}-badge[{icon} {word}]"


def remedy_button(
    statement: Statement, key: str = "", remedy_on: str | None = None, label: str = _CERTIFY
) -> None:
    if not statement.remedy:
        return
    choice: dict[str, Any] = {"on_click": state.choose, "args": (statement.remedy,)}
    is_clicked = st.button(label, f"remedy.{key}", type="primary", **({} if remedy_on else choice))
    if is_clicked and remedy_on:
        navigation.go(remedy_on, statement.remedy)


def show_verdict(
    statement: Statement,
    key: str = "",
    details: bool = True,
    remedy_on: str | None = None,
    label: str = _CERTIFY,
) -> None:
    """The answer and its caveats, with one click to a decision that holds.

    A view that has no control for the guarantee names in `remedy_on` the view that has.
    """
    _, icon, _, box = _LOOKS[statement.verdict]
    with st.container(horizontal=True, vertical_alignment="center"):
        box(escape(" ".join([statement.answer, *statement.caveats])), icon=icon)
        remedy_button(statement, key, remedy_on, label)
    if details and statement.details:
        fine_print(*statement.details)
