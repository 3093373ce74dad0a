"""What a visitor waits for: a warm server, with Chromium on the same machine."""

import statistics
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from playwright.sync_api import Page

from benchmarks.dashboard import Server, chromium, serve, set_number, settle
from benchmarks.report import Row
from benchmarks.visitors import all_at_once, slow_visitor, visit

# Times run in the page, from the key press to the frame that shows a change in a chart.
# The watch waits for
# changes and does not poll, which would take processor time from what it measures.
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


def _change(page: Page, label: str, value: object) -> dict[str, float]:
    page.evaluate(_STOPWATCH)
    set_number(page, label, value)
    settle(page, 1500)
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


def _in_browser(url: str, repeats: int) -> list[Row]:
    rows, seeds = [], range(1, repeats + 1)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 720})

        def open_page(address: str) -> None:
            page.goto(f"{url}/{address}")
            settle(page, 1500)

        for case in ("convex", "nonconvex", "control"):
            open_page(f"guarantees?case={case}")
            first = [_change(page, "Seed", seed)["first"] for seed in seeds]
            whole = [_change(page, "L, to certify on", 200 + 10 * step)["last"] for step in seeds]
            rows.append(_timed(f"{case}: first bars after a new seed", first, 1))
            rows.append(_timed(f"{case}: all charts after a new L", whole, 0.5))
        for offset, (what, address) in enumerate(
            {
                "Distribution shift fills, N = 100": "shift?case=control",
                "Groups fills, N = 200": "groups?case=control&N=200",
                "10 × 10 sweep of δ and L fills, N = 100": "sweeps?view=map&N=100&L_from=50",
            }.items(),
            start=1,
        ):
            open_page(address)
            rows.append(
                _timed(what, [_change(page, "Seed", 100 * offset + s)["last"] for s in seeds], 5)
            )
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
    seeds = [900] * 10 + list(range(901, 910))
    with _peak_memory(server) as readings, slow_visitor(server.url):
        visits = all_at_once(server.url, [f"case=convex&seed={seed}" for seed in seeds])
    rows = []
    for what, waits in (
        ("first result", [each.first_result for each in visits]),
        ("whole study", [each.complete for each in visits]),
    ):
        measured = f"median {statistics.median(waits):.1f} s, longest {max(waits):.1f} s"
        rows.append(Row(f"19 visitors beside a slow study: {what}", measured))
    return [*rows, _memory_row("twenty visitors", readings)]


def run(quick: bool = False) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder, "log")) as server:
        rows = _in_browser(server.url, 2 if quick else 5)
        with _peak_memory(server) as readings:
            for query in ("case=convex&N=3000&K=2000", "case=control&N=1000"):
                visit(server.url, f"{query}&L=2000&V=10000")
        return [*rows, _memory_row("ten times N, L and V at once", readings), *_classroom(server)]
