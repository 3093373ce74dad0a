"""Lets the work inside one solve, such as scoring its samples, spread over an engine's workers."""

import math
import numbers
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from cppcore import limits
from cppcore.errors import InputError
from cppcore.workers.engine import Engine
from cppcore.workers.plan import Memo

T = TypeVar("T")

_engine: ContextVar[Engine | None] = ContextVar("engine", default=None)


@dataclass(frozen=True)
class _Parts:
    function: Callable[..., Any]
    common: Any
    parts: Sequence[Any]
    key: str  # new for each call: what users' code returns is never taken from a cache
    memo_key: str = "parts"
    patience: float = math.inf

    @property
    def work_key(self) -> str:
        return self.key

    def run(self, index: int, memo: Memo) -> Any:
        return self.function(self.common, self.parts[index])


# Engines outlive a call, so that their workers stay warm and their solves stay cached.
_engines: dict[tuple[int, str | None], Engine] = {}
_engines_lock = threading.Lock()


def shared_engine(workers: int, scheduler: str | None) -> Engine:
    if not isinstance(workers, numbers.Integral) or not 0 <= int(workers) <= limits.WORKERS:
        raise InputError(f"workers is a whole number from 0 to {limits.WORKERS}.")
    key = (int(workers), scheduler)
    with _engines_lock:
        if key not in _engines:
            _engines[key] = (
                Engine(int(workers) or None, scheduler) if scheduler else Engine(int(workers))
            )
        return _engines[key]


@contextmanager
def sharing(engine: Engine) -> Iterator[None]:
    token = _engine.set(engine)
    try:
        yield
    finally:
        _engine.reset(token)


def worker_count() -> int:
    """How many parts `spread` runs at once; 0 where it runs them in this process."""
    engine = _engine.get()
    return engine.workers if engine else 0


def spread(function: Callable[[Any, Any], T], common: Any, parts: Sequence[Any]) -> list[T]:
    """`function(common, part)` for each part, in order. All three must be picklable."""
    engine = _engine.get()
    if engine is None or not engine.workers:
        return [function(common, part) for part in parts]
    ran = engine.run(_Parts(function, common, parts, uuid.uuid4().hex), len(parts))
    if ran.failures:
        raise InputError(f"{ran.failures[min(ran.failures)]} Leave out workers to see the cause.")
    return [ran.records[at] for at in range(len(parts))]
