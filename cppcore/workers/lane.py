"""A thread that keeps one worker process alive and feeds it tasks."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Literal

from cppcore.workers import wire
from cppcore.workers.batch import describe
from cppcore.workers.board import Board, Task
from cppcore.workers.link import Host, Link, Site

# What a worker may hold in plans, besides the one it is running.
_UNWANTED_PLAN_BYTES = 32_000_000
_PLAN_BYTES = 128_000_000
_LEAST_PLAN_BYTES = 250_000  # a plan grows in use, by whatever it compiles


class Lane:
    def __init__(self, board: Board, site: Site, on_free: Callable[[Task], None]) -> None:
        self.task: Task | None = None
        self.pid: int | None = None
        self.host = Host()
        self.plans: dict[str, int] = {}  # bytes by key, least recently used first
        self.idle_since = time.monotonic()
        self.tidied = True
        self._board = board
        self._site = site
        self._on_free = on_free
        self._link: Link | None = None
        self._retired = False
        self._inbox: queue.SimpleQueue[Task | Literal["tidy", "retire"]] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._work, name="cppcore-lane", daemon=True)
        self.thread.start()

    def assign(self, task: Task) -> None:
        self.task, self.tidied = task, False
        self._inbox.put(task)

    def tidy(self) -> None:
        """Have the worker drop large plans that nobody wants."""
        self.tidied = True
        self._inbox.put("tidy")

    def kill(self) -> None:
        if self.task:
            self.task.killed = True
        if link := self._link:
            link.kill()

    def retire(self) -> None:
        self._retired = True
        self._inbox.put("retire")
        self.kill()

    def _work(self) -> None:
        while not self._retired:
            # A task that finds no worker tries again, and reports why it cannot have one.
            with contextlib.suppress(Exception):
                self._connect()
            self._obey(self._inbox.get())
        self._disconnect()

    def _obey(self, message: Task | str) -> None:
        if isinstance(message, Task):
            self._run(message)
        elif message == "tidy" and self._link:
            try:
                list(self._link.exchange(wire.Order(self._evict())))
            except Exception:
                self._disconnect()

    def _connect(self) -> Link:
        if self._link is None:
            self._link = self._site.open()
            self.host = self._link.host
            try:
                self.pid = self._link.greet()
            except Exception:
                self._disconnect()
                raise
        return self._link

    def _disconnect(self) -> None:
        link, self._link, self.pid, self.plans = self._link, None, None, {}
        if link:
            link.close()

    def _run(self, task: Task) -> None:
        trouble = self._attempt(task)
        if trouble and not task.taken and not task.killed:  # the worker may have died while idle
            trouble = self._attempt(task)
        if not task.loaded:
            self.plans.pop(task.job.key, None)
        with self._board.changed:
            loss = None
            if task.hung and not task.taken:
                task.job.refuse(task.left[0], "No worker could start the study: none answered.")
            elif task.hung:
                loss = f"The worker hung (no answer for {task.plan.patience:g} s), also on a retry."
            elif trouble and not task.killed and task.taken:
                loss = "The worker process ended unexpectedly, also on a retry."
            elif trouble and not task.killed:
                task.job.refuse(task.left[0], f"No worker could start the study ({trouble}).")
            if task.killed:  # the batch may have ended just before the kill
                self.pid = None
            self._board.finish(task, loss if trouble else None)
            self.task, self.idle_since = None, time.monotonic()
            self._on_free(task)
        if task.killed:
            self._disconnect()

    def _attempt(self, task: Task) -> str | None:
        """Run the task and return what went wrong, if anything."""
        try:
            link = self._connect()
            if task.killed:
                return "stopped"
            for events in link.exchange(self._order(task)):
                with self._board.changed:
                    self._board.report(task, events)
        except Exception as error:
            self._disconnect()
            return describe(error)
        return None

    def _order(self, task: Task) -> wire.Order:
        key = task.job.key
        if key in self.plans:
            self.plans[key] = self.plans.pop(key)
            return wire.Order([], key, task.batch)
        parcel, forget = wire.pack(task.plan), self._evict()
        self.plans[key] = max(_LEAST_PLAN_BYTES, sum(map(len, parcel)))
        return wire.Order(forget, key, task.batch, parcel)

    def _evict(self) -> list[str]:
        with self._board.changed:
            wanted = {key for key, job in self._board.jobs.items() if job.wanted()}
        forget, total = [], sum(self.plans.values())
        for key in sorted(self.plans, key=wanted.__contains__):
            if total > (_PLAN_BYTES if key in wanted else _UNWANTED_PLAN_BYTES):
                total -= self.plans.pop(key)
                forget.append(key)
        return forget
