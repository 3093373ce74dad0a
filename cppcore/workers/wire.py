"""Orders and events as bytes on a pipe."""

import pickle
import struct
from collections.abc import Sequence
from io import BufferedReader
from typing import Any, NamedTuple

from cppcore.workers.batch import Batch, Event
from cppcore.workers.plan import Plan

_LENGTH = struct.Struct("<Q")


class Order(NamedTuple):
    forget: list[str]  # keys of plans that the worker may drop
    key: str = ""
    batch: Batch | None = None
    parcel: Sequence[Any] = ()  # the packed plan, unless the worker has it


def pack(plan: Plan) -> list[memoryview]:
    """Pickle a plan without copying its arrays."""
    arrays: list[pickle.PickleBuffer] = []
    head = pickle.dumps(plan, 5, buffer_callback=arrays.append)
    return [memoryview(head), *(array.raw() for array in arrays)]


def unpack(parcel: Sequence[Any]) -> Plan:
    return pickle.loads(parcel[0], buffers=parcel[1:])


def frame(message: object) -> bytes:
    body = pickle.dumps(message, 5)
    return _LENGTH.pack(len(body)) + body


def order_parts(order: Order) -> list[memoryview]:
    head = frame(order._replace(parcel=[len(part) for part in order.parcel]))
    return [memoryview(head), *order.parcel]


def read_order(pipe: BufferedReader) -> Order:
    (length,) = _LENGTH.unpack(_read(pipe, _LENGTH.size))
    order = pickle.loads(_read(pipe, length))
    return order._replace(parcel=[_read(pipe, size) for size in order.parcel])


def _read(pipe: BufferedReader, size: int) -> bytearray:
    data = bytearray(size)
    if pipe.readinto(data) != size:
        raise EOFError
    return data


def take_events(pending: bytearray) -> list[Event]:
    """Remove the complete frames from the front of `pending` and decode them."""
    events, start = [], 0
    while (body := start + _LENGTH.size) <= len(pending):
        end = body + _LENGTH.unpack_from(pending, start)[0]
        if end > len(pending):
            break
        events.append(pickle.loads(pending[body:end]))
        start = end
    del pending[:start]
    return events
