import streamlit as st

from cppcore.ui.controls import shell
from cppcore.ui.session.workspace import workspace
from cppcore.ui.views import own_problem, saved_decision

shell.heading("Your problem")
if opened := workspace().decision:
    saved_decision.show(opened)
else:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            "Write it here or start from a table, and every other page works on it. It belongs to "
            "this browser tab: download it to keep it."
        )
        saved_decision.opener()
    own_problem.show()
