"""The last release, unpacked from git, so that a run can measure it beside this checkout."""

import atexit
import functools
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

COMMIT = "bd415ac"
CHECKOUT = Path(__file__).resolve().parents[1]


@functools.cache
def tree() -> Path:
    """A folder that holds the release until this process ends."""
    archive = subprocess.run(
        ["git", "archive", COMMIT], cwd=CHECKOUT, capture_output=True, check=True
    ).stdout
    folder = Path(tempfile.mkdtemp(prefix=f"cppcore-{COMMIT}-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def run_script(root: Path, script: str, *args: object, timeout: float | None = None) -> Any:
    """Run Python source on the cppcore in `root`, and return its last line of output as JSON.

    `root` is `tree()` or `CHECKOUT`. Past `timeout`, raises `subprocess.TimeoutExpired`.
    """
    output = subprocess.run(
        [sys.executable, "-c", script, *map(str, args)],
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root)},
        stdout=subprocess.PIPE,
        text=True,
        timeout=timeout,
        check=True,
    ).stdout
    return json.loads(output.splitlines()[-1])


@contextmanager
def conversation(root: Path, script: str) -> Iterator[Callable[[Any], Any]]:
    """As `run_script`, for a script that answers each line of JSON with another."""
    with subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(question: Any) -> Any:
            assert process.stdin and process.stdout
            print(json.dumps(question), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask
