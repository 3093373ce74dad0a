"""A card for each case study in `assets/`.

Its picture is a stored drawing of a real solve, so that the gallery opens at once and a class
costs the workers nothing. A case that has no stored picture is solved and drawn live.
"""

import functools
import tomllib
from typing import NamedTuple

import streamlit as st

from cppcore.formats.catalogue import built_in, built_in_names
from cppcore.paths import ASSETS
from cppcore.samples.checks import complete
from cppcore.solutions.single import Solved
from cppcore.studies.plans import SolvePlan
from cppcore.ui.controls import navigation
from cppcore.ui.controls.live import live
from cppcore.ui.figures import canvas
from cppcore.ui.figures.chart import COLOURS, Chart
from cppcore.ui.figures.pictures import decision_charts
from cppcore.ui.session.cases import case_source, titles
from cppcore.ui.text import escape
from cppcore.wording import shorten
from cppcore.workers import Progress

FOLDER = ASSETS / "gallery"
PICTURE_WIDTH, PICTURE_HEIGHT = 260, 135


class Card(NamedTuple):
    case: str
    teaches: str
    view: str
    picture: str | None  # SVG


@functools.cache
def cards() -> list[Card]:
    entries = tomllib.loads((FOLDER / "cards.toml").read_text(encoding="utf-8"))
    names, made = built_in_names(), []
    for case in dict.fromkeys([*(name for name in entries if name in names), *names]):
        entry, path = entries.get(case, {}), FOLDER / f"{case}.svg"
        teaches = entry.get("teaches") or shorten(built_in(case).description, 100)
        picture = path.read_text(encoding="utf-8") if path.exists() else None
        made.append(Card(case, teaches, entry.get("view", "one_solve"), picture))
    return made


def plan_of(case: str) -> SolvePlan:
    source = case_source(case)
    return SolvePlan(source, (complete(source, {}, with_tests=False),))


def thumbnail(case: str, solved: Solved) -> Chart | None:
    if solved.detail is None:
        return None
    chart = decision_charts(case_source(case).problem, solved.detail, COLOURS["marginal"])[0]
    chart.axis("x", visible=False).axis("y", visible=False)
    margin = dict.fromkeys("lrtb", 2)
    chart.layout |= {"title": None, "showlegend": False, "margin": margin, "height": PICTURE_HEIGHT}
    return chart


def _show_card(card: Card, progress: Progress | None) -> None:
    name = titles()[card.case]
    if card.picture:
        st.image(card.picture, width="stretch")
    elif progress and progress.records and (chart := thumbnail(card.case, progress.records[0])):
        canvas.show(chart, f"gallery.{card.case}", with_previous=False)
    navigation.link(card.view, f"**{escape(name)}**", {"case": card.case}, icon=None)
    st.caption(escape(card.teaches))


def show() -> None:
    undrawn = [card.case for card in cards() if card.picture is None]

    def draw(*progress: Progress) -> None:
        solving = dict(zip(undrawn, progress, strict=True))
        with st.container(key="gallery"):  # the page's style makes it a grid
            for card in cards():
                with st.container(
                    border=True, height="stretch", gap="xxsmall", key=f"card_{card.case}"
                ):
                    _show_card(card, solving.get(card.case))

    if undrawn:
        live([(plan_of(case), 1) for case in undrawn], draw, errors_shown=True)
    else:
        draw()
