"""Controls and figures: the only part of the package that imports Streamlit, Plotly or Altair."""
