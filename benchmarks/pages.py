"""What a visitor waits for, beside the last release and a bare Streamlit page.

The servers are warm, and Chromium runs on the same machine.
"""

import json
import statistics
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page

from benchmarks import released
from benchmarks.dashboard import Server, chromium, serve, set_number, settle
from benchmarks.report import Row
from benchmarks.visitors import Visit, all_at_once, slow_visitor, visit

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
# Workers remember scores up to L = 2,000. Beyond, each change draws its samples again.
_FIRST_L = {"convex": (205, 1005, 2005), "nonconvex": (205,), "control": (205,)}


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


def _against(ours: list[float], theirs: list[float]) -> str:
    now, before = statistics.median(ours), statistics.median(theirs)
    return f"{now:.2f} s against {before:.2f} s: {now / before:.2f}×"


def _beside(what: str, ours: list[float], theirs: list[float], other: str, most: float) -> Row:
    met = statistics.median(ours) <= most * statistics.median(theirs)
    return Row(what, _against(ours, theirs), f"≤ {most:g}× {other}", met)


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


def _first_bars(browser: Browser, servers: tuple[Server, Server], case: str, repeats: int) -> Row:
    pages = [_open(browser, f"{server.url}/guarantees?case={case}") for server in servers]
    ours, theirs = _in_turn(pages, "Seed", range(1, repeats + 1), "first")
    return _beside(f"{case}: first bars after a new seed", ours, theirs, released.COMMIT, 1)


def _record_charts(browser: Browser, url: str, case: str, sizes: list[int], folder: Path) -> None:
    """The bare page is handed the very charts that ours draws."""
    page = _open(browser, f"{url}/guarantees?case={case}")
    charts = {200: page.evaluate(_CHARTS)}
    for size in sizes:
        _change(page, _L, size)
        charts[size] = page.evaluate(_CHARTS)
    page.close()
    (folder / f"{case}.json").write_text(json.dumps(charts), "utf-8")


def _no_solves(browser: Browser, url: str, bare: str, case: str, sizes: range) -> list[Row]:
    """Ours has seen none of the sizes, so it certifies and tests every run again."""
    addresses = (f"{url}/guarantees?", f"{bare}/?", f"{bare}/?tuned=1&")
    pages = [_open(browser, f"{address}case={case}") for address in addresses]
    ours, plain, tuned = _in_turn(pages, _L, sizes, "last")
    what = f"{case}: all charts after a new L, from {sizes[0]:,} to {sizes[-1]:,}"
    return [
        _beside(what, ours, plain, "a bare page", 1.2),
        Row(f"{what}, beside a tuned bare page", _against(ours, tuned)),
    ]


def changes_without_solves(cases: Sequence[str], repeats: int) -> list[Row]:
    """One time varies by a fifth, so a ratio within 5 % takes about thirty of each."""
    bare_page = [sys.executable, "-m", "streamlit", "run", "benchmarks/bare_page.py"]
    spans = {case: [range(L, L + 5 * repeats, 5) for L in _FIRST_L[case]] for case in cases}
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        with serve(folder / "other.log") as other:  # the timed server must not cache them
            for case in cases:
                _record_charts(browser, other.url, case, list(chain(*spans[case])), folder)
        with (
            serve(folder / "log") as server,
            serve(folder / "bare.log", bare_page, CPPCORE_BARE_CHARTS=name) as bare,
        ):
            return [
                row
                for case in cases
                for sizes in spans[case]
                for row in _no_solves(browser, server.url, bare.url, case, sizes)
            ]


def _fills(browser: Browser, servers: tuple[Server, Server], repeats: int) -> list[Row]:
    views = {
        "Distribution shift fills, N = 100": "shift?case=control",
        "Groups fills, N = 200": "groups?case=control&N=200",
        "10 × 10 sweep of δ and L fills, N = 100": "sweeps?view=map&N=100&L_from=50",
    }
    rows = []
    for at, (what, address) in enumerate(views.items(), 1):
        pages = [_open(browser, f"{server.url}/{address}") for server in servers]
        ours, theirs = _in_turn(pages, "Seed", range(100 * at, 100 * at + repeats), "last")
        rows += [_timed(what, ours, 5), _beside(what, ours, theirs, released.COMMIT, 1.15)]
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


def _class_of_twenty(server: Server, seed: int) -> list[Visit]:
    seeds = [seed] * 10 + list(range(seed + 1, seed + 10))
    with slow_visitor(server.url):
        return all_at_once(server.url, [f"case=convex&seed={each}" for each in seeds])


def _classroom(server: Server, release: Server) -> list[Row]:
    ours, theirs, peaks = [], [], []
    for seed in (900, 950):
        with _peak_memory(release):  # watching costs time, so both servers bear it
            theirs += _class_of_twenty(release, seed)
        with _peak_memory(server) as readings:
            ours += _class_of_twenty(server, seed)
        peaks += readings
    rows = [
        _beside(
            f"19 visitors beside a slow study: {what}",
            [getattr(each, field) for each in ours],
            [getattr(each, field) for each in theirs],
            released.COMMIT,
            1,
        )
        for what, field in (("first result", "first_result"), ("whole study", "complete"))
    ]
    return [*rows, _memory_row("twenty visitors", peaks)]


def run(quick: bool = False) -> list[Row]:
    cases, repeats = (_CASES[:1], 3) if quick else (_CASES, 11)
    with tempfile.TemporaryDirectory() as name, serve(Path(name, "log")) as server:
        folder = Path(name)
        with serve(folder / "released.log", folder=released.tree()) as release:
            with chromium() as browser:
                rows = [_first_bars(browser, (server, release), case, repeats) for case in cases]
                rows += _fills(browser, (server, release), 1 if quick else repeats)
            rows += _classroom(server, release)
        with _peak_memory(server) as readings:
            for query in ("case=convex&N=3000&K=2000", "case=control&N=1000")[: 1 if quick else 2]:
                visit(server.url, f"{query}&L=2000&V=10000")
        rows.append(_memory_row("ten times N, L and V at once", readings))
    return rows + changes_without_solves(cases, 3 if quick else 31)
