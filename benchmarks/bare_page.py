"""A bare Streamlit page: one number, and the ready-made charts that a file holds for it."""

import json
import os
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
import streamlit as st


@st.cache_resource
def figures(name: str) -> dict[str, Any]:
    stored = json.loads(Path(os.environ["CPPCORE_BARE_CHARTS"], f"{name}.json").read_text("utf-8"))
    made = {L: [go.Figure(each, skip_invalid=True) for each in row] for L, row in stored.items()}
    return {L: [each.to_dict() for each in row] for L, row in made.items()}


if __name__ == "__main__":
    st.set_page_config(layout="wide")
    st.title("Bare")
    L = st.sidebar.number_input("L, to certify on", value=200)
    shown = figures(st.query_params["case"])[str(L)]
    for start in range(0, len(shown), 2):
        for chart, column in zip(shown[start:], st.columns(2), strict=False):
            column.plotly_chart(chart)
