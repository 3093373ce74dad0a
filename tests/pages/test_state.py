"""What a visitor has chosen, across repeated messages, reloads, restarts and time."""

import gc
import re

import pytest
import streamlit as st

from cppcore.ui.session import keeper, store
from cppcore.ui.session.service import engine
from cppcore.ui.session.workspace import TEMPLATE
from cppcore.ui.views import editor

MINE = TEMPLATE.replace("Bread for tomorrow", "Mine").replace("mu = 100", "mu = 7000")
DEMAND = ("demand\n" + "".join(f"{900 + day * 37 % 101}\n" for day in range(300))).encode()


@pytest.fixture
def restart(monkeypatch):
    """All that a server remembers of its visitors."""
    return lambda: monkeypatch.setattr(keeper, "store", store.WorkspaceStore())


def text_of(tab):
    return tab.app.text_area(key="problem_text").value


def figures(tab):
    return [each.value for each in tab.app.metric]


def send(tab, widgets, query):
    """A message from a browser that has not yet drawn the server's last answers."""
    tab.app.query_params.clear()
    tab.app.query_params.update(query)
    tab.app._run(widgets)


def test_a_repeated_message_chooses_nothing(visit):
    tab = visit("guarantees", wait=False, case="control")
    widgets, query = tab.app._tree.get_widget_states(), tab.link
    tab.choose(case="convex").run(wait=False)
    send(tab, widgets, query)
    assert tab.link == {"case": "convex"}
    assert tab.run(wait=False).app.number_input(key="choice.N").value == 300
    tab.go("planner")


def test_a_click_on_a_control_that_was_just_replaced_counts(visit):
    tab = visit("one_solve", seed=3)
    tab.app.number_input(key="choice.seed").set_value(4)
    widgets, query = tab.app._tree.get_widget_states(), tab.link
    tab.app.number_input(key="choice.seed").set_value(3)
    tab.choose(seed=None, delta=0.2).run()
    send(tab, widgets, query)
    assert tab.link == {"delta": "0.2", "seed": "4"}


def test_a_click_on_the_page_that_was_just_left_counts_and_does_not_lead_back(visit):
    tab = visit("one_solve", seed=3)
    tab.app.number_input(key="choice.seed").set_value(4)
    widgets, query = tab.app._tree.get_widget_states(), tab.link
    tab.app.number_input(key="choice.seed").set_value(3)
    tab.go("planner").app.switch_page("pages/one_solve.py")
    send(tab, widgets, query)
    assert tab.link == {"seed": "4"} and tab.app.title[0].value == "Planner"


def test_a_link_keeps_what_was_chosen_after_it_was_drawn(visit):
    tab = visit("planner", L=50).choose(delta=0.2)
    assert tab.link == {"L": "50"}  # as the link to the other view has it
    tab.go("sweeps", wait=False)
    assert tab.link == {"L": "50", "delta": "0.2"}
    tab.go("planner")


@pytest.mark.parametrize("page", ["guarantees", "one_solve", "feasibility", "your_problem"])
def test_nothing_is_solved_or_drawn_before_the_tab_answers(visit, monkeypatch, page):
    monkeypatch.setattr(visit, "_play_the_tab", lambda tab: False)
    monkeypatch.setattr(engine(), "watch", None)
    tab = visit(page, case="own", seed=41)
    assert "Restoring" in tab.text and not (tab.charts or tab.app.metric or tab.app.text_area)
    assert tab.link == {"case": "own", "seed": "41"}


def test_a_tab_that_never_answers_holds_nobody_up(visit, monkeypatch):
    monkeypatch.setattr(visit, "_play_the_tab", lambda tab: False)
    tab = visit("one_solve", case="own", seed=1, **{"set.mine": 2}).click("Go on without it")
    assert "stayed in its author's browser tab" in tab.text and tab.link == {"seed": "1"}


@pytest.mark.parametrize("restarts", [False, True])
def test_undo_survives_a_reload_and_brings_back_the_settings(visit, restart, restarts):
    tab = visit("your_problem", K=50).type_problem(MINE)
    before = tab.link, figures(tab)
    tab.upload("start_table", "sales.csv", DEMAND)
    assert tab.link == {"case": "own", "guarantee": "feasible"} and text_of(tab) != MINE
    if restarts:
        restart()
    tab = tab.reload("your_problem").click("Undo")
    assert text_of(tab) == MINE and (tab.link, figures(tab)) == before


def test_the_same_link_gives_the_same_result_after_a_restart(visit, restart):
    tab = visit("your_problem", delta=0.2, seed=5).type_problem(MINE).go("one_solve")
    restart()
    again = tab.reload("one_solve")
    assert figures(tab) and (again.link, figures(again)) == (tab.link, figures(tab))
    assert "Mine" in again.text and not again.app.warning


def test_uploads_expire_and_the_text_stays(visit, restart, monkeypatch):
    restart()
    tab = visit("your_problem").upload("start_table", "sales.csv", DEMAND)
    storage, link, text, shown = tab.storage, tab.link, text_of(tab), figures(tab)
    tab.app.session_state["workspace"] = None  # the visit ends
    del tab
    gc.collect()

    def reopen(hours):
        now = store.time.monotonic() + hours * 3600
        with monkeypatch.context() as later:
            later.setattr(store, "time", type("Clock", (), {"monotonic": lambda: now}))
            return visit("your_problem", storage=storage, **link)

    assert figures(reopen(3.9)) == shown
    late = reopen(4.1)
    assert "no longer has its tables" in late.text and text_of(late) == text and not figures(late)


@pytest.mark.parametrize("junk", [{"text": 5}, {"text": MINE, "undo": [[1], ["a", {"K": []}], 3]}])
def test_damaged_storage_breaks_no_page(visit, junk):
    assert figures(visit("your_problem", storage=junk))


def test_an_upload_is_read_once_though_its_run_is_cut_short(visit, monkeypatch):
    tab = visit("your_problem")
    with monkeypatch.context() as cut:
        cut.setattr(editor, "decode_text", lambda raw: st.stop())
        tab.upload("problem_file", "p.toml", MINE.encode())
    assert text_of(tab.run()) == MINE and text_of(tab.run().click("Undo")) == TEMPLATE


def test_a_refused_upload_is_explained_until_the_next_change(visit):
    tab = visit("your_problem").upload("study", "s.json", b"{")
    assert tab.errors and tab.errors == tab.run().errors and not tab.set("seed", 1).errors


def test_the_lessons_controls_are_in_the_address(visit):
    tab = visit("lesson", step=3)
    tab.app.select_slider(key="choice.lesson_L").set_value(50)
    assert tab.run().link == {"step": "3", "lesson_L": "50"}
    assert tab.reload("lesson").text == tab.text != visit("lesson", step=3).text
    assert visit("lesson", step=3, lesson_L=49).text == tab.text


def test_stop_keeps_an_encodings_best_decision(visit):
    link = {"case": "portfolio", "at_work": "mip", "prove": True, "time_limit": 120}
    tab = visit("encodings", wait=False, **link)
    while "best" not in tab.status:
        assert "Working" in tab.run(wait=False).status
    tab.click("Stop", wait=False)
    while "Stopped at" in tab.status:
        tab.run(wait=False)
    assert "Stopped early" in tab.status and tab.charts
    assert re.search(r"^mip: [^\n]*\d[^\n]*not proved", tab.text.replace('"', ""), re.MULTILINE)
    tab.go("planner")
