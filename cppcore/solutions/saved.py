"""The file of a saved solution: plain JSON with a format version and a checksum."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.catalogue import loads
from cppcore.model.problem import Problem
from cppcore.results import Certificate, FrozenDict, Solution, Statement
from cppcore.results.records import from_record, to_record
from cppcore.tables.text import decode_text
from cppcore.wording import shorten

FORMAT, VERSION = "cppcore-solution", 1
DAMAGED = "This saved solution is damaged: {}. Use another copy, or solve and save it again."


def dump_solution(
    solution: Solution, problem: Problem | None, decision: Mapping[str, Any], data: Any
) -> str:
    result = to_record(solution)
    del result["certificate"]
    for each in (result, *result["certificates"].values()):
        del each["statement"]  # it is the wording's paragraphs, joined
    content = {
        "format": FORMAT,
        "version": VERSION,
        "problem": (problem and problem.text) or None,
        "parameters": problem.changed_parameters if problem else {},
        "tables": to_record(problem.tables if problem else {}),
        "settings": result.pop("settings"),
        "decision": to_record(decision),
        "certificates": result.pop("certificates"),
        "result": result,
        "data": data,
    }
    if problem and not problem.origin:
        try:
            problem_in(content)
        except InputError as error:
            raise InputError(f"This problem cannot be saved as a problem file. {error}") from None
    content["checksum"] = _checksum(json.dumps(content, allow_nan=False))
    lines = (f' "{key}": {json.dumps(value)}' for key, value in content.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > limits.SAVED_SOLUTION_BYTES:
        raise InputError(f"A saved solution may have {limits.SAVED_SOLUTION_BYTES // 10**6} MB.")
    return text


def _checksum(text: str) -> str:
    """Of the values, however they are laid out and whether or not 1.0 is written as 1."""
    content = json.loads(text, parse_int=float)
    content.pop("checksum", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def content_of(raw: bytes) -> dict[str, Any]:
    """Of a whole and unchanged file in this format."""
    text = ""
    try:
        content = json.loads(text := decode_text(raw))
    except (ValueError, RecursionError):
        if FORMAT in text[:200]:
            raise InputError(DAMAGED.format("it is cut short, or no longer JSON")) from None
        content = None
    found = content.get("format") if isinstance(content, dict) else None
    if found != FORMAT:
        what = "a saved study, and not" if found == "cppcore-study" else "not"
        raise InputError(
            f"This is {what} a saved solution. Give the file that a solve saved (--save FILE)."
        )
    if type(version := content.get("version")) not in (int, float) or not version >= 1:
        raise InputError(DAMAGED.format("it has no format version"))
    if version > VERSION:
        raise InputError(
            f"This saved solution has format version {shorten(version)}, and this cppcore reads "
            f"version {VERSION}. Upgrade cppcore to open it."
        )
    if content.get("checksum") != _checksum(text):
        raise InputError(
            DAMAGED.format("it was changed after it was saved, so its certificates are void")
        )
    return content


def problem_in(content: Mapping[str, Any]) -> Problem | None:
    if content["problem"] is None:
        return None
    tables = {name: np.array(values, float) for name, values in content["tables"].items()}
    return loads(content["problem"], **tables, **content["parameters"])


def solution_in(content: Mapping[str, Any]) -> Solution:
    def worded(record: dict[str, Any]) -> dict[str, Any]:
        return record | {"statement": from_record(Statement, record["wording"], "wording").text}

    result = worded(content["result"]) | {"settings": content["settings"]}
    solution = from_record(Solution, result | {"certificate": None, "certificates": {}}, "result")
    certificates = {
        name: from_record(Certificate, worded(record), "certificates")
        for name, record in content["certificates"].items()
    }
    vars(solution).update(
        x=FrozenDict({name: _value(value) for name, value in solution.x.items()}),
        certificates=FrozenDict(certificates),
        certificate=next(iter(certificates.values()), None),
    )
    return solution


def _value(value: Any) -> Any:
    """A variable's entries, as a read-only array again."""
    try:
        array = np.array(value)
    except ValueError:
        return value
    array.flags.writeable = False
    return array if array.ndim and array.dtype.kind in "fiub" else value
