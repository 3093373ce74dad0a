"""A new Python process, for what must be measured without the caches and memory of this one."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]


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
