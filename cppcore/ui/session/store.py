"""Where a workspace waits for a reload, which starts a new visit."""

import threading
import time
import weakref

from cppcore.ui.session.workspace import Workspace


class WorkspaceStore:
    """Workspaces by ticket: each while its visit lasts, and the latest ones for a while longer."""

    def __init__(self, most: int = 200, most_bytes: int = 10**8, seconds: float = 4 * 3600) -> None:
        self._most, self._most_bytes, self._seconds = most, most_bytes, seconds
        self._found = weakref.WeakValueDictionary[str, Workspace]()
        self._held: dict[str, tuple[float, int, Workspace]] = {}  # oldest first
        self._lock = threading.Lock()

    def put(self, ticket: str, own: Workspace) -> None:
        with self._lock:
            self._found[ticket] = own
            self._held.pop(ticket, None)
            if (size := own.size) <= self._most_bytes:
                self._held[ticket] = time.monotonic(), size, own
            self._trim()

    def get(self, ticket: str) -> Workspace | None:
        """A copy, since a duplicated tab has the same ticket."""
        with self._lock:
            self._trim()
            own = self._found.get(ticket)
        return own and own.copy()

    def _trim(self) -> None:
        total = sum(size for _, size, _ in self._held.values())
        for ticket in list(self._held):
            put_at, size = self._held[ticket][:2]
            is_old = time.monotonic() - put_at > self._seconds
            if not (is_old or total > self._most_bytes or len(self._held) > self._most):
                break
            total -= size
            del self._held[ticket]
