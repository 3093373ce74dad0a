"""Runs inside a Dask worker, and passes orders and events to and from child processes.

Solving in children keeps the Dask worker responsive while a solver holds the GIL, and lets one
solve be killed.
"""

import contextlib
import threading
import time

from cppcore.workers import launch, wire
from cppcore.workers.batch import END, HELLO, Event

Name = tuple[str, str]  # of an engine and one of its links

_LISTEN_SECONDS = 0.15
_BUSY_SECONDS = 20.0  # unheard for so long, the engine is taken for dead
_IDLE_SECONDS = 600.0


class _Child:
    def __init__(self, process: launch.Process) -> None:
        self.heard = time.monotonic()
        self.busy = True
        self._process = process
        self._orders = open(process.orders, "wb")  # noqa: SIM115
        self._events: list[Event] = []
        self._ended = False
        self._changed = threading.Condition()
        threading.Thread(target=self._collect, daemon=True).start()

    def _collect(self) -> None:
        pending = bytearray()
        with open(self._process.events, "rb", buffering=0) as pipe:
            while data := pipe.read(1 << 16):
                pending += data
                events = wire.take_events(pending)
                with self._changed:
                    self._events += events
                    if events and events[-1][0] in (HELLO, END):
                        self.busy = False
                        self._changed.notify()
        with self._changed:
            self._ended = True
            self._changed.notify()

    def send(self, data: bytes) -> None:
        self.busy = True
        self._orders.write(data)
        self._orders.flush()

    def listen(self) -> list[Event]:
        with self._changed:
            self._changed.wait_for(lambda: self._ended or not self.busy, _LISTEN_SECONDS)
            if self._ended and not self._events:
                raise EOFError("the process ended")
            events, self._events = self._events, []
            return events

    def stop(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError):
            self._orders.close()


_lock = threading.RLock()
_launchers: dict[str, launch.Launcher] = {}
_children: dict[Name, _Child] = {}


def start(name: Name, warm_up: str) -> None:
    with _lock:
        if name[0] not in _launchers:
            _launchers[name[0]] = launch.launcher(warm_up)
            threading.Thread(target=_watch, args=[name[0]], daemon=True).start()
        _children[name] = _Child(_launchers[name[0]].start())


def send(name: Name, data: bytes) -> None:
    _child(name).send(data)


def listen(name: Name, data: bytes = b"") -> list[Event]:
    if data:
        send(name, data)
    return _child(name).listen()


def stop(name: Name) -> None:
    with _lock:
        if child := _children.pop(name, None):
            child.stop()


def close(engine: str) -> None:
    with _lock:
        for name in _names(engine):
            stop(name)
        if launcher := _launchers.pop(engine, None):
            launcher.close()


def _child(name: Name) -> _Child:
    if (child := _children.get(name)) is None:
        raise EOFError("the process ended")
    child.heard = time.monotonic()
    return child


def _names(engine: str) -> list[Name]:
    return [name for name in _children if name[0] == engine]


def _watch(engine: str) -> None:
    """Clean up after an engine that went away without a word."""
    empty_before = False
    while engine in _launchers:
        time.sleep(_BUSY_SECONDS / 4)
        with _lock:
            for name in _names(engine):
                child = _children[name]
                if time.monotonic() - child.heard > (
                    _BUSY_SECONDS if child.busy else _IDLE_SECONDS
                ):
                    stop(name)
            empty = not _names(engine)
            if empty and empty_before:
                close(engine)
            empty_before = empty
