"""The life of a worker process."""

import contextlib
import gc
import importlib
import os
from io import BufferedReader

from cppcore.workers import wire
from cppcore.workers.batch import END, HELLO, REFUSED, TAKEN, Emit, Event, describe, perform
from cppcore.workers.plan import Plan


def warm(module: str) -> None:
    # A plan that needs a broken module reports the error itself, where users see it.
    if module:
        with contextlib.suppress(Exception):
            importlib.import_module(module)
    # Keeps the collector off the imported objects, and so keeps forked pages shared.
    gc.freeze()


def serve(orders_fd: int, events_fd: int) -> None:
    """Obey orders until the engine goes away."""
    plans: dict[str, Plan] = {}
    with (
        contextlib.suppress(EOFError, OSError),
        open(orders_fd, "rb") as orders,
        open(events_fd, "wb") as events,
    ):

        def emit(event: Event) -> None:
            # Written at once, so that nothing is lost if the process is killed later.
            events.write(wire.frame(event))
            events.flush()

        emit((HELLO, os.getpid()))
        while True:
            _obey(orders, plans, emit)


def _obey(orders: BufferedReader, plans: dict[str, Plan], emit: Emit) -> None:
    order = wire.read_order(orders)
    emit((TAKEN, None))
    for key in order.forget:
        plans.pop(key, None)
    if order.batch is None:
        gc.collect()
        emit((END, 0.0))
        return
    try:
        if order.parcel:
            plans[order.key] = wire.unpack(order.parcel)
        plan = plans[order.key]
    except Exception as error:
        emit((REFUSED, f"A worker could not load the study ({describe(error)})."))
        emit((END, 0.0))
    else:
        perform(plan, order.batch, emit)


def main(warm_up: str) -> None:
    """Serve on the standard streams, out of reach of whatever a solver prints."""
    orders, events = os.dup(0), os.dup(1)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    warm(warm_up)
    serve(orders, events)
    os._exit(0)
