"""Runs a batch of experiments and reports each step as it happens."""

import pickle
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from cppcore.errors import InputError
from cppcore.workers.plan import Memo, Plan

T = TypeVar("T")
Entries = dict[Hashable, bytes]  # one index's memo, values pickled
Event = tuple[int, Any]
Emit = Callable[[Event], None]

# Kinds of event. Those about an experiment refer to the first one not yet reported.
HELLO = 0  # the process is warm; carries its pid
TAKEN = 1  # the order has arrived
LOADED = 2  # the plan is in memory
SOLVING = 3  # a memo computation begins
SOLVED = 4  # carries its key and pickled value
RECORD = 5  # carries the pickled record
FAILED = 6  # carries a message
REFUSED = 7  # carries a message that stops the plan
END = 8  # carries the seconds spent on experiments


class Batch(NamedTuple):
    experiments: list[tuple[int, Entries]]
    seconds: float  # no experiment is begun after this long


class _ReportingMemo(Memo):
    def __init__(self, known: Entries, emit: Emit) -> None:
        super().__init__()
        self._known = known
        self._emit = emit

    def _obtain(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key in self._known:
            return pickle.loads(self._known[key])
        self._emit((SOLVING, None))
        value = compute()
        self._emit((SOLVED, (key, pickle.dumps(value, 5))))
        return value


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def perform(plan: Plan, batch: Batch, emit: Emit) -> None:
    emit((LOADED, None))
    start = time.perf_counter()
    for index, known in batch.experiments:
        try:
            record = pickle.dumps(plan.run(index, _ReportingMemo(known, emit)), 5)
        except InputError as error:
            emit((REFUSED, str(error)))
            break
        except Exception as error:
            emit((FAILED, describe(error)))
        else:
            emit((RECORD, record))
        if time.perf_counter() - start > batch.seconds:
            break
    emit((END, time.perf_counter() - start))
