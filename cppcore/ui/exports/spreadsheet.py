"""Results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from cppcore.settings import Settings
from cppcore.studies.trial import Trial

_VARIED = ("robust", "every_group")  # they tell apart variants of one guarantee


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    names = list(dict.fromkeys(name for row in rows for name in row))
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return out.getvalue().encode("utf-8-sig")  # the mark makes spreadsheets read it as UTF-8


def _measured(trial: Trial, settings: Settings) -> dict[str, Any]:
    row: dict[str, Any] = {"cost": trial.cost, "gap": trial.gap}
    if trial.fresh_cost is not None:
        row["fresh_cost"] = trial.fresh_cost
    if settings.calibration_count:
        row |= {"bound": trial.bound, "satisfied": trial.satisfied}
        row |= {"coverage": trial.covered / trial.tests}
    return row | {"violation": (trial.tests - trial.safe) / trial.tests}


def trial_rows(
    trials: Mapping[int, tuple[Trial, ...]],
    variants: Sequence[Settings],
    constraints: Sequence[str],
) -> list[dict[str, Any]]:
    """A row for each run, guarantee and constraint. Runs count from 1, as they do on screen."""
    rows, varied = [], [name for name in _VARIED if len({getattr(v, name) for v in variants}) > 1]
    for index, record in trials.items():
        for settings, run in zip(variants, record, strict=True):
            for name, trial in zip(constraints, (run, *run.others), strict=False):
                row = {"experiment": index + 1, "guarantee": settings.guarantee}
                row |= {name: getattr(settings, name) for name in varied} | {"status": run.status}
                if run.cost is not None:
                    row |= {"constraint": name} if run.others else {}
                    row |= _measured(trial, settings)
                ending = {"method": run.method, "seconds": run.seconds, "message": run.message}
                rows.append(row | ending)
    return rows
