import csv

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import settle

pytestmark = pytest.mark.slow


def test_a_pages_views_are_tabs_that_stay_in_place(server, new_tab):
    page = new_tab(f"{server.url}/planner?N=2")
    strip = page.locator(".st-key-views")

    def places():
        boxes = [each.bounding_box() for each in strip.locator("h1, a").all()]
        return [box[side] for box in boxes for side in ("x", "y", "height")]

    before = places()
    assert before[1:3] == pytest.approx(before[4:6], abs=1.5)
    strip.get_by_role("link", name="Sweeps").click()
    expect(page.locator("h1")).to_have_text("Sweeps")
    settle(page)
    assert places() == pytest.approx(before, abs=1.5)


def test_a_gallery_picture_opens_its_own_case(server, new_tab):
    page = new_tab(f"{server.url}/gallery")
    box = page.locator(".st-key-card_nonconvex img").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_url("**case=nonconvex*")


def test_guarantees_fits_a_projector_and_bounds_gives_its_numbers(server, new_tab, tmp_path):
    page = new_tab(f"{server.url}/guarantees?N=5&Z=5")
    for name in ("Beta law", "Beta-binomial", "by Chernoff"):
        expect(page.get_by_text(name).locator("visible=true")).to_be_in_viewport(ratio=1)
    line = page.get_by_text("by Chernoff").inner_text().replace("\u00a0", " ")
    page.get_by_test_id("stMain").get_by_role("link", name="Bounds").click()
    expect(page.locator("h1")).to_have_text("Bounds")
    settle(page)
    with page.expect_download() as download:
        page.get_by_role("button", name="Charts and tables (CSV)").click()
    download.value.save_as(path := tmp_path / "figures.csv")
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    (chernoff,) = (row["y"] for row in rows if row["y_name"] == "Chernoff")
    assert f"{chernoff} by Chernoff" in line
