"""The engine's end of a conversation with one worker process."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from cppcore.workers import launch, wire
from cppcore.workers.batch import END, FAILED, RECORD, Event

_READ_BYTES = 1 << 16
_CROWDED_BYTES = 12_000  # a pipe may hold as little as 16 kB
_LONGEST_NAP = 0.0 if sys.platform == "win32" else 0.01  # and only 4 kB on Windows


class Host(NamedTuple):
    address: str = ""
    threads: int = 1


class Link(Protocol):
    """One thread uses a link; any thread may kill it. A lost worker raises an exception."""

    host: Host

    def greet(self) -> int:
        """Wait until the worker is warm and return its pid."""

    def exchange(self, order: wire.Order) -> Iterator[list[Event]]:
        """Send an order and yield its events, up to END."""

    def kill(self) -> None: ...

    def close(self) -> None: ...


class Site(Protocol):
    """Where workers run."""

    workers: int
    spares: int
    turn: float  # seconds of work in a batch

    def open(self) -> Link: ...

    def close(self) -> None: ...


class PipeLink:
    def __init__(self, process: launch.Process) -> None:
        self.host = Host()
        self._process = process
        self._orders = open(process.orders, "wb")  # noqa: SIM115
        self._pending = bytearray()
        self._crowded = False

    def greet(self) -> int:
        while not (events := self._read()):
            pass
        return events[0][1]

    def exchange(self, order: wire.Order) -> Iterator[list[Event]]:
        self._orders.writelines(wire.order_parts(order))
        self._orders.flush()
        size, seconds = (
            (len(order.batch.experiments), order.batch.seconds) if order.batch else (0, 0)
        )
        start, reported = time.perf_counter(), 0
        while True:
            events = self._read()
            yield events
            if events and events[-1][0] == END:
                return
            # Waking for every event would cost more than a quick experiment does. Let them
            # gather, but be back before the batch ends or the pipe fills.
            reported += sum(kind in (RECORD, FAILED) for kind, _ in events)
            if reported and not self._crowded:
                elapsed = time.perf_counter() - start
                left = min(elapsed / reported * (size - reported - 1), seconds - elapsed)
                if left > 0.001:
                    time.sleep(min(left / 2, elapsed, _LONGEST_NAP))

    def _read(self) -> list[Event]:
        data = os.read(self._process.events, _READ_BYTES)
        if not data:
            raise EOFError("the process ended")
        self._crowded = len(data) > _CROWDED_BYTES
        self._pending += data
        return wire.take_events(self._pending)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError):
            self._orders.close()
        os.close(self._process.events)


class ThisMachine:
    turn = 0.08

    def __init__(self, workers: int, warm_up: str) -> None:
        self._launcher = launch.launcher(warm_up)
        self.workers = workers
        self.spares = self._launcher.spares

    def open(self) -> Link:
        return PipeLink(self._launcher.start())

    def close(self) -> None:
        self._launcher.close()
