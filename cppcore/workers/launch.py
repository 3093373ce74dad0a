"""Starts worker processes so that none outlives the engine.

multiprocessing and concurrent.futures do not fit: they re-import `__main__`, or cannot kill one
worker without breaking the pool.
"""

import contextlib
import itertools
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

CAN_FORK = sys.platform == "linux"

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)


class Process(NamedTuple):
    orders: int  # pipe ends, which the receiver closes
    events: int
    kill: Callable[[], None]


def _python(*arguments: str, stdin: Any, stdout: Any = subprocess.DEVNULL) -> subprocess.Popen:
    # Apart from the terminal, so that Ctrl-C reaches only the engine.
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1")
    command = [sys.executable, *arguments]
    return subprocess.Popen(command, stdin=stdin, stdout=stdout, env=environment, **apart)


def _run_module(module: str, warm_up: str, **streams: Any) -> subprocess.Popen:
    code = f"import sys; sys.path[:] = sys.argv[2:]; from {module} import main; main(sys.argv[1])"
    path = [os.path.abspath(entry) for entry in (*sys.path, str(Path(__file__).parents[2]))]
    return _python("-c", code, warm_up, *path, **streams)


class Launcher:
    """Starts each worker as a new interpreter. Works on every platform."""

    spares = 2  # processes allowed beyond the number of workers

    def __init__(self, warm_up: str) -> None:
        self._warm_up = warm_up
        self._lock = threading.RLock()
        self._closed = False
        self._helper: subprocess.Popen | None = None
        self._workers: set[subprocess.Popen] = set()

    def start(self) -> Process:
        with self._lock:
            if self._closed:
                raise OSError("the engine is closed")
            their_orders, orders = os.pipe()
            events, their_events = os.pipe()
            try:
                return Process(orders, events, self._start(their_orders, their_events))
            except OSError:
                os.close(orders)
                os.close(events)
                raise
            finally:
                os.close(their_orders)
                os.close(their_events)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._stop()

    def _start(self, orders: int, events: int) -> Callable[[], None]:
        if self._helper is None:
            guardian = str(Path(__file__).with_name("guardian.py"))
            self._helper = _python("-I", "-S", guardian, stdin=subprocess.PIPE)
        worker = _run_module("cppcore.workers.child", self._warm_up, stdin=orders, stdout=events)
        self._workers.add(worker)
        self._tell_guardian()
        return lambda: self._kill(worker)

    def _kill(self, worker: subprocess.Popen) -> None:
        with self._lock:
            worker.kill()
            self._workers.discard(worker)
            self._tell_guardian()
        worker.wait()

    def _tell_guardian(self) -> None:
        if self._helper and self._helper.stdin:
            line = " ".join(str(worker.pid) for worker in self._workers) + "\n"
            with contextlib.suppress(OSError):
                os.write(self._helper.stdin.fileno(), line.encode())

    def _stop(self) -> None:
        for worker in list(self._workers):
            self._kill(worker)
        if self._helper:
            self._helper.kill()
            self._helper.communicate()
            self._helper = None


class ForkLauncher(Launcher):
    """Has a warm fork server start the workers, which then share the solvers' memory."""

    spares = 4

    def __init__(self, warm_up: str) -> None:
        super().__init__(warm_up)
        self._numbers = itertools.count()
        self._control: socket.socket | None = None

    def _start(self, orders: int, events: int) -> Callable[[], None]:
        number = str(next(self._numbers)).encode()
        try:
            socket.send_fds(self._server(), [number], [orders, events])
        except ConnectionError:
            self._stop()
            socket.send_fds(self._server(), [number], [orders, events])
        control = self._server()

        def kill() -> None:
            with contextlib.suppress(OSError):
                control.send(number)

        return kill

    def _server(self) -> socket.socket:
        if self._control is None:
            ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            with theirs:
                self._helper = _run_module(
                    "cppcore.workers.fork_server", self._warm_up, stdin=theirs
                )
            self._control = ours
        return self._control

    def _stop(self) -> None:
        if self._control and self._helper:
            self._control.close()
            try:
                self._helper.wait(0.5)
            except subprocess.TimeoutExpired:  # still importing; any workers die with it
                self._helper.kill()
                self._helper.wait()
            self._control = self._helper = None


def launcher(warm_up: str) -> Launcher:
    return ForkLauncher(warm_up) if CAN_FORK else Launcher(warm_up)
