"""Saved studies: plain JSON with a format version. Reading one runs nothing and opens no path."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.catalogue import loads
from cppcore.model.problem import Problem
from cppcore.samples.checks import check
from cppcore.samples.data import make_source
from cppcore.samples.history import whole_columns
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Source
from cppcore.settings import Settings, checked
from cppcore.studies.trial import GroupTrial, Trial
from cppcore.tables.text import decode_text
from cppcore.wording import shorten

if TYPE_CHECKING:
    from cppcore.tables import Table

FORMAT, VERSION = "cppcore-study", 2

_NUMBER = (int, float)
_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("status", "method", "message"), str),
    **dict.fromkeys(("seconds", "bound"), _NUMBER),
    **dict.fromkeys(("cost", "gap", "fresh_cost"), (*_NUMBER, type(None))),
    **dict.fromkeys(("satisfied", "tests", "covered", "safe"), int),
    **dict.fromkeys(("first_covered", "tied"), bool),
    **dict.fromkeys(("groups", "others"), list),
}
_OWN_FIELDS = ("bound", "satisfied", "covered", "safe", "first_covered", "tied", "groups")


class SavedStudy(NamedTuple):
    source: Source
    table: "Table | None"
    settings: Settings  # as the user set them
    variants: tuple[Settings, ...]  # as each rule ran
    trials: dict[int, tuple[Trial, ...]]


def used_columns(source: Source) -> dict[str, list[Any]]:
    if source.whole:
        return whole_columns(source)
    numbers = {
        column: source.read[name][:, at].tolist()
        for name, columns in source.columns.items()
        for at, column in enumerate(columns)
    }
    if source.weight_column and source.weights is not None:
        numbers[source.weight_column] = source.weights.tolist()
    return {column: texts.tolist() for column, texts in source.labels.items()} | numbers


def dump_study(
    source: Source,
    settings: Settings,
    variants: tuple[Settings, ...],
    trials: Mapping[int, tuple[Trial, ...]],
) -> str:
    content = {
        "format": FORMAT,
        "version": VERSION,
        "problem": source.problem.text,
        "parameters": source.problem.changed_parameters,
        "tables": {name: values.tolist() for name, values in source.problem.tables.items()},
        "weight_column": source.weight_column,
        "data": used_columns(source) or None,
        "settings": dataclasses.asdict(settings),
        "variants": [dataclasses.asdict(variant) for variant in variants],
        "experiments": {str(at): list(map(_written, record)) for at, record in trials.items()},
    }
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def _written(trial: Trial) -> dict[str, Any]:
    others = [{name: entry[name] for name in _OWN_FIELDS} for entry in map(_written, trial.others)]
    return _spelt(trial) | {"groups": list(map(_spelt, trial.groups)), "others": others}


def _spelt(record: Trial | GroupTrial) -> dict[str, Any]:
    """Strict JSON has no infinity and no NaN, so they are spelt out."""
    return {
        name: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record._asdict().items()
    }


def read_study(raw: bytes) -> SavedStudy:
    if len(raw) > limits.SAVED_STUDY_BYTES:
        raise InputError(f"A saved study may have {limits.SAVED_STUDY_BYTES // 10**6} MB.")
    text = decode_text(raw)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            "This is not a whole saved study. Choose a file from 'Saved study' on the "
            "Guarantees page."
        )
    if content.get("version") not in (1, VERSION):
        raise InputError(
            f"This study has format version {shorten(content.get('version'))}, and this cppcore "
            f"reads versions 1 to {VERSION}. Upgrade cppcore to open it."
        )
    try:
        return _study(_from_version_1(content) if content["version"] == 1 else content)
    except InputError as error:
        raise InputError(f"The saved study cannot be opened. {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"The saved study is damaged ({shorten(error)}). Download it again."
        ) from None


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had one constraint and one family, which a resumed study must go on walking."""
    family = {"family": "ranks"}
    return content | {
        "tables": {},
        "weight_column": None,
        "settings": content["settings"] | family,
        "variants": [entry | family for entry in content["variants"]],
        "experiments": {
            at: [entry | {"fresh_cost": None, "others": []} for entry in row]
            for at, row in content["experiments"].items()
        },
    }


def _study(content: dict[str, Any]) -> SavedStudy:
    tables = {name: np.array(values, dtype=float) for name, values in content["tables"].items()}
    problem: Problem = loads(content["problem"], **tables, **content["parameters"])
    table = None
    if content["data"] is not None:
        import pandas as pd

        from cppcore.tables import table_from_frame

        table = table_from_frame(pd.DataFrame(dict(content["data"])), "data.csv")
    source = make_source(
        problem, table, weight_column=checked("weight_column", content["weight_column"])
    )
    settings = Settings(**content["settings"])
    variants = tuple(Settings(**entry) for entry in content["variants"])
    if not 1 <= len(variants) <= 10:
        raise ValueError("variants")
    for variant in variants:
        check(source, variant, with_tests=True)
    trials = {int(at): tuple(map(_trial, row)) for at, row in content["experiments"].items()}
    if any(not 0 <= at < settings.N or len(row) != len(variants) for at, row in trials.items()):
        raise ValueError("experiments")
    for at, variant in enumerate(variants):
        others = len(requirements(problem, variant)) - 1
        groups = len(problem.groups) * variant.uses_groups
        for trial in (row[at] for row in trials.values() if row[at].cost is not None):
            if len(trial.others) != others or {len(t.groups) for t in (trial, *trial.others)} != {
                groups
            }:
                raise ValueError("constraints and groups")
    return SavedStudy(source, table, settings, variants, dict(sorted(trials.items())))


def _unspelt(entry: dict[str, Any]) -> dict[str, Any]:
    spelt = {k: float(entry[k]) for k in ("bound", "gap") if entry.get(k) in ("inf", "-inf")}
    if entry.get("fresh_cost") in ("inf", "-inf", "nan"):
        spelt["fresh_cost"] = float(entry["fresh_cost"])
    return entry | spelt


def _trial(entry: dict[str, Any]) -> Trial:
    read = _unspelt(entry)
    for name, kind in _FIELDS.items():
        if not isinstance(read[name], kind) or entry[name] != entry[name]:
            raise TypeError(name)
    others = tuple(_trial(entry | other | {"others": []}) for other in entry["others"])
    trial = Trial(**read)._replace(groups=tuple(map(_group, entry["groups"])), others=others)
    if trial.cost is not None and not (
        _are_counts(trial.tests, trial.covered, trial.safe)
        and trial.tests > 0
        and math.isfinite(trial.cost)
    ):
        raise ValueError("counts")
    return trial


def _group(entry: dict[str, Any]) -> GroupTrial:
    group = GroupTrial(**_unspelt(entry))
    counts = (group.covered, group.covered_pooled, group.safe or 0)
    if not (_are_counts(group.tests, *counts) and _are_counts(group.samples)):
        raise ValueError("counts")
    return group._replace(bound=float(group.bound))


def _are_counts(whole: int, *parts: int) -> bool:
    counts = (whole, *parts)
    return all(isinstance(n, int) and 0 <= n <= min(whole, limits.TEST_SAMPLES) for n in counts)
