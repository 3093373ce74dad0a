"""The problems that every visitor can open: the case studies, and the one the server was given."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from cppcore.errors import InputError
from cppcore.formats.catalogue import built_in, built_in_names, loads
from cppcore.model.problem import Problem
from cppcore.samples.data import built_in_table, make_source
from cppcore.samples.source import Source
from cppcore.tables import Table
from cppcore.wording import suggest

SERVED_CASE = "class"  # in links, so it never changes
_USUAL_CASE = "convex"


class Served(NamedTuple):
    """What `cppcore app --problem` read at the start. No visitor's request opens its files."""

    problem: Problem
    table: Table | None = None
    options: Mapping[str, Any] = {}  # how `make_source` reads that table


_served: Served | None = None


def serve(case: Served | None) -> None:
    global _served
    _served = case
    case_source.cache_clear()
    titles.cache_clear()


def is_serving() -> bool:
    return _served is not None


def first() -> str:
    """The case that a visitor starts on."""
    return SERVED_CASE if _served else _USUAL_CASE


def names() -> list[str]:
    return [first(), *(name for name in built_in_names() if name != first())]


def checked(name: str) -> str:
    if name == SERVED_CASE and not _served:
        raise InputError("It is for a server that was started with a problem of its own.")
    if name not in names():
        raise InputError(suggest(name, names()))
    return name


def problem(name: str, /, **parameters: float) -> Problem:
    if name != SERVED_CASE or not _served:
        return built_in(name, **parameters)
    given: dict[str, Any] = {**_served.problem.tables, **parameters}
    return loads(_served.problem.text, **given) if parameters else _served.problem


@functools.cache
def titles() -> dict[str, str]:
    return {name: problem(name).name or "This server's problem" for name in names()}


def table(name: str) -> Table | None:
    if name == SERVED_CASE and _served:
        return _served.table
    file = built_in(name).table_file
    return built_in_table(file) if file else None


def is_served(data: object) -> bool:
    return _served is not None and data is not None and data is _served.table


def options_for(data: object) -> Mapping[str, Any]:
    """The lecturer's way of reading a table holds for every copy of the problem."""
    return _served.options if _served and is_served(data) else {}


@functools.lru_cache(maxsize=32)
def case_source(name: str, /, **parameters: float) -> Source:
    data = table(name)
    return make_source(problem(name, **parameters), data, **options_for(data))
