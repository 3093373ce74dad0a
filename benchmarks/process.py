"""New Python processes, for what must be measured without the caches and memory of this one."""

import json
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]


def new_pool(workers: int = 2, start: Callable[[], None] | None = None) -> ProcessPoolExecutor:
    """Never forked: a fork lacks the threads that HiGHS has started, and waits for them."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers have a core each
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), start)


def run_script(script: str, *args: object, timeout: float | None = None) -> Any:
    """Run Python source on this checkout, and return its last line of output as JSON."""
    output = subprocess.run(
        [sys.executable, "-c", script, *map(str, args)],
        cwd=CHECKOUT,
        env=os.environ | {"PYTHONPATH": str(CHECKOUT)},
        stdout=subprocess.PIPE,
        text=True,
        timeout=timeout,
        check=True,
    ).stdout
    return json.loads(output.splitlines()[-1])
