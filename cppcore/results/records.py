"""A result as JSON and back, by its type hints. Reading builds only the types that they name."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from cppcore.results.base import FrozenDict

_SPELT = ("inf", "-inf", "nan")  # strict JSON has no such numbers


def to_record(value: Any) -> Any:
    if dataclasses.is_dataclass(value) or hasattr(value, "_asdict"):
        kind: Any = type(value)
        return {name: to_record(getattr(value, name)) for name in _hints(kind)}
    if isinstance(value, Mapping):
        return {key: to_record(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "fiub" and np.isfinite(value).all()
        return value.tolist() if is_plain else to_record(value.tolist())
    if isinstance(value, list | tuple):
        return [to_record(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def from_record(kind: Any, record: Any, where: str) -> Any:
    """Unknown keys are ignored, and absent ones take their defaults. A misfit is a `TypeError`."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any or (origin is Literal and record in parts):
        return record
    if origin in (types.UnionType, typing.Union):
        is_none = record is None and type(None) in parts
        return None if is_none else from_record(parts[0], record, where)
    if origin is tuple and isinstance(record, list):
        return tuple(from_record(parts[0], item, where) for item in record)
    if origin is Mapping and isinstance(record, dict):
        return FrozenDict({key: from_record(parts[1], v, where) for key, v in record.items()})
    if isinstance(record, dict) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_asdict")):
        hints = _hints(kind).items()
        return kind(**{n: from_record(hint, record[n], n) for n, hint in hints if n in record})
    if kind is float and (type(record) is int or record in _SPELT):
        return float(record)
    if kind is int and type(record) is float and record.is_integer():
        return int(record)
    if type(record) is not kind:
        raise TypeError(f"'{where}' is of the wrong kind")
    return record


@functools.cache
def _hints(kind: Any) -> dict[str, Any]:
    """Of the fields that are part of its value."""
    hints = typing.get_type_hints(kind)
    if dataclasses.is_dataclass(kind):
        return {each.name: hints[each.name] for each in dataclasses.fields(kind) if each.compare}
    return hints
