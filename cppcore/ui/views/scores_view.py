"""The view Certify scores."""

import json

import numpy as np
import streamlit as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.samples import scores
from cppcore.samples.data import score_column
from cppcore.settings import SETTINGS, Settings
from cppcore.solutions.bare_scores import certify_scores
from cppcore.tables import Table
from cppcore.tables.options import Reading
from cppcore.ui.controls import shell
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.uploads import (
    TABLE_TYPES,
    gap_options,
    reading_options,
    show_preview,
    take_file,
)
from cppcore.ui.controls.verdict import show_verdict
from cppcore.ui.figures import canvas
from cppcore.ui.figures.pictures import scores_chart
from cppcore.ui.session.workspace import Scores, Upload, workspace
from cppcore.ui.text import escape, fine_print
from cppcore.ui.views.certificate_view import listings, show_listings

_NAMES = [name for name, setting in SETTINGS.items() if "certify" in setting.jobs]


def _settings() -> Settings:
    """A guarantee that needs a problem may have been chosen on another page."""
    settings = shell.settings_only(_NAMES)
    if settings.promise.has_bound:
        return settings
    usual = settings.replace(guarantee=SETTINGS["guarantee"].default)
    st.caption(
        f"“{settings.promise.label}” needs a problem to solve, so this view uses "
        f"“{usual.promise.label}”. The answer still says whether the constraint itself holds."
    )
    return usual


def _take(name: str, raw: bytes) -> None:
    workspace().scores = Scores(Upload(name, raw))


def _likely_column(table: Table) -> str | None:
    try:
        likely = score_column(table, None).casefold()
    except InputError:
        return None
    return next((name for name in table.columns if name.casefold() == likely), None)


def _column_menu(label: str, table: Table, chosen: str | None) -> str | None:
    index = table.columns.index(chosen) if chosen in table.columns else None
    return st.selectbox(label, table.columns, index, key=f"{label}.{id(table)}")


def _read(by_group: bool) -> scores.Scores | None:
    take_file("A table of scores", "scores", TABLE_TYPES, limits.TABLE_BYTES, _take)
    own = workspace().scores
    if own is None:
        st.caption("Until you upload some, the page shows 200 made-up scores.")
        groups = ["first", "second"] * 100 if by_group else None
        return scores.array_scores(np.random.default_rng(0).normal(-1.5, 1, 200), groups, Reading())
    reading_options(own.upload, "scores")
    gap_options(own.upload, "scores")
    table = own.upload.table([])
    own.column = _column_menu("The column of scores", table, own.column or _likely_column(table))
    if by_group:
        own.group_column = _column_menu("The column of groups", table, own.group_column)
    show_preview(table)
    if own.column is None:
        return None
    if by_group and own.group_column is None:
        raise InputError("The Mondrian guarantee needs groups. Choose their column.")
    group_column = own.group_column if by_group else None
    return scores.table_scores(table, own.column, group_column, Reading.of(**own.upload.gaps))


def show() -> None:
    settings, scored = _settings(), None
    inputs, result = st.columns([2, 3], gap="medium")
    with inputs, shell.answering_bad_input():
        scored = _read(settings.promise.bounds_groups)
        if scored is None:
            result.info("Choose the column that holds the scores.")
    if scored is None:
        return
    with result, shell.answering_bad_input():
        given = {name: getattr(settings, name) for name in _NAMES if settings.applies(name)}
        certificate = certify_scores(scored, given)
        show_verdict(certificate.wording, details=False)
        for warning in certificate.warnings:
            st.warning(escape(warning), icon=":material/warning:")
        bounds = {} if certificate.groups else {settings.kind: certificate.bound}
        canvas.show(scores_chart(scored.values, bounds), "scores")
        show_listings(listings(certificate))
        fine_print(*certificate.wording.details)
        as_json = lambda: json.dumps(certificate.to_dict(), indent=2)  # noqa: E731
        take_away(files={"Certificate (JSON)": ("certificate.json", as_json)})
