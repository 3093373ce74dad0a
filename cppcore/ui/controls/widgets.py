"""Widgets for the options. Each shows the value in force, and records a change as a choice."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from cppcore.analyses.facts import largest_shift
from cppcore.model.problem import Parameter
from cppcore.samples.requirements import Requirement
from cppcore.samples.source import Source
from cppcore.ui.controls.dials import STOPS, dials
from cppcore.ui.session import cases, state
from cppcore.ui.session.options import OPTIONS, OWN_CASE, PARAMETER_PREFIX
from cppcore.ui.session.workspace import opened
from cppcore.ui.text import escape

_FIRST = ("guarantee", "versus", "per_group", "robust", "every_group", "steer", "adaptive")
_PAIRED = ("N", "window", "seed")
_MAIN = ("shift", "onset", "divergence", "family", "encoding", "joint", "omega")


def bound_to(name: str, value: Any, among: Any = None, **also: Any) -> dict[str, Any]:
    """As `state.bound`, for a choice. A change makes the choices in `also` too."""
    return state.bound(f"choice.{name}", value, lambda new: state.choose({name: new} | also), among)


def widget(name: str, value: Any, most: float | None = None) -> None:
    """With `most`, a number is a slider that ends there."""
    option = OPTIONS[name]
    if value is not None and option.kind in ("whole", "real"):
        value = int(value) if option.kind == "whole" else float(value)
    common = {"label": option.label, "help": option.help or None, **bound_to(name, value, most)}
    if labels := option.choices:
        index = list(labels).index(value)
        st.selectbox(options=labels, index=index, format_func=labels.__getitem__, **common)
    elif option.kind == "switch":
        st.toggle(value=value, **common)
    elif most is not None:
        st.slider(min_value=0.0, max_value=most, value=value, step=option.step, **common)
    elif option.kind == "whole":
        st.number_input(value=value, step=int(option.step), **common)
    else:
        st.number_input(value=value, step=float(option.step), format="%g", **common)


def option_value(name: str) -> Any:
    """The value of a view's own option."""
    return OPTIONS[name].checked(state.chosen().get(name, OPTIONS[name].default))


def shift_in_reach(source: Source) -> tuple[float, float]:
    """The true shift in force, and the end of its slider. A choice beyond the end is told."""
    wanted = option_value("shift")
    end = largest_shift(source, wanted)
    if wanted > end and "shift" in state.chosen():
        st.caption(f"This problem's shift ends at {end:g}, which stands in for your {wanted:g}.")
    return min(wanted, end), end


def option_row(names: Sequence[str], usual: Mapping[str, Any] | None = None) -> list[Any]:
    """A page's own options side by side, and their values. `usual` replaces their defaults."""
    values = {name: OPTIONS[name].default for name in names} | {**(usual or {}), **state.chosen()}
    with st.container(horizontal=True):
        for name in names:
            with st.container(width=156 if len(names) < 6 else 128):
                widget(name, values[name])
    return [OPTIONS[name].checked(values[name]) for name in names]


def case_menu(case: str, offered: Callable[[str], bool]) -> None:
    names = {each: name for each, name in cases.titles().items() if offered(each)}
    if case == OWN_CASE or (opened() and offered(OWN_CASE)):
        names[OWN_CASE] = "Your problem"
    listed = list(names)
    st.selectbox(
        "Case study", listed, listed.index(case), names.__getitem__, **bound_to("case", case)
    )


def constraint_menu(required: Sequence[Requirement]) -> int:
    labels = {each.name: f"{each.name}, δ = {each.delta:g}" for each in required}
    names, wanted = list(labels), state.chosen().get("constraint")
    at = names.index(wanted) if wanted in labels else 0
    label = OPTIONS["constraint"].label
    keywords = bound_to("constraint", names[at], among=labels)
    st.selectbox(label, names, at, labels.__getitem__, **keywords)
    return at


def parameter_slider(parameter: Parameter, case: str) -> None:
    kind = int if parameter.integer and max(-parameter.lower, parameter.upper) < 2**53 else float
    low, high, value = kind(parameter.lower), kind(parameter.upper), kind(parameter.value)
    step = 1 if parameter.integer else float(f"{(high - low) / 30:.0e}")
    keywords = bound_to(PARAMETER_PREFIX + parameter.name, value, case=case)
    st.slider(escape(parameter.label), low, high, value, kind(step), format="%g", **keywords)


def _fields(values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        widget(name, value)


def settings_panel(values: Mapping[str, Any], ends: Mapping[str, float]) -> None:
    """The everyday settings in view, and the rest folded away."""
    for name in _FIRST:
        if name in values:
            widget(name, values[name])
    if dialled := {name: values[name] for name in STOPS if name in values}:
        (_fields if state.visit().is_plain else dials)(dialled)
    if paired := [name for name in _PAIRED if name in values]:
        for column, name in zip(st.columns(len(paired), gap="xsmall"), paired, strict=True):
            with column:
                widget(name, values[name])
    for name in _MAIN:
        if name in values:
            widget(name, values[name], ends.get(name))
    if folded := [name for name in values if name not in (*_FIRST, *STOPS, *_PAIRED, *_MAIN)]:
        # The browser redraws hidden widgets too, several times in each rerun.
        more = st.expander("More settings", key="more_settings", on_change="rerun")
        with more:
            for name in folded if more.open else ():
                widget(name, values[name])
    reset_button()


def reset_button() -> None:
    st.button(
        "Reset the settings", icon=":material/restart_alt:", type="tertiary", on_click=state.reset
    )
