"""Reading or pivoting ten times the rows should take at most twelve times the time and memory."""

import functools
import gc
import io
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

import cppcore
from benchmarks.report import Row
from cppcore.samples.data import make_source
from cppcore.tables import dependence_warnings, read_table

TARGET = 12
Writer = Callable[[list[list[float]]], bytes]


def run(quick: bool = False) -> list[Row]:
    most = 200_000 if quick else 1_000_000
    formats: dict[str, tuple[Writer, int]] = {
        "CSV": (_plain, most),
        "CSV with semicolons, quotes and decimal commas": (_continental, most),
        "xlsx": (_workbook, most // 20),
    }
    results = []
    for label, (write, rows) in formats.items():
        values = np.random.default_rng(0).normal(size=(rows, 2)).round(6).tolist()
        small, large = write(values[: rows // 10]), write(values)
        what = f"reading {label}, {rows // 10:,} and {rows:,} rows"
        loads = [functools.partial(_load, raw) for raw in (small, large)]
        results.append(_ratio(f"{what}: time", *map(_best_time, loads), unit="s"))
        # A workbook is opened in a child process, which these counters do not see.
        if write is not _workbook:
            results.append(_ratio(f"{what}: memory", *map(_megabytes, loads), unit="MB"))
    results += _pivots(most)
    column = np.random.default_rng(0).normal(size=most)
    seconds = _best_time(lambda: dependence_warnings({"y": column}))
    return [*results, Row(f"checking a column of {most:,} rows for dependence", f"{seconds:.2f} s")]


def _pivots(most: int) -> list[Row]:
    """From the bytes of a long table, in random order and with gaps, to checked samples."""
    results = []
    for by, entries in (("store", 50), ("time_of_day", 96)):
        small, large = (_long(by, entries, rows) for rows in (most // 10, most))
        loads = [functools.partial(_pivot, raw, by) for raw in (small, large)]
        what = f"pivoting by {by}, {most // 10:,} and {most:,} rows"
        ours, peer = _best_time(loads[1]), _best_time(functools.partial(_pandas, large, by))
        results += [
            _ratio(f"{what}: time", _best_time(loads[0]), ours, unit="s"),
            _ratio(f"{what}: memory", *map(_megabytes, loads), unit="MB"),
            Row("the larger beside pandas' read_csv and pivot", f"{ours / peer:.1f}× {peer:.2f} s"),
        ]
    return results


def _long(by: str, entries: int, rows: int) -> bytes:
    rng = np.random.default_rng(0)
    days, places = np.divmod(rng.permutation(rows)[rows // 10_000 :], entries)
    frame = pd.DataFrame({"date": np.datetime64("1970-01-01") + days})
    if by == "store":
        frame["store"] = np.char.add("store ", places.astype(str))
    else:
        frame["date"] += places * np.timedelta64(86_400 // entries, "s")
    return frame.assign(sales=rng.gamma(9, 11, len(days)).round(2)).to_csv(index=False).encode()


def _pivot(raw: bytes, by: str) -> object:
    problem = cppcore.loads(
        f'variables.x = {{}}\nrandom.d = {{ column = "sales", by = "{by}" }}\n'
        'problem = { minimize = "x", chance = ["sum(d) <= x"] }'
    )
    return make_source(problem, read_table(raw, "benchmark"), missing="skip")


def _pandas(raw: bytes, by: str) -> object:
    frame = pd.read_csv(io.BytesIO(raw), parse_dates=["date"])
    day = frame.date.dt.normalize()
    frame = frame.assign(day=day, time_of_day=frame.date - day)
    return frame.pivot(index="day", columns=by, values="sales").dropna()


def _ratio(what: str, *figures: float, unit: str) -> Row:
    small, large = figures
    measured = f"{small:.3g} {unit} and {large:.3g} {unit}: {large / small:.1f}×"
    return Row(what, measured, f"≤ {TARGET}×", large <= TARGET * small)


def _load(raw: bytes) -> list[np.ndarray]:
    table = read_table(raw, "benchmark")
    return [table.numbers("a"), table.numbers("b"), table.labels("season")]


def _best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _megabytes(work: Callable[[], object]) -> float:
    """The peak of Python and NumPy plus that of Arrow, which keeps its own count."""
    usual = pa.default_memory_pool()
    counted = pa.proxy_memory_pool(usual)
    pa.set_memory_pool(counted)
    tracemalloc.start()
    try:
        work()
        return (tracemalloc.get_traced_memory()[1] + counted.max_memory()) / 1e6
    finally:
        tracemalloc.stop()
        gc.collect()  # no buffer may outlive its pool
        pa.set_memory_pool(usual)


def _plain(values: list[list[float]]) -> bytes:
    return ("a,b,season\n" + "".join(f"{a},{b},winter\n" for a, b in values)).encode()


def _continental(values: list[list[float]]) -> bytes:
    body = "".join(f'{a};{b};"été"\r\n' for a, b in values).replace(".", ",")
    return f"Measurements\r\n\r\na;b;season\r\n{body}".encode("cp1252")


def _workbook(values: list[list[float]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["a", "b", "season"])
    for row in values:
        sheet.append([*row, "winter"])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
