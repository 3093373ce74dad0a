"""A server that restarts under an open tab."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import serve, set_number, settle

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)
TICKET = 'JSON.parse(sessionStorage.getItem("cppcore.problem")).ticket'


def test_an_open_tab_and_its_link_give_the_same_result_after_a_restart(new_tab, tmp_path):
    with serve(tmp_path / "log") as first:
        page = new_tab(f"{first.url}/your_problem")
        editor, figures = page.get_by_role("textbox"), page.get_by_test_id("stMetricValue")
        editor.fill(editor.input_value().replace("mu = 100", "mu = 7000"))
        editor.press("Control+Enter")
        set_number(page, "δ, risk", 0.2)
        page.wait_for_url("**case=own&delta=0.2")
        settle(page)
        link, shown = page.url, figures.all_inner_texts()
        assert 7000 < float(shown[0].replace(",", "")) < 7200
        ticket = page.evaluate(TICKET)
    page.locator("[data-test-connection-state=CONNECTED]").wait_for(state="detached")
    with serve(tmp_path / "log", port=urlsplit(first.url).port):
        # With this click, the tab repeats its controls to a server that never drew them.
        page.locator("[data-test-connection-state=CONNECTED]").wait_for()
        page.keyboard.press("Escape")
        page.locator("summary", has_text="More settings").click()
        page.wait_for_function(f"old => {TICKET} != old", arg=ticket)
        settle(page)
        assert (page.url, figures.all_inner_texts()) == (link, shown)
        page.reload()
        expect(figures).to_have_text(shown)
    assert "Traceback" not in (tmp_path / "log").read_text()
