"""What a worker is told and what it reports, and the running of a batch of experiments."""

import functools
import pickle
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from cppcore.errors import InputError
from cppcore.progress import Monitor, monitored
from cppcore.workers.plan import Memo, Plan

T = TypeVar("T")
Entries = dict[Hashable, bytes]  # one index's memo, values pickled
Event = tuple[int, Any]
Emit = Callable[[Event], None]

# Kinds of event. Those about an experiment refer to the first one not yet reported.
TAKEN = 0  # the order has arrived; carries the worker's pid
LOADED = 1  # the plan is in memory
SOLVING = 2  # a memo computation begins
SOLVED = 3  # carries its key and pickled value
RECORD = 4  # carries the pickled record
RAISED = 5  # carries the exception that stops the plan, pickled if it comes from a worker
LOGGED = 6  # carries a log record
UPDATE = 7  # carries the latest progress of its solves
PARTIAL = 8  # carries the pickled record of an experiment that stopped early
END = 9  # carries the seconds spent on experiments

# Rescoring reads the same decisions again and again. Nobody alters a memo's values.
_SMALL_BYTES = 4_000
_unpickled = functools.lru_cache(maxsize=2_000)(pickle.loads)


class Batch(NamedTuple):
    experiments: Sequence[tuple[int, Entries]] = ()
    seconds: float = 0.0  # no experiment is begun after this long


class Order(NamedTuple):
    forget: list[str]  # keys of plans that the worker may drop
    log_level: int
    key: str = ""  # of the plan to run, if any
    batch: Batch = Batch()
    plan: Sequence[Any] = ()  # its pickle and its arrays' buffers, unless the worker has it


@dataclass
class _StopSignal:
    source: Callable[[], bool]
    seen: bool = False  # an experiment was told to stop, so what follows may be cut short

    def __call__(self) -> bool:
        self.seen = self.seen or self.source()
        return self.seen


class _ReportingMemo(Memo):
    def __init__(self, known: Entries, emit: Emit, stop: _StopSignal) -> None:
        super().__init__()
        self._known, self._emit, self._stop = known, emit, stop

    def _obtain(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key in self._known:
            pickled = self._known[key]
            return (_unpickled if len(pickled) <= _SMALL_BYTES else pickle.loads)(pickled)
        self._emit((SOLVING, None))
        value = compute()
        if not self._stop.seen:
            self._emit((SOLVED, (key, pickle.dumps(value, 5))))
        return value


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def perform(plan: Plan, batch: Batch, emit: Emit, monitor: Monitor) -> float:
    """Run the batch and return the seconds that it took. An experiment's exception ends it."""
    emit((LOADED, None))
    start, stop = time.perf_counter(), _StopSignal(monitor.should_stop)
    try:
        with monitored(Monitor(monitor.report, stop)):
            for index, known in batch.experiments:
                record = plan.run(index, _ReportingMemo(known, emit, stop))
                emit((PARTIAL if stop.seen else RECORD, pickle.dumps(record, 5)))
                if stop.seen or time.perf_counter() - start > batch.seconds:
                    break
    except InputError:
        if not stop.seen:  # a refusal that follows a cut-short search must not be kept
            raise
    return time.perf_counter() - start
