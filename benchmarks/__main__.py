"""Each module here that has `run(quick) -> list[Row]` is a part, and prints one table."""

import argparse
import importlib
import os
import platform
import time
from importlib import metadata
from pathlib import Path

from benchmarks.report import markdown

PARTS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef run(quick" in path.read_text(encoding="utf-8")
)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; all by default")
parser.add_argument("--quick", action="store_true", help="smaller runs, to check that they work")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"there is no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")

versions = [f"{name} {metadata.version(name)}" for name in ("cvxpy", "pyscipopt", "streamlit")]
print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(versions)}")
for part in options.parts or PARTS:
    started = time.perf_counter()
    rows = importlib.import_module(f"benchmarks.{part}").run(options.quick)
    print(f"\n## {part} ({time.perf_counter() - started:.0f} s)\n\n{markdown(rows)}", flush=True)
