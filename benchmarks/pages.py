"""What a visitor waits for, beside a bare Streamlit page.

The servers are warm, and Chromium runs on the same machine.
"""

import json
import statistics
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page

from benchmarks.dashboard import Server, chromium, serve, set_number, settle
from benchmarks.report import Row
from benchmarks.visitors import all_at_once, slow_visitor, visit

# Times run in the page, from the key press to the frame that shows a change in a chart. The watch
# waits for changes and does not poll, which would take processor time from what it measures.
_STOPWATCH = """() => {
    window.watch?.disconnect();
    const times = window.times = {}, main = document.querySelector('[data-testid=stMain]');
    const firstBars = () => main.querySelector('.js-plotly-plot')?.data?.[0].y;
    const before = String(firstBars());
    addEventListener('keydown', () => {
        const start = performance.now();
        const note = () => {
            times.last = (performance.now() - start) / 1000;
            if (String(firstBars()) != before && firstBars()?.some(Boolean))
                times.first ??= times.last;
        };
        const inChart = change => change.target.closest(
            '.js-plotly-plot, [data-testid=stVegaLiteChart]');
        window.watch = new MutationObserver(
            changes => changes.some(inChart) && requestAnimationFrame(note));
        watch.observe(main, {subtree: true, childList: true, attributeFilter: ['d']});
    }, {once: true, capture: true});
}"""
_CHARTS = """() => [...document.querySelectorAll('.js-plotly-plot')].map(plot => {
    const {width, ...layout} = plot.layout;
    return {data: plot.data, layout};
})"""
_CALM_MS = 800
_CASES = ("convex", "nonconvex", "control")
_L = "L, to certify on"


def _change(page: Page, label: str, value: object) -> dict[str, float]:
    page.evaluate(_STOPWATCH)
    set_number(page, label, value)
    settle(page, _CALM_MS)
    times: dict[str, float] = page.evaluate("times")
    return times


def _timed(what: str, seconds: list[float], target: float) -> Row:
    typical = statistics.median(seconds)
    return Row(
        what,
        f"{typical:.2f} s (slowest {max(seconds):.2f} s)",
        f"≤ {target:g} s",
        typical <= target,
    )


def _open(browser: Browser, url: str) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(url)
    settle(page, _CALM_MS)
    return page


def _in_turn(pages: list[Page], label: str, values: range, moment: str) -> list[list[float]]:
    """Each page's times. They take turns, since the machine's speed drifts; then they close."""
    times = [[_change(page, label, value)[moment] for page in pages] for value in values]
    for page in pages:
        page.close()
    return [list(each) for each in zip(*times, strict=True)]


def _first_bars(browser: Browser, server: Server, case: str, repeats: int) -> Row:
    page = _open(browser, f"{server.url}/guarantees?case={case}")
    (seconds,) = _in_turn([page], "Seed", range(1, repeats + 1), "first")
    return _timed(f"{case}: first bars after a new seed", seconds, 1)


def _record_charts(browser: Browser, url: str, case: str, sizes: range, folder: Path) -> None:
    """The bare page is handed the very charts that ours draws."""
    page = _open(browser, f"{url}/guarantees?case={case}")
    charts = {200: page.evaluate(_CHARTS)}
    for size in sizes:
        _change(page, _L, size)
        charts[size] = page.evaluate(_CHARTS)
    page.close()
    (folder / f"{case}.json").write_text(json.dumps(charts), "utf-8")


def new_calibration_size(repeats: int, case: str = "convex") -> Row:
    """The timed server has seen none of the sizes, so it certifies and tests every run again."""
    bare_page = [sys.executable, "-m", "streamlit", "run", "benchmarks/bare_page.py"]
    sizes = range(205, 205 + 5 * repeats, 5)
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        with serve(folder / "other.log") as other:
            _record_charts(browser, other.url, case, sizes, folder)
        with (
            serve(folder / "log") as server,
            serve(folder / "bare.log", bare_page, CPPCORE_BARE_CHARTS=name) as bare,
        ):
            addresses = (f"{server.url}/guarantees", f"{bare.url}/")
            pages = [_open(browser, f"{address}?case={case}") for address in addresses]
            ours, theirs = map(statistics.median, _in_turn(pages, _L, sizes, "last"))
    return Row(
        f"{case}: all charts after a new L, against a bare page with ready-made charts",
        f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f}×",
        "≤ 1.5×",
        ours <= 1.5 * theirs,
    )


def _fills(browser: Browser, server: Server, repeats: int) -> list[Row]:
    views = {
        "Distribution shift fills, N = 100": "shift?case=control",
        "Groups fills, N = 200": "groups?case=control&N=200",
        "10 × 10 sweep of δ and L fills, N = 100": "sweeps?view=map&N=100&L_from=50",
    }
    rows = []
    for at, (what, address) in enumerate(views.items(), 1):
        page = _open(browser, f"{server.url}/{address}")
        (seconds,) = _in_turn([page], "Seed", range(100 * at, 100 * at + repeats), "last")
        rows.append(_timed(what, seconds, 5))
    return rows


@contextmanager
def _peak_memory(server: Server) -> Iterator[list[int]]:
    """The server with its workers, counting shared pages once where the system can tell."""
    readings, done = [0], threading.Event()

    def watch() -> None:
        root = psutil.Process(server.process.pid)
        while not done.wait(0.5):
            with suppress(psutil.Error):
                usage = [p.memory_full_info() for p in (root, *root.children(recursive=True))]
                readings.append(sum(getattr(each, "pss", each.rss) for each in usage))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield readings
    finally:
        done.set()
        thread.join()


def _memory_row(what: str, readings: list[int]) -> Row:
    return Row(
        f"peak memory, {what}", f"{max(readings) / 1e6:.0f} MB", "< 1,000 MB", max(readings) < 1e9
    )


def _classroom(server: Server) -> list[Row]:
    """Ten visitors share a seed, nine have their own, and one runs slow solves."""
    queries = [f"case=convex&seed={seed}" for seed in [900] * 10 + list(range(901, 910))]
    with _peak_memory(server) as readings, slow_visitor(server.url):
        visits = all_at_once(server.url, queries)
    first = statistics.median(each.first_result for each in visits)
    whole = statistics.median(each.complete for each in visits)
    return [
        Row("a class of twenty: first result; whole study", f"{first:.1f} s; {whole:.0f} s"),
        _memory_row("a class of twenty", readings),
    ]


def run(quick: bool = False) -> list[Row]:
    cases, repeats = (_CASES[:1], 1) if quick else (_CASES, 3)
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder, "log")) as server:
        with chromium() as browser:
            rows = [_first_bars(browser, server, case, repeats) for case in cases]
            rows += _fills(browser, server, 1 if quick else 2)
        rows += _classroom(server)
        with _peak_memory(server) as readings:
            visit(server.url, "case=convex&N=3000&K=2000&L=2000&V=10000")
        rows.append(_memory_row("ten times N, K, L and V at once", readings))
    return [*rows, new_calibration_size(3 if quick else 11)]
