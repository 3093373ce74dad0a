import streamlit as st

from cppcore.ui.controls import shell, widgets
from cppcore.ui.session import state
from cppcore.ui.views.backtest import show_backtest

OPENS_ON = "weather"
# A short memory, as many users have: a season or a year to solve on, and less to certify on.
OPENS_WITH: dict[str, dict[str, object]] = {
    "weather": {"K": 90, "L": 90, "bound": "exact"},
    "generation": {"K": 365, "L": 180},
    "battery": {"K": 365, "L": 180, "window": 365},
}

shell.heading("Backtest", "Solve and certify on the past, test on what came next, and roll on.")
view = shell.open_view(
    (*shell.SOLVE, *shell.ANY_GUARANTEE, "window", "steer", "adaptive"),
    usual=OPENS_WITH.get(state.chosen().get("case", OPENS_ON)),
    opens_on=OPENS_ON,
    one_constraint=True,
)
onset, shift = None, 0.0
if not view.source.rows and view.problem.has_shift:
    shift, end = widgets.shift_in_reach(view.source)
    onset = widgets.option_value("onset")
    with st.container(horizontal=True, width=440):
        widgets.widget("onset", onset)
        widgets.widget("shift", shift, end)
show_backtest(view, onset, shift)
