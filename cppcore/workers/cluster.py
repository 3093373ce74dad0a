"""Workers on a Dask cluster, reached through short tasks pinned to one Dask worker each."""

import contextlib
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from cppcore import limits
from cppcore.errors import InputError
from cppcore.workers import relay, wire
from cppcore.workers.batch import END, Event, describe
from cppcore.workers.link import Host

CONNECT_SECONDS = 10.0
_PIECE_BYTES = 4_000_000  # Dask warns of tasks above 10 MB


class Cluster:
    spares = 2
    turn = 0.25  # a round trip through the scheduler takes tens of milliseconds

    def __init__(self, address: str, workers: int | None, warm_up: str) -> None:
        self.client = _connect(address)
        self.name = uuid.uuid4().hex
        self.warm_up = warm_up
        self._lock = threading.Lock()
        self._links: set[ClusterLink] = set()
        try:
            self.client.wait_for_workers(1, timeout=CONNECT_SECONDS)
            threads = sum(self.client.nthreads().values())
        except Exception:
            self.client.close()
            raise InputError(
                f"The Dask cluster at {address} has no workers. "
                f"Start some with: dask worker {address}"
            ) from None
        self.workers = workers or min(threads, limits.WORKERS)

    def open(self) -> "ClusterLink":
        self.client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        hosts = [Host(*entry) for entry in self.client.nthreads().items()]
        with self._lock:
            load = Counter(link.host for link in self._links)
            link = ClusterLink(self, min(hosts, key=lambda host: load[host] / host.threads))
            self._links.add(link)
        return link

    def forget(self, link: "ClusterLink") -> None:
        with self._lock:
            self._links.discard(link)

    def close(self) -> None:
        # If the cluster is out of reach, its relays clean up by themselves.
        if self.client.status == "running":
            with contextlib.suppress(Exception):
                self.client.run(relay.close, self.name, on_error="ignore", callback_timeout=5)
        self.client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler address needs Dask, which is not installed. "
            'Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({describe(error)}). "
            "Check the address, or leave it out to work on this machine."
        ) from None


class ClusterLink:
    def __init__(self, cluster: Cluster, host: Host) -> None:
        self.host = host
        self._cluster = cluster
        self._name = (cluster.name, uuid.uuid4().hex)
        self._killed = False

    def greet(self) -> int:
        self._call(relay.start, self._cluster.warm_up)
        while not (events := self._call(relay.listen)):
            pass
        return events[0][1]

    def exchange(self, order: wire.Order) -> Iterator[list[Event]]:
        piece = bytearray()
        for part in wire.order_parts(order):
            for start in range(0, len(part), _PIECE_BYTES):
                if len(piece) >= _PIECE_BYTES:
                    self._call(relay.send, bytes(piece))
                    piece.clear()
                piece += part[start : start + _PIECE_BYTES]
        events = self._call(relay.listen, bytes(piece))
        while True:
            yield events
            if events and events[-1][0] == END:
                return
            events = self._call(relay.listen)

    def kill(self) -> None:
        self._killed = True

    def close(self) -> None:
        self._killed = False
        with contextlib.suppress(Exception):
            self._call(relay.stop)
        self._cluster.forget(self)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        client, address = self._cluster.client, self.host.address
        if self._killed or client.status != "running":
            raise EOFError("the cluster's worker was stopped")
        future = client.submit(function, self._name, *arguments, workers=[address], pure=False)
        try:
            while True:
                with contextlib.suppress(TimeoutError):
                    return future.result(timeout=1)
                # A task pinned to a lost worker would wait for ever.
                if self._killed or address not in client.nthreads():
                    raise EOFError("the cluster's worker was lost")
        finally:
            future.release()
