import streamlit as st

from cppcore.ui.controls import shell
from cppcore.ui.session.workspace import workspace
from cppcore.ui.views import own_problem, saved_decision

shell.heading("Your problem")
if opened := workspace().decision:
    saved_decision.show(opened)
else:
    purpose, button = st.columns([3, 1], vertical_alignment="center")
    purpose.markdown(
        "Write it here or start from a table, and every other page works on it. It belongs to "
        "this browser tab: download it to keep it."
    )
    with button:
        saved_decision.opener()
    own_problem.show()
