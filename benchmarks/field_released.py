"""The time for `feasible`, beside the last release's on the same samples."""

import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks import released
from benchmarks.field import REFERENCES, SOLVE
from benchmarks.field_baselines import FOLDER
from benchmarks.report import Row

# A released run is stopped this long past its start-up, so its ratio is a lower bound.
_PATIENCE, _START_UP = 50.0, 5.0


def _released_seconds(name: str, patience: float) -> tuple[float, str]:
    """How long it took and how it ended. Unless it finished, that is a lower bound."""
    arguments, started = (FOLDER / f"{name}.toml", "{}"), time.perf_counter()
    try:
        found = released.run_script(
            released.tree(), SOLVE, *arguments, timeout=patience + _START_UP
        )
    except subprocess.TimeoutExpired:
        return patience, "stopped after"
    except subprocess.CalledProcessError:
        return max(time.perf_counter() - started - _START_UP, 0.1), "crashed after"
    return float(found[1]), "took"


def _field(names: list[str], patience: float) -> list[Row]:
    rows, ratios = [], []
    released.tree()
    # The release solves on one core, so two of its long runs share the machine.
    with ThreadPoolExecutor(2) as pool:
        waits = list(pool.map(lambda name: _released_seconds(name, patience), names))
    for name, (theirs, ending) in zip(names, waits, strict=True):
        cost, ours, _ = released.run_script(released.CHECKOUT, SOLVE, FOLDER / f"{name}.toml", "{}")
        ratios.append(theirs / ours)
        measured = f"{ours:.2f} s; {released.COMMIT} {ending} {theirs:.1f} s"
        rows.append(Row(f"{name}, one sample set", measured, "≤ 10 s", ours <= 10 and bool(cost)))
    mean = statistics.geometric_mean(ratios)
    what = f"speed-up on these {len(names)}, geometric mean"
    return [*rows, Row(what, f"at least {mean:.0f}×", "≥ 30×", mean >= 30)]


def run(quick: bool = False) -> list[Row]:
    return _field(["packing"], 5.0) if quick else _field(list(REFERENCES), _PATIENCE)
