"""A script that kills the workers once the engine's process is gone.

A worker cannot watch for that itself while a solver holds the GIL. Each line of standard input
lists the pids now alive.
"""

import contextlib
import os
import signal
import sys

if __name__ == "__main__":
    pids: list[str] = []
    for line in sys.stdin:
        pids = line.split()
    for pid in pids:
        with contextlib.suppress(OSError):
            os.kill(int(pid), getattr(signal, "SIGKILL", signal.SIGTERM))
