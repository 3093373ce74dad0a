"""Grids of settings, and their results as one row a cell."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.samples.checks import check
from cppcore.samples.source import Source
from cppcore.settings import SETTINGS, Settings, checked
from cppcore.studies.summary import Summary

MEASURES = {"cost": "costs", "bound": "bounds", "coverage": "coverages", "violation": "violations"}


class Cell(NamedTuple):
    place: dict[str, float]
    settings: Settings | None  # None where the settings are impossible
    reason: str = ""


def axis(name: str, low: float, high: float, steps: int) -> list[float]:
    """Evenly spaced values, in numbers that one would type."""
    is_whole = SETTINGS[name].kind == "whole"
    low, high = (checked(name, round(end) if is_whole else end) for end in (low, high))
    if low >= high:
        raise InputError(f"The sweep of {name} runs from {low:g} to {high:g}. Start below its end.")
    values = np.linspace(low, high, steps).tolist()
    return sorted({round(v) if is_whole else float(f"{v:.3g}") for v in values})


def grid(axes: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def splits(budget: int, steps: int) -> list[dict[str, float]]:
    """Ways to share a budget of samples between K and L."""
    sizes = {round(budget * step / (steps + 1)) for step in range(1, steps + 1)}
    return [{"K": size, "L": budget - size} for size in sorted(sizes)]


def cells(source: Source, base: Settings, places: Sequence[dict[str, float]]) -> list[Cell]:
    made = []
    for place in places:
        try:
            settings = base.replace(**place)
            check(source, settings, with_tests=True)
            made.append(Cell(place, settings))
        except InputError as error:
            made.append(Cell(place, None, str(error)))
    return made


def rows(all_cells: Sequence[Cell], summaries: Sequence[Summary]) -> list[dict[str, Any]]:
    """`summaries` has one entry for each possible cell."""
    remaining, table = iter(summaries), []
    for cell in all_cells:
        summary = next(remaining) if cell.settings else Summary([])
        row: dict[str, Any] = {
            **cell.place,
            "solved": len(summary.solved),
            "failed": summary.failed,
        }
        row["possible"], row["note"] = (
            cell.settings is not None,
            cell.reason or summary.first_failure,
        )
        for measure, attribute in MEASURES.items():
            row[measure], row[f"{measure}_low"], row[f"{measure}_high"] = summary.mean(attribute)
        table.append(row)
    return table
