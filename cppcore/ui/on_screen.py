"""The numbers of the charts and tables that a view has drawn, for its download."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import streamlit as st

# One number: its figure and series, then x_name, x, y_name, y, and any interval from low to high.
Row = dict[str, Any]
Drawn = dict[Hashable, Callable[[], Iterable[Row]]]


def begin() -> None:
    st.session_state.on_screen = {}


def drawn() -> Drawn:
    """Redraws keep it current, and a download may read it from another thread."""
    figures: Drawn = st.session_state.setdefault("on_screen", {})
    return figures


def note(key: Hashable, rows: Callable[[], Iterable[Row]]) -> None:
    """`rows` is only called for a download."""
    drawn()[key] = rows


def all_rows(figures: Drawn) -> list[Row]:
    return [row for rows in list(figures.values()) for row in rows()]
