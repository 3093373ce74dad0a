"""The weather backtest fills in 3 s; backtests and leak detection take linear time."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cppcore
from benchmarks.dashboard import chromium, serve, settle
from benchmarks.report import Row
from cppcore.tables.leaks import shared_rows

FILL_SECONDS = 3
GROWTH = 12


def run(quick: bool = False) -> list[Row]:
    rows, leak_rows = (1_000, 20_000) if quick else (5_000, 100_000)
    return [
        _page(),
        _growth("a tracked backtest of the weather model", rows, _backtest),
        _growth("looking for leaks in five columns", leak_rows, partial(_leaks, 12)),
        _growth("the same in whole numbers", leak_rows, partial(_leaks, 0)),
    ]


def _page() -> Row:
    """From opening the address to the last window's verdict, with nothing cached."""
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(Path(folder) / "log") as server,
        chromium() as browser,
    ):
        page = browser.new_page()
        page.goto(f"{server.url}/backtest?K=80&seed=1")  # starts the workers; shares no solve
        settle(page)
        start = time.perf_counter()
        page.goto(f"{server.url}/backtest")
        page.get_by_text("15 of 15 windows").wait_for()
        page.locator(".cppcore-chart .scatterlayer .trace").last.wait_for(state="attached")
        seconds = time.perf_counter() - start
    what = "the weather backtest fills its page, on a running server"
    return Row(what, f"{seconds:.2f} s", f"≤ {FILL_SECONDS} s", seconds <= FILL_SECONDS)


def _growth(what: str, rows: int, prepare: Callable[[int, int], Callable[[], object]]) -> Row:
    def seconds(count: int, seed: int) -> float:
        work, start = prepare(count, seed), time.perf_counter()
        work()
        return time.perf_counter() - start

    # Each repeat has its own rows, so that no solve is cached.
    small, large = (min(seconds(count, seed) for seed in range(2)) for count in (rows, 10 * rows))
    measured = f"{small:.3g} s and {large:.3g} s: {large / small:.1f}×"
    label = f"{what}, {rows:,} and {10 * rows:,} rows"
    return Row(label, measured, f"≤ {GROWTH}×", large <= GROWTH * small)


def _backtest(rows: int, seed: int) -> Callable[[], object]:
    rng = np.random.default_rng([rows, seed])
    season = np.cos(np.arange(rows) * 2 * np.pi / 365)
    data = {
        "temperature": 8 - 5 * season + rng.normal(0, 2.5, rows),
        "rain": rng.gamma(0.4, 8 + 5 * season),
    }
    sizes: dict[str, Any] = {"K": 90, "L": 90, "window": 90}
    return partial(cppcore.backtest, "weather", data=data, workers=0, adaptive=True, **sizes)


def _leaks(decimals: int, rows: int, seed: int) -> Callable[[], object]:
    """With a row in common, since tables with none skip all the tests."""
    train, calibration = np.random.default_rng(seed).normal(0, 3, (2, rows, 5)).round(decimals)
    calibration[0] = train[0]
    return partial(shared_rows, train, calibration)
