"""The dashboard: `streamlit run app.py`."""

import streamlit as st

from cppcore.paths import ASSETS
from cppcore.ui.controls.navigation import menu
from cppcore.ui.controls.shell import run_page

st.set_page_config(page_icon=str(ASSETS / "logo.svg"), layout="wide")
st.logo(str(ASSETS / "logo.svg"))
run_page(menu)
