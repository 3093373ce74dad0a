"""A text area for code, with line numbers and a mistake marked on its line.

The field stays the browser's own, so undo, input methods, screen readers and Tab work as usual.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.components import v2

from cppcore.ui.session import state

_SOURCES: dict[str, Any] = {
    kind: Path(__file__).with_suffix(f".{kind}").read_text(encoding="utf-8")
    for kind in ("js", "css")
}
_HTML = '<div class="cppcore-mistake" hidden><button type="button"></button><span></span></div>'
_HEIGHT = 390


def code_editor(
    label: str, text: str, key: str, on_change: Callable[[str], None], mistake: str = ""
) -> None:
    """One call for each page. A `mistake` that starts with "Line 7" is marked on that line."""
    place = re.match(r"Line (\d+)(?:, column (\d+))?[,:] ", mistake)
    lines = re.split(r"\r\n?|\n", text)
    marked = None
    if place and 1 <= int(place[1]) <= len(lines):
        line, column = int(place[1]), int(place[2] or 1)
        message = mistake[place.end() :]
        marked = {"line": line, "column": column, "was": lines[line - 1], "message": message}
    with st.container(key="code_editor", gap="xxsmall"):
        st.text_area(label, text, height=_HEIGHT, **state.bound(key, text, on_change))
        if state.visit().is_plain:
            return
        component = v2.component("cppcore_editor", html=_HTML, isolate_styles=False, **_SOURCES)
        component(key=f"{key}.marks", data={"mistake": marked})
