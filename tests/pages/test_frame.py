"""The menu, the shared controls, the gallery and the lesson."""

import logging
from pathlib import Path

import pytest

from cppcore.formats.catalogue import built_in_names
from cppcore.settings import SETTINGS
from cppcore.ui.controls.navigation import PAGES
from cppcore.ui.session.options import from_link
from cppcore.ui.session.service import engine
from cppcore.ui.session.state import as_link
from cppcore.ui.views import gallery, study_figures
from cppcore.ui.views.lesson_steps import STEPS

ADDRESSES = [address for views in PAGES.values() for address in views]
RELEASED = (
    "lesson one_solve guarantees bounds encodings shift groups feasibility methods reproduce "
    "planner sweeps your_problem certify"
)


def test_ten_pages_hold_every_script_and_every_released_address():
    scripts = [path.stem for path in (Path(__file__).parents[2] / "pages").glob("*.py")]
    assert len(PAGES) <= 10 and sorted(ADDRESSES) == sorted(scripts)
    assert set(RELEASED.split()) <= set(ADDRESSES)


def test_every_setting_survives_a_link():
    values = {name: each.default for name, each in SETTINGS.items()}
    values |= {"rank": 7, "evaluations": 900, "weight_column": "p", "prove": True, "set.a": -1.5}
    assert {name: from_link(name, text) for name, text in as_link(values).items()} == values


def test_settings_survive_a_change_of_page_and_fill_the_link(visit):
    tab = visit("guarantees", N=5).set("case", "nonconvex").set("delta", 0.2).go("planner")
    assert "δ = 20 %" in tab.go("one_solve").text
    assert tab.link == {"case": "nonconvex", "delta": "0.2", "N": "5"}
    assert tab.click("Reset the settings").link == {"case": "nonconvex"}


def test_a_page_shows_only_the_controls_that_affect_it(visit):
    assert {"delta", "beta", "L", "epsilon"} <= visit("planner").controls
    assert not {"K", "N", "seed"} & visit("planner").controls
    tab = visit("one_solve")
    marginal = tab.controls
    assert tab.set("guarantee", "robust").controls - marginal == {"epsilon", "divergence"}
    assert marginal - tab.set("guarantee", "none").controls == {"beta", "L"}
    assert {"family", "robust"} <= tab.set("guarantee", "feasible").controls - marginal


def test_without_calibration_one_solve_gets_the_whole_table(visit):
    assert visit("one_solve", case="weather", guarantee="none", time_limit=1).dials["K"] == 1461


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("delta", 1.5, "strictly between 0 and 1"),
        ("beta", 0.0, "strictly between 0 and 1"),
        ("K", 5, "it needs 9"),
        ("K", 20.5, "a whole number"),
        ("L", 5_000_000, "1,000,000"),
        ("encoding", "discard", "needs a convex problem"),
    ],
)
def test_bad_settings_get_a_message_and_are_kept(visit, name, value, message):
    tab = visit("guarantees", case="nonconvex", N=3, seed=9).set(name, value)
    assert message in tab.errors
    shown = tab.dials[name] if name in tab.dials else tab.app.selectbox(key=f"choice.{name}").value
    assert (shown, tab.app.number_input(key="choice.seed").value) == (value, 9)


def test_a_mangled_link_keeps_its_good_parts(visit):
    tab = visit("one_solve", case="contrl", delta="0,2", K="1e99", L=99, colour="red")
    assert tab.text.count("was left out") == 4 and "Did you mean 'control'" in tab.text
    assert "of 99 calibration samples" in tab.text


def test_too_few_samples_for_hoeffding_are_named(visit):
    tab = visit("guarantees", case="control", N=3)
    assert "the exact bound here, as Hoeffding's needs K = 135" in tab.text


def test_a_bug_is_logged_and_shown(visit, monkeypatch, caplog):
    monkeypatch.setattr(study_figures, "panels", lambda *_: {}["a bug"])
    logger = logging.getLogger("streamlit.error_util")
    monkeypatch.setattr(logger, "handlers", [caplog.handler])
    with pytest.raises(AssertionError, match="encountered an error"):
        visit("guarantees", N=2)
    assert "KeyError: 'a bug'" in caplog.text


def test_stop_keeps_what_finished_and_resume_goes_on(visit):
    tab = visit("guarantees", wait=False, case="portfolio", N=5000, time_limit=0.2, Z=1)
    while "No run has finished" in tab.text:
        tab.run(wait=False)
    assert "Stopped at" in tab.click("Stop", wait=False).status
    assert "gave a decision" in tab.text
    assert "Working" in tab.click("Resume", wait=False).status
    tab.go("planner")


def test_a_long_solve_shows_its_best_cost_and_stop_certifies_it(visit):
    link = {"case": "portfolio", "set.assets": 50, "time_limit": 30, "prove": True}
    tab = visit("one_solve", wait=False, **link)
    while "best" not in tab.status:
        assert "Working" in tab.run(wait=False).status
    tab.click("Stop", wait=False)
    while "Stopped at" in tab.status:
        tab.run(wait=False)
    assert "Stopped early" in tab.status and "calibration samples" in tab.text
    assert "optimal (proved)" not in tab.text
    tab.go("planner")


def test_the_gallery_has_a_card_for_each_case_and_solves_nothing(visit):
    solves, tab = engine().solves, visit("gallery")
    cards = gallery.cards()
    assert sorted(card.case for card in cards) == built_in_names()
    assert all(card.teaches in tab.text and card.view in ADDRESSES for card in cards)
    assert all(card.picture for card in cards), "run python -m benchmarks.pictures gallery"
    assert engine().solves == solves


def test_a_case_without_a_stored_picture_is_drawn_live(visit, monkeypatch):
    monkeypatch.setattr(gallery, "cards", lambda: [gallery.Card("convex", "x", "bounds", None)])
    assert len(visit("gallery").charts) == 1


@pytest.mark.parametrize(
    "step", [1, 3, len(STEPS), *(pytest.param(at, marks=pytest.mark.slow) for at in (2, 4, 5))]
)
def test_each_step_of_the_lesson_has_one_picture(visit, step):
    tab = visit("lesson", step=step)
    assert len(tab.charts) == 1 and not tab.errors
    if step == 3:  # the 181st of 200 scores covers BetaQuantile(0.1; 181, 20) = 87.27 %
        assert "with probability at least 87.2 %" in tab.text and "On average" in tab.text
