"""How a long solve reports what it has found so far, and learns that it should stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Update(NamedTuple):
    """Costs are in the user's units and sense. None stands for no news."""

    cost: float | None = None  # of the best decision so far
    bound: float | None = None  # no decision is better than this
    rung: int | None = None  # of the ladder, counted from 1
    evaluations: int | None = None  # of a function, or of a policy's rows

    def then(self, news: "Update") -> "Update":
        """This update, with the fields that a later one gives."""
        return self._replace(**{name: v for name, v in news._asdict().items() if v is not None})


class Monitor(NamedTuple):
    report: Callable[[Update], None] = lambda update: None
    should_stop: Callable[[], bool] = lambda: False


_monitor: ContextVar[Monitor] = ContextVar("monitor", default=Monitor())  # noqa: B039


@contextmanager
def monitored(monitor: Monitor) -> Iterator[None]:
    token = _monitor.set(monitor)
    try:
        yield
    finally:
        _monitor.reset(token)


def current() -> Monitor:
    return _monitor.get()


def report(**news: Any) -> None:
    """Fields of `Update`."""
    current().report(Update(**news))


def should_stop() -> bool:
    """True once the user has asked for the best decision so far."""
    return current().should_stop()
