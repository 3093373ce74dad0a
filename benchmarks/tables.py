"""Reading ten times the rows should take at most twelve times the time and memory."""

import gc
import io
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from benchmarks.report import Row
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
        results.append(_ratio(f"{what}: time", _seconds(small), _seconds(large), "s"))
        # A workbook is opened in a child process, which these counters do not see.
        if write is not _workbook:
            results.append(_ratio(f"{what}: memory", _megabytes(small), _megabytes(large), "MB"))
    column = np.random.default_rng(0).normal(size=most)
    seconds = _best_time(lambda: dependence_warnings({"y": column}))
    return [*results, Row(f"checking a column of {most:,} rows for dependence", f"{seconds:.2f} s")]


def _ratio(what: str, small: float, large: float, unit: str) -> Row:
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


def _seconds(raw: bytes) -> float:
    return _best_time(lambda: _load(raw))


def _megabytes(raw: bytes) -> float:
    """The peak of Python and NumPy plus that of Arrow, which keeps its own count."""
    usual = pa.default_memory_pool()
    counted = pa.proxy_memory_pool(usual)
    pa.set_memory_pool(counted)
    tracemalloc.start()
    try:
        _load(raw)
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
