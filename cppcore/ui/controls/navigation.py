"""The menu. A page has one or two views, and each view is the script `pages/ADDRESS.py`.

Links depend on the addresses, so they never change.
"""

from collections.abc import Mapping
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cppcore.ui.session import state
from cppcore.ui.session.address import page_to_return_to, query_for

# A page's name in the menu, and the title of each of its views by address.
PAGES = {
    "Start here": {"lesson": "Decide under uncertainty, then certify the risk"},
    "Guarantees": {"guarantees": "Guarantees", "runs": "One run at a time"},
    "Gallery": {"gallery": "Gallery", "reproduce": "Reproduce the paper"},
    "One solve": {"one_solve": "One solve", "encodings": "Encodings"},
    "Bounds": {"bounds": "Bounds"},
    "Feasibility": {"feasibility": "Certified feasibility", "methods": "Other methods"},
    "Shift and groups": {"shift": "Distribution shift", "groups": "Groups"},
    "Backtest": {"backtest": "Backtest"},
    "Plan": {"planner": "Planner", "sweeps": "Sweeps"},
    "Your problem": {"your_problem": "Your problem", "certify": "Certify scores"},
}


def script(address: str) -> str:
    return f"pages/{address}.py"


def menu() -> st.Page:
    """The menu leads to each page's first view."""
    return st.navigation(
        [
            st.Page(script(address), title=title, visibility="hidden")
            if at
            else st.Page(script(address), title=name)
            for name, views in PAGES.items()
            for at, (address, title) in enumerate(views.items())
        ],
        position="top",
    )


def switch(address: str, title: str) -> DeltaGenerator:
    """The view's title, beside a link to its page's other view."""
    views = next(views for views in PAGES.values() if address in views)
    row = st.container(horizontal=True, vertical_alignment="center", key="views")
    with row:
        for other, name in views.items():
            if other == address:
                st.title(title, anchor=False, width="content")
            else:
                link(other, name, icon=None)
    if address != (first := next(iter(views))):
        # Streamlit marks no entry of the menu while a hidden page is open.
        entry = f'[data-testid=stTopNavLink][href*="/{first}"]'
        st.html(f"<style>{entry} {{ background: #97a6c340; font-weight: 600 }}</style>")
    return row


def link(
    address: str,
    label: str,
    choices: Mapping[str, Any] | None = None,
    icon: str | None = ":material/arrow_forward:",
) -> None:
    """A link to another view. It carries the given choices, or the visitor's."""
    query = query_for(address, state.chosen() if choices is None else choices)
    st.page_link(script(address), label=label, icon=icon, query_params=query)


def stay() -> None:
    """Each run starts with this, also a timer's."""
    if page := page_to_return_to():
        state.listen()
        go(page, {})


def go(address: str, changes: Mapping[str, Any]) -> None:
    """Leave for another view, with these choices changed."""
    query = query_for(address, {**state.chosen(), **changes})
    st.switch_page(script(address), query_params=query)
