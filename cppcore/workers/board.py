"""The shared state: leases, tasks under way and the caches. Callers hold `Board.changed`."""

import heapq
import logging
import math
import pickle
import threading
import time
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from cachetools import LRUCache

from cppcore.progress import Update
from cppcore.workers import batch as kinds
from cppcore.workers.batch import Batch, Entries, Event
from cppcore.workers.job import Job, Lease, Pace
from cppcore.workers.plan import Plan, Progress

LEASE_SECONDS = 5.0
FINISH_SECONDS = 15.0  # for a solve that was asked to stop to return its best so far
_LARGEST_BATCH = 2_000
_BATCH_GROWTH = 8
_MEMO_BYTES_PER_BATCH = 8_000_000

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class BatchTask:
    """A batch under way."""

    job: Job
    plan: Plan
    batch: Batch
    left: deque[int]  # indices not yet reported; the first is the one running
    taken: bool = False
    loaded: bool = False
    spent: float = 0.0  # seconds, known at the end
    age: float = 0.0  # seconds on the current experiment
    silence: float = 0.0  # seconds since the last event
    unwanted: float = 0.0  # seconds since anybody wanted it
    killed: bool = False
    hung: bool = False
    update: Update | None = None  # of the current experiment
    finish_by: float = 0.0  # set when an owner asks for the best so far
    told_to_stop: bool = False

    @property
    def finishing(self) -> bool:
        return time.monotonic() < self.finish_by

    @property
    def memoised(self) -> bool:
        return bool(self.batch.experiments[0][1])


def _entries_bytes(entries: Entries) -> int:
    return 600 + sum(300 + len(value) for value in entries.values())


def _keep(cache: LRUCache, key: object, value: object) -> None:
    if cache.getsizeof(value) <= cache.maxsize:
        cache[key] = value


class Board:
    def __init__(self, cache_bytes: int) -> None:
        self.changed = threading.Condition()
        self.solves = 0
        self.jobs: dict[str, Job] = {}  # leased or running, and so never evicted
        self.tasks: list[BatchTask] = []
        # Two budgets, so that a flood of cheap records cannot push out costly solves.
        self._shelf: LRUCache[str, Job] = LRUCache(cache_bytes // 2, lambda job: job.bytes)
        self._memo: LRUCache[tuple[str, int], Entries] = LRUCache(cache_bytes // 2, _entries_bytes)
        self._claimed: set[tuple[tuple[str, str], int]] = set()

    @property
    def cached_bytes(self) -> int:
        return int(self._shelf.currsize + self._memo.currsize)

    def find(self, plan: Plan) -> Job:
        return self.jobs.get(plan.key) or self._shelf.get(plan.key) or Job(plan)

    def progress(self, job: Job, count: int) -> Progress:
        running = (task for task in self.tasks if task.job.work == job.work and task.left)
        updates = {t.left[0]: t.update for t in running if t.update and t.left[0] < count}
        return replace(job.progress(count), updates=updates)

    def finish_early(self, job: Job, count: int, owner: str) -> None:
        """Withdraw the owner's request, and have its running experiments return their best."""
        if job.leases.pop(owner, None) is None:
            return
        for task in self.tasks:
            if task.job is not job or not task.left or task.left[0] >= count or task.finish_by:
                continue
            # Others who want the full result must start it again, but only once.
            if not (task.left[0] in job.partial and self.is_wanted(task)):
                task.finish_by = time.monotonic() + FINISH_SECONDS
        self._shelve(job)
        self.changed.notify_all()

    def is_finishing(self, job: Job) -> bool:
        return any(task.job is job and task.finishing for task in self.tasks)

    def lease(self, plan: Plan, count: int, owner: str) -> tuple[Job, Lease]:
        job = self.jobs.get(plan.key) or self._shelf.pop(plan.key, None) or Job(plan)
        self.jobs[job.key] = job
        if not job.leases:
            job.retry_old_failures()
            job.plan = plan
        job.extend(count)
        lease = job.leases.setdefault(owner, Lease())
        lease.count, lease.renewed = count, time.monotonic()
        return job, lease

    def release(self, owner: str, keep: Collection[str] = ()) -> None:
        for job in list(self.jobs.values()):
            if owner in job.leases and job.key not in keep:
                del job.leases[owner]
                self._shelve(job)
        self.changed.notify_all()

    def expire(self) -> None:
        oldest = time.monotonic() - LEASE_SECONDS
        for job in list(self.jobs.values()):
            for owner, lease in list(job.leases.items()):
                if lease.renewed < oldest and not lease.waiting:
                    del job.leases[owner]
                    self._shelve(job)

    def is_wanted(self, task: BatchTask) -> bool:
        """Whether a job still needs the running experiment, or at least its solves."""
        return not task.left or any(
            job.work == task.job.work and job.needs(task.left[0]) for job in self.jobs.values()
        )

    def has_work(self, job: Job) -> bool:
        aside: list[int] = []
        index = self._pop_free(job, job.wanted(), aside)
        job.put_back(aside if index is None else [index, *aside])
        return index is not None

    def take(self, job: Job, turn: float, workers: int) -> BatchTask | None:
        """Claim the job's lowest free indices: about `turn` seconds of work."""
        wanted, room, size = job.wanted(), _MEMO_BYTES_PER_BATCH, 1
        experiments: list[tuple[int, Entries]] = []
        aside: list[int] = []
        while len(experiments) < size and room > 0:
            if (index := self._pop_free(job, wanted, aside)) is None:
                break
            known = self._memo.get((job.memo_key, index)) or {}
            if not experiments:
                share = math.ceil(min(wanted - index, len(job.todo) + 1) / workers)
                size = _batch_size(job.pace[bool(known)], turn, share)
            elif bool(known) != bool(experiments[0][1]):
                aside.append(index)
                break
            experiments.append((index, known))
            room -= _entries_bytes(known)
        job.put_back(aside)
        if not experiments or job.plan is None:
            return None
        indices = deque(index for index, _ in experiments)
        self._claimed.update((job.work, index) for index in indices)
        job.tasks += 1
        self.tasks.append(BatchTask(job, job.plan, Batch(experiments, 2 * turn), indices))
        return self.tasks[-1]

    def report(self, task: BatchTask, events: Iterable[Event]) -> None:
        job = task.job
        for kind, content in events:
            if kind not in (kinds.LOGGED, kinds.UPDATE):  # a solve that never ends may send these
                task.silence = 0.0
            if kind in (kinds.RECORD, kinds.PARTIAL):
                self._record(task, content, partial=kind == kinds.PARTIAL)
            elif kind == kinds.UPDATE:
                task.update = content
            elif kind == kinds.LOGGED:
                logging.getLogger(content.name).handle(content)
            elif kind == kinds.SOLVED:
                self._remember(task, *content)
            elif kind == kinds.RAISED:
                error = pickle.loads(content) if isinstance(content, bytes) else content
                job.abort(task.left[0], error)
            elif kind == kinds.TAKEN:
                task.taken = True
                job.start_clock()
            elif kind == kinds.LOADED:
                task.loaded = True
            elif kind == kinds.END and content:
                task.spent = content
                if ran := len(task.batch.experiments) - len(task.left):
                    job.pace[task.memoised] = Pace(content / ran, ran)

    def finish(self, task: BatchTask, loss: str | None = None) -> None:
        """Close a task. A `loss` counts against the experiment that was running."""
        job = task.job
        if loss and task.left:
            _log.warning("The worker %s in experiment %d.", loss, task.left[0])
            if job.second_loss(task.left[0]):
                job.fail(self._next(task), f"The worker {loss}, also on a retry.")
        self._claimed.difference_update((job.work, index) for index in task.left)
        job.put_back(task.left)
        if task.taken:
            job.stop_clock()
        job.tasks -= 1
        self.tasks.remove(task)
        awaited = (lease.count for lease in job.leases.values() if lease.waiting)
        if task.finish_by or any(map(job.done, awaited)):
            self.changed.notify_all()
        self._shelve(job)

    def _pop_free(self, job: Job, wanted: int, aside: list[int]) -> int | None:
        while job.todo and job.todo[0] < wanted:
            index = heapq.heappop(job.todo)
            if (job.work, index) not in self._claimed:
                return index
            aside.append(index)
        return None

    def _next(self, task: BatchTask) -> int:
        index = task.left.popleft()
        self._claimed.discard((task.job.work, index))
        task.age, task.update = 0.0, None
        return index

    def _record(self, task: BatchTask, pickled: bytes, partial: bool) -> None:
        try:
            record = pickle.loads(pickled)
        except Exception as error:
            task.job.abort(task.left[0], error)
            task.job.put_back([self._next(task)])
        else:
            index = task.left[0] if partial else self._next(task)
            task.job.record(index, record, len(pickled), partial)

    def _remember(self, task: BatchTask, key: Any, value: bytes) -> None:
        self.solves += 1
        task.job.solves += 1
        place = (task.job.memo_key, task.left[0])
        # A new dict: the old one may be on its way to a worker.
        _keep(self._memo, place, {**self._memo.get(place, {}), key: value})

    def _shelve(self, job: Job) -> None:
        if not job.leases:
            job.plan = None
            if not job.tasks:
                job.drop_bug()
                _keep(self._shelf, job.key, self.jobs.pop(job.key))


def _batch_size(pace: Pace, turn: float, share: int) -> int:
    """Grow by steps to a turn's work, but near the end leave other workers their `share`."""
    per_turn = turn / max(pace.seconds, 1e-7)
    worth_sending = per_turn / 8
    limits = (per_turn, max(share, worth_sending), _BATCH_GROWTH * pace.experiments)
    return max(1, int(min(*limits, _LARGEST_BATCH)))
