import csv
import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import pick, serve, set_number, settle
from cppcore.settings import SETTINGS
from cppcore.ui.controls.navigation import PAGES

ADDRESSES = [
    "" if address == "lesson" else address for views in PAGES.values() for address in views
]
pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)


def bars(page):
    """The centres of each histogram's bins, and its total."""
    return page.evaluate("""() => [...document.querySelectorAll('.js-plotly-plot')]
        .flatMap(plot => plot.data.filter(trace => trace.type == 'bar'))
        .map(trace => [trace.x, trace.y.reduce((a, b) => a + b)])""")


def is_well(page):
    shown = page.locator(".js-plotly-plot, [data-testid=stVegaLiteChart], .st-key-gallery img")
    expect(shown.first).to_be_visible()
    trouble = "[data-testid=stException], [data-testid=stAlertContentError], .katex-error"
    return page.locator(trouble).count() == 0 and "was left out" not in page.inner_text("body")


def go(page, name, view=None):
    page.get_by_test_id("stTopNavLink").filter(has_text=name).first.click()
    expect(page.locator("h1")).to_have_text(next(iter(PAGES[name].values())))
    if view:
        page.get_by_test_id("stMain").get_by_role("link", name=view).first.click()
        expect(page.locator("h1")).to_have_text(view)
    settle(page)


def fetch(page, label, path):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    download.value.save_as(path)
    return path


def is_in_sight(locator):
    box = locator.bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= 720 and box["x"] + box["width"] <= 1280


def mean_coverage(page):
    return page.evaluate("""() => {
        const {x, y} = document.querySelectorAll('.js-plotly-plot')[1].data[0];
        return x.reduce((sum, at, i) => sum + at * y[i], 0) / y.reduce((a, b) => a + b);
    }""")


def test_the_three_cases_fill_the_first_screen_and_follow_delta(server, new_tab):
    page = new_tab(f"{server.url}/guarantees")
    for case, runs in (("Nonconvex", 300), ("Control", 100), ("Convex: a disc", 300)):
        pick(page, "Case study", case)
        settle(page)
        assert [total for _, total in bars(page)] == [runs] * 8
        assert all(map(is_in_sight, page.locator(".js-plotly-plot").all()))
    for name in PAGES:
        expect(page.get_by_role("link", name=name, exact=True).first).to_be_in_viewport()
    before = mean_coverage(page)
    set_number(page, "δ, risk", 0.2)
    page.wait_for_url("**delta=0.2*")
    settle(page)
    assert (before, mean_coverage(page)) == pytest.approx((0.9, 0.8), abs=0.01)
    go(page, "One solve")
    assert "delta=0.2" in page.url
    page.reload()
    expect(page.get_by_text(re.compile(r"δ\s=\s20\s%")).first).to_be_visible()


def test_a_dial_is_dragged_typed_and_worked_by_keys(server, new_tab):
    page = new_tab(f"{server.url}/planner")
    slider, field = (page.get_by_role(r, name="L, to certify on") for r in ("slider", "spinbutton"))
    box = slider.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"], steps=4)
    page.mouse.up()
    page.wait_for_url("**L=10000")
    for act, value in (
        (lambda: set_number(page, "L, to certify on", 234), 234),
        (lambda: slider.press("ArrowRight"), 300),
        (lambda: field.press("ArrowUp"), 500),
    ):
        settle(page)
        act()
        page.wait_for_url(f"**L={value}")
        expect(field).to_have_value(str(value))
        expect(page.get_by_text(f"With L = {value}").first).to_be_visible()
    page.get_by_role("button", name="Reset the settings").click()
    expect(field).to_have_value("200")


def test_the_folded_settings_open_by_keys_and_hold_while_folded(server, new_tab):
    page = new_tab(f"{server.url}/guarantees?N=20")
    fold = page.locator("summary", has_text="More settings")
    fold.press("Enter")
    field = page.get_by_role("spinbutton", name=SETTINGS["V"].label, exact=True)
    expect(field).to_have_value("1000")
    settle(page)
    set_number(page, SETTINGS["V"].label, 300)
    page.wait_for_url("**V=300*")
    settle(page)
    fold.press("Enter")
    expect(field).to_have_count(0)
    set_number(page, "L, to certify on", 250)
    page.wait_for_url("**V=300*L=250*")
    settle(page)
    fold.press("Enter")
    expect(field).to_have_value("300")


def test_a_bar_opens_one_of_its_runs_and_the_runs_play(server, new_tab):
    page = new_tab(f"{server.url}/guarantees?N=30")
    chart = page.locator(".js-plotly-plot").nth(1)
    conditional = chart.evaluate("plot => plot.data[1]")
    tallest = int(np.argmax(conditional["y"]))
    box = chart.locator(".barlayer .trace").nth(1).locator(".point").nth(tallest).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("h1")).to_have_text("One run at a time")
    settle(page)
    covered = float(re.search(r"C covers ([\d.]+)", page.inner_text("body"))[1]) / 100
    assert abs(covered - conditional["x"][tallest]) <= conditional["width"] / 2 + 1e-9
    assert "second=True" in page.url
    set_number(page, "Run", 4)
    expect(page.get_by_text("Run 4.")).to_be_visible()
    page.get_by_role("button", name="Step").last.click()
    expect(page.get_by_text("samples are drawn")).to_be_visible()
    page.get_by_text("Play", exact=True).click()
    page.wait_for_url("**run=6*")
    page.get_by_text("Play", exact=True).click()
    settle(page)
    assert bars(page)[-1][1] == 5 and is_well(page)


@pytest.mark.parametrize("address", ADDRESSES)
def test_each_address_opens_on_a_chart_and_fits_a_phone(server, new_tab, address):
    page = new_tab(f"{server.url}/{address}", width=390, finished=False)
    assert is_well(page) and "Page not found" not in page.inner_text("body")
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")


def test_the_lesson_leads_on_with_its_settings(server, new_tab):
    page = new_tab(server.url)
    deeper = ["One solve", "Certified feasibility", "Bounds", "Guarantees", "Distribution shift"]
    for step, title in enumerate([*deeper, "Backtest"], 1):
        assert is_well(page)
        if step == 1:
            page.get_by_role("slider").press("ArrowLeft")
            settle(page)
        page.get_by_test_id("stPageLink").last.click()
        expect(page.locator("h1")).to_have_text(title)
        settle(page)
        assert is_well(page) and f"case={'stock' if step < 6 else 'weather'}" in page.url
        assert step > 1 or "delta=0.05" in page.url
        page.get_by_role("link", name="Start here").first.click()
        settle(page)
        if step < 6:
            page.get_by_role("button", name="Next step").click()
            settle(page)


def test_own_problem_from_typing_to_a_reopened_study(server, new_tab, tmp_path, newsvendor):
    demand = np.random.default_rng(0).normal(100, 15, 700)
    rows = "".join(f"{day};{value:.2f}\r\n".replace(".", ",") for day, value in enumerate(demand))
    (tmp_path / "my sales.csv").write_bytes(f"Verkäufe\r\nTag;Demand \r\n{rows}".encode("cp1252"))
    page = new_tab(f"{server.url}/your_problem?N=30")
    page.get_by_role("textbox").fill(newsvendor)
    page.get_by_role("textbox").press("Control+Enter")
    expect(page.get_by_text("there is no data")).to_be_visible()
    page.get_by_role("tab", name="Data", exact=True).click()
    page.get_by_role("tabpanel").locator("input[type=file]").first.set_input_files(
        tmp_path / "my sales.csv"
    )
    expect(page.get_by_text("calibration samples").first).to_be_visible()
    page.get_by_role("link", name="Test its guarantees").click()
    expect(page.locator("h1")).to_have_text("Guarantees")
    settle(page)
    shown = bars(page)

    fetch(page, "Problem file", tmp_path / "problem.toml")
    with fetch(page, "Results (CSV)", tmp_path / "study.csv").open(encoding="utf-8-sig") as file:
        marginal = [row for row in csv.DictReader(file) if row["guarantee"] == "marginal"]
    page.get_by_text("The same numbers from Python").click()
    expect(page.get_by_test_id("stCode")).to_have_count(2)
    snippet, commands = (
        block.text_content() for block in page.locator("[data-testid=stCode] code").all()
    )

    def output(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, check=True
        ).stdout

    study = json.loads(output("-m", *shlex.split(commands.splitlines()[0]), "--json"))
    assert study["costs"] == [float(row["cost"]) for row in marginal]
    assert float(output("-c", snippet).split()[0]) == study["coverage"]
    expect(page.get_by_text(f"coverage {100 * study['coverage']:.1f}").first).to_be_visible()

    report = new_tab(fetch(page, "Report (HTML)", tmp_path / "study.html").as_uri())
    expect(report.locator(".js-plotly-plot")).to_have_count(5)
    assert "of test samples on average" in report.inner_text("body")

    saved = fetch(page, "Saved study", tmp_path / "study.json")
    other = new_tab(f"{server.url}/your_problem")
    other.get_by_role("tab", name="Saved study").click()
    other.get_by_role("tabpanel").locator("input[type=file]").first.set_input_files(saved)
    expect(other.get_by_text("30 of these runs come from the saved study")).to_be_visible()
    settle(other)
    assert bars(other) == shown
    other.reload()
    expect(other.get_by_text("30 of these runs come from the saved study")).to_be_visible()


def test_a_reload_keeps_the_problem_and_its_settings_in_that_tab_alone(server, new_tab):
    page = new_tab(f"{server.url}/your_problem?delta=0.2")
    text = page.get_by_role("textbox").input_value().replace("Bread for", "Rolls for")
    page.get_by_role("textbox").fill(text)
    page.get_by_role("textbox").press("Control+Enter")
    settle(page)
    page.reload()
    expect(page.get_by_role("textbox")).to_have_value(text)
    go(page, "One solve")
    page.reload()
    expect(page.locator(".katex").get_by_text("loaves").first).to_be_attached()
    settle(page)
    assert is_well(page) and "case=own" in page.url and "delta=0.2" in page.url
    assert "stayed in its author's browser tab" in new_tab(page.url).inner_text("body")


def test_a_visitors_words_stay_text(server, new_tab):
    words = "![x](http://localhost/x) <b>b</b> :red[r] $a$ www.example.com :smile: -> *x*"
    page = new_tab(f"{server.url}/your_problem?N=5")
    page.get_by_role("textbox").fill(
        f'name = "{words}"\nvariables.x = {{}}\nrandom.Y = {{ distribution = "norm" }}\n'
        'problem = { minimize = "x", chance = ["Y <= x"] }\n'
        """groups = { "<a href='x'>g</a>" = "Y < 0" }"""
    )
    page.get_by_role("textbox").press("Control+Enter")
    settle(page)
    shown = page.get_by_test_id("stMarkdownContainer").all_inner_texts()
    assert words in [text.replace("\u2060", "").strip() for text in shown]
    go(page, "Shift and groups", "Groups")
    assert page.locator(".js-plotly-plot a, [data-testid=stTable] a").count() == 0
    expect(page.locator(".js-plotly-plot .xtick").first).to_have_text("<a href='x'>g</a>")


def is_idle(process):
    """By processor time: a process counts as asleep while SCIP works in another of its threads."""

    def spent():
        seconds = {}
        for member in process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                seconds[member.pid] = sum(member.cpu_times()[:2])
        return seconds

    before = spent()
    time.sleep(1)
    return sum(now - before.get(pid, 0) for pid, now in spent().items()) < 0.05


def test_the_installed_command_serves_any_folder_and_cleans_up(new_tab, tmp_path):
    """CI points this at a wheel in a fresh environment."""
    command = os.environ.get(
        "CPPCORE_INSTALLED_COMMAND", Path(sysconfig.get_path("scripts"), "cppcore")
    )
    with serve(tmp_path / "log", [str(command), "app"], tmp_path) as started:
        process = psutil.Process(started.process.pid)
        assert {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"} <= {
            "127.0.0.1",
            "::1",
        }
        page = new_tab(f"{started.url}/groups?case=weather&N=10")  # a new server's first page
        assert is_well(page)
        expect(page.get_by_test_id("stSidebar")).to_have_css(
            "background-color", "rgb(241, 244, 248)"
        )

        page.goto(f"{started.url}/guarantees?case=portfolio&time_limit=600&set.assets=50&Z=1")
        expect(page.get_by_role("button", name="Stop").last).to_be_visible()
        assert is_well(new_tab(f"{started.url}/one_solve"))  # a long solve holds up nobody else
        assert not is_idle(process)
        page.close()
        other = new_tab(f"{started.url}/planner")
        assert any(other.wait_for_timeout(100) or is_idle(process) for _ in range(60))

        other.goto(f"{started.url}/one_solve?case=portfolio&time_limit=600&set.assets=50")
        expect(other.get_by_test_id("stProgress")).to_be_visible()
        family = process.children(recursive=True)
    _, alive = psutil.wait_procs(family, timeout=10)
    assert family and all(member.status() == psutil.STATUS_ZOMBIE for member in alive)
    assert "Traceback" not in (tmp_path / "log").read_text()
