"""From a click on the frontier to a saved decision, its check and its report."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import cppcore
from benchmarks.dashboard import settle

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)


def download(page, label, path):
    with page.expect_download() as file:
        page.get_by_role("button", name=label).click()
    file.value.save_as(path)
    return path


def test_a_point_is_clicked_saved_and_checked(server, new_tab, tmp_path):
    page = new_tab(f"{server.url}/one_solve?case=stock")
    point = page.get_by_label("Cost against certified risk").locator(".point").nth(5)
    point.scroll_into_view_if_needed()
    point.hover(force=True)
    point.click(force=True)
    expect(page.get_by_text("A point of the frontier")).to_be_visible()
    settle(page)
    saved = download(page, "Saved decision", tmp_path / "decision.json")
    solution = cppcore.load_solution(saved)
    assert solution.certificate.holds and solution.certificate.delta == solution.frontier[5]
    assert f"point={solution.frontier[5]}" in page.url
    report = download(page, "Report (HTML)", tmp_path / "report.html").read_text()
    assert "What safety costs" in report and "cppcore frontier stock" in report

    later = np.random.default_rng(0).normal([100, 60, 140], [20, 15, 30], (120, 3))
    later[60:, 0] += 45
    table = pd.DataFrame(later, columns=[f"demand[{at}]" for at in range(3)])
    table.assign(day=pd.date_range("2025-03-01", periods=120)).to_csv(
        tmp_path / "later.csv", index=False
    )
    page.goto(f"{server.url}/your_problem")
    settle(page)
    page.get_by_role("button", name="Check a saved decision").click()
    page.get_by_test_id("stPopoverBody").locator("input[type=file]").set_input_files(saved)
    expect(page.get_by_text("Upload later rows")).to_be_visible()
    settle(page)
    page.locator("input[type=file]").first.set_input_files(tmp_path / "later.csv")
    expect(page.get_by_text("fails more often than")).to_be_visible()
    page.reload()
    expect(page.get_by_label("Failures over time").locator(".js-line").first).to_be_attached()
    settle(page)
    assert (
        "Failures over time" in download(page, "Report (HTML)", tmp_path / "check.html").read_text()
    )
