"""Choices within a view, and a word on the visitor's choices that it leaves out."""

from collections.abc import Sequence

import streamlit as st

from cppcore.certification import GUARANTEES, Guarantee
from cppcore.errors import InputError
from cppcore.ui.controls import widgets
from cppcore.ui.session import state
from cppcore.ui.session.options import OPTIONS
from cppcore.ui.session.workspace import source_of
from cppcore.ui.text import escape
from cppcore.wording import listing


def segments(name: str, purpose: str = "", usual: str | None = None) -> str:
    """One of an option's choices, all in sight. `usual` holds until the visitor picks one."""
    option = OPTIONS[name]
    value = usual if usual and name not in state.chosen() else widgets.option_value(name)
    row = st.container(horizontal=True, vertical_alignment="center")
    row.segmented_control(
        option.label,
        option.choices,
        format_func=option.choices.__getitem__,
        default=value,
        required=True,
        wrap=True,
        label_visibility="collapsed",
        **widgets.bound_to(name, value),
    )
    if purpose:
        row.container(width=560).markdown(purpose)
    return str(value)


def own_guarantee() -> str:
    """The one that the visitor's problem names in its settings, or else the default."""
    try:
        presets = source_of(state.case()).problem.presets
    except InputError:  # the view reports it
        presets = {}
    return str(presets.get("guarantee", OPTIONS["guarantee"].default))


def chosen_guarantee() -> tuple[str, Guarantee]:
    """The one in force on the views that offer every guarantee."""
    name = widgets.option_value("guarantee") if "guarantee" in state.chosen() else own_guarantee()
    return name, GUARANTEES[name]


def note_left_out(why: str, names: Sequence[str] = ("rank", "robust", "every_group")) -> None:
    """For a view that sets its own guarantee. `why` is a clause."""
    name, guarantee = chosen_guarantee()
    unused = [f"the guarantee {name}"] * (not guarantee.calibrates)
    unused += [each for each in names if state.chosen().get(each)]
    if unused:
        st.caption(escape(f"This view leaves out your choice of {listing(unused)}: {why}."))
