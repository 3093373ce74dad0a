"""The downloads under a page's results."""

from collections.abc import Callable, Sequence

import pandas as pd
import streamlit as st

from cppcore.settings import Settings
from cppcore.studies.saved import used_columns
from cppcore.ui import on_screen
from cppcore.ui.controls.shell import View
from cppcore.ui.exports.recipe import PROBLEM_FILE, Recipe
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.session.cases import SERVED_CASE
from cppcore.ui.session.options import OWN_CASE
from cppcore.ui.session.workspace import Upload, data_of
from cppcore.ui.text import escape

ON_SCREEN = "Charts and tables (CSV)"
_TYPES = {
    "csv": "text/csv",
    "html": "text/html",
    "json": "application/json",
    "toml": "application/toml",
}


Files = dict[str, tuple[str, Callable[[], str | bytes]]]  # label: (file name, content)


def recipe_of(view: View, job: str, variants: Sequence[Settings]) -> Recipe:
    if view.case not in (OWN_CASE, SERVED_CASE):
        return Recipe(job, view.case, view.problem, {}, variants)
    data = data_of(view.case)
    reading = {"data": None if data is None else "data.csv"}  # the download of its used columns
    if isinstance(data, Upload):
        reading = {"data": data.name, "decimal": data.decimal, "sheet": data.sheet, **data.gaps}
    return Recipe(job, None, view.problem, {k: v for k, v in reading.items() if v}, variants)


def download(label: str, file_name: str, make: Callable[[], str | bytes]) -> None:
    """`make` runs on the click, so the file holds all that has finished by then."""
    mime = _TYPES[file_name.rpartition(".")[2]]
    st.download_button(label, make, file_name, mime, on_click="ignore", icon=":material/download:")


def take_away(
    view: View | None = None, recipe: Recipe | None = None, files: Files | None = None
) -> None:
    """Every view ends with this: its own files, and the numbers of all that it drew.

    Call it outside a live panel. With a recipe, it also offers what repeats the result elsewhere.
    """
    drawn = on_screen.drawn()
    with st.container(horizontal=True, vertical_alignment="center", key="take_away"):
        st.markdown("**Take it away**", width="content")
        for label, (file_name, make) in (files or {}).items():
            download(label, file_name, make)
        if drawn or not files:
            download(ON_SCREEN, "figures.csv", lambda: as_csv(on_screen.all_rows(drawn)))
        if view is None or recipe is None:
            return
        if view.problem.has_formulas:
            download("Problem file", PROBLEM_FILE, lambda: view.problem.text)
        if "data" in recipe.reading and not isinstance(data_of(view.case), Upload):
            rows = lambda: pd.DataFrame(used_columns(view.source)).to_dict("records")  # noqa: E731
            download("Data", recipe.reading["data"], lambda: as_csv(rows()))
    label = "The same numbers from Python or the command line"
    if (code := st.expander(label, key="recipe", on_change="rerun")).open:
        code.code(recipe.snippet(), "python", wrap_lines=True)
        code.code(recipe.command(), "bash", wrap_lines=True)
        if recipe.tables_note:
            code.caption(escape(recipe.tables_note))
