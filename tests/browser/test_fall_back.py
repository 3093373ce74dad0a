"""A later Streamlit may build its page otherwise."""

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import set_number, settle

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)
WITHOUT_SCRIPT_TAGS = """addEventListener("DOMContentLoaded", () =>
  document.querySelectorAll("script[src]").forEach((script) => script.remove()));"""


@pytest.mark.parametrize("change", ["no script tag", "no library"])
def test_streamlits_own_charts_and_widgets_take_over(server, new_tab, change):
    page = new_tab("about:blank")
    if change == "no script tag":
        page.add_init_script(WITHOUT_SCRIPT_TAGS)
    else:
        page.route("**/plotly.min.js", lambda route: route.fulfill(status=404))
    page.goto(f"{server.url}/guarantees?N=20")
    charts = page.get_by_test_id("stPlotlyChart").locator(".js-plotly-plot")
    expect(charts).to_have_count(4)
    settle(page)
    assert page.locator(".cppcore-chart, .cppcore-dials").count() == 0
    set_number(page, "δ, risk", 0.2)
    page.wait_for_url("**delta=0.2")
    expect(charts.first).to_contain_text("20 %")
    settle(page)
    bars = charts.last.locator(".barlayer .point")
    box = max((bar.bounding_box() for bar in bars.all()), key=lambda each: each["height"])
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("h1")).to_have_text("One run at a time")
    page.go_back()
    settle(page)
    expect(page.locator("h1")).to_have_text("Guarantees")
