"""The one owner of what a visitor has chosen.

With every message, a timer's too, the browser repeats the value of each control as it last saw
it. That may be out of date, so a value that differs from the one in force is no sign of a choice.
Hence nothing ever sets a control's value. Only the visitor can then change it, and a control that
should show something else is replaced by a new one.
"""

import secrets
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from cppcore.ui.session import cases
from cppcore.ui.session.options import PARAMETER_PREFIX

_MOST_REPLACED = 60


@dataclass(eq=False)
class Control:
    key: str
    heard: Any  # its first value, or the last one that it reported
    among: Any
    record: Callable[[Any], None]


@dataclass(eq=False)
class Visit:
    choices: dict[str, Any] = field(default_factory=dict)
    revision: int = 0  # counts what the visitor has changed
    notes: list[str] = field(default_factory=list)  # on what a link or a reload could not bring
    is_plain: bool = False  # whether the page makes do with Streamlit's own charts and widgets
    controls: dict[str, Control] = field(default_factory=dict)
    drawn: set[str] = field(default_factory=set)
    # These stay on the screen until a redraw arrives, and a click on one still counts.
    replaced: deque[Control] = field(default_factory=lambda: deque(maxlen=_MOST_REPLACED))

    def choose(self, changes: Mapping[str, Any], afresh: bool = False) -> None:
        kept = {} if afresh else self.choices
        if "case" in changes and changes["case"] != kept.get("case", cases.first()):
            kept = {k: v for k, v in kept.items() if not k.startswith(PARAMETER_PREFIX)}
        self.choices = {k: v for k, v in {**kept, **changes}.items() if v is not None}
        self.revision, self.notes = self.revision + 1, []

    def control(self, name: str, value: Any, among: Any, record: Callable[[Any], None]) -> Control:
        self.drawn.add(name)
        control = self.controls.get(name)
        if control and (control.heard != value or control.among != among):
            self.replace(name)
        if name not in self.controls:
            # Random, as a browser also repeats its controls to a server that has restarted.
            self.controls[name] = Control(f"{name}@{secrets.token_hex(4)}", value, among, record)
        self.controls[name].record = record
        return self.controls[name]

    def replace(self, *names: str) -> None:
        self.replaced.extend(self.controls.pop(name) for name in names if name in self.controls)


def visit() -> Visit:
    if "visit" not in st.session_state:
        st.session_state.visit = Visit()
    found: Visit = st.session_state.visit
    return found


def chosen() -> Mapping[str, Any]:
    """What the visitor set; all else follows the case study."""
    return visit().choices


def case() -> str:
    return str(chosen().get("case", cases.first()))


def parameters() -> dict[str, float]:
    prefixed = {k: v for k, v in chosen().items() if k.startswith(PARAMETER_PREFIX)}
    return {name.removeprefix(PARAMETER_PREFIX): value for name, value in prefixed.items()}


def choose(changes: Mapping[str, Any]) -> None:
    """Set choices; None returns one to the case study's value."""
    visit().choose(changes)


def replace_choices(choices: Mapping[str, Any]) -> None:
    visit().choose(choices, afresh=True)


def reset() -> None:
    """Return every setting to the case study's value."""
    replace_choices({"case": chosen().get("case")})


def fall_back() -> None:
    """For a script of ours that did not find the page as it expects."""
    own = visit()
    own.is_plain, own.revision = True, own.revision + 1


def as_link(choices: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in choices.items()}


def bound(
    name: str, value: Any, record: Callable[[Any], None], among: Any = None
) -> dict[str, Any]:
    """The keywords of a widget that shows `value`, and calls `record` with the visitor's changes.

    The widget must take `value` as its default. A menu reports the label that was picked, so one
    whose labels can change gives them as `among`.
    """
    return {"key": visit().control(name, _as_seen(value), among, record).key, "on_change": listen}


def reporting(name: str, record: Callable[[Any], None], first: Any = None) -> Control:
    """A control that may show what is not in force yet, such as half of a selection.

    Its callback must be `listen`. A component reports through its state `report`.
    """
    own = visit()
    heard = own.controls[name].heard if name in own.controls else first
    return own.control(name, heard, None, record)


def _as_seen(value: Any) -> Any:
    if isinstance(value, dict):
        return value.get("report")
    # A stepper adds in floats; δ must stay the decimal that the visitor sees.
    return float(f"{value:.12g}") if isinstance(value, float) else value


def listen() -> None:
    """Record each change once. One whose run was cut short is recorded by the next."""
    own = visit()
    for control in (*own.replaced, *own.controls.values()):
        if control.key not in st.session_state:
            continue
        if (value := _as_seen(st.session_state[control.key])) != control.heard:
            control.record(value)
            control.heard, own.revision = value, own.revision + 1


@contextmanager
def drawing() -> Iterator[None]:
    """Around a whole page. The browser forgets a control that a page leaves out."""
    own = visit()
    own.drawn = drawn = set[str]()
    yield
    own.replace(*(name for name in list(own.controls) if name not in drawn))
