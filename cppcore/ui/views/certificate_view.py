"""The figures of one certificate, for a page or a report."""

from collections.abc import Sequence
from typing import NamedTuple

import streamlit as st

from cppcore.results import Certificate
from cppcore.ui.text import escape, show_table
from cppcore.wording import number_up, percent_up, shorten

_MOST_ROWS = 20
_OBSERVED = "As observed on the calibration samples, in each row's own units."


class Listing(NamedTuple):
    title: str
    caption: str
    rows: list[dict[str, str]]


def by_heading(table: Sequence[Sequence[str]]) -> list[dict[str, str]]:
    return [dict(zip(table[0], line, strict=True)) for line in table[1:]]


def listings(certificate: Certificate) -> list[Listing]:
    made = []
    if rows := by_heading(certificate.row_table()):
        made.append(Listing("What fails, and by how much", _OBSERVED, rows))
    if certificate.groups:
        made.append(Listing("Group by group", "The worst come first.", _group_rows(certificate)))
    if certificate.violation_caption:
        rows = [{"Clopper–Pearson": percent_up(certificate.delta_clopper_pearson, 2)}]
        made.append(Listing("How often it may fail", f"{certificate.violation_caption}.", rows))
    return made


def _group_rows(certificate: Certificate) -> list[dict[str, str]]:
    groups = sorted(certificate.groups, key=lambda g: g.satisfied / g.samples if g.samples else 0)
    rows = [
        {
            "group": shorten(group.name),
            "failed on": f"{group.samples - group.satisfied:,} of {group.samples:,}",
            "its bound C": number_up(group.bound),
        }
        for group in groups[:_MOST_ROWS]
    ]
    return rows + [{"group": f"and {len(groups) - _MOST_ROWS} more"}] * (len(groups) > _MOST_ROWS)


def show_listings(shown: Sequence[Listing]) -> None:
    for title, caption, rows in shown:
        with st.container(gap="xxsmall"):
            st.markdown(f"**{title}.** {escape(caption)}")
            show_table(rows)
