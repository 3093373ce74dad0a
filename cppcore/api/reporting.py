"""What a solution is handed over with, so that it can be saved and reported on."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any

from cppcore.formats.catalogue import built_in_names
from cppcore.results import Solution
from cppcore.samples.source import Source
from cppcore.solutions.kept import Kept
from cppcore.solutions.single import Solved


def write_report(solution: Solution, **context: Any) -> str:
    # It is the dashboard's report. Its libraries would double the start-up time of plain solves.
    from cppcore.ui.views.solution_report import whole_report

    return whole_report(solution, **context)


def handed_over(
    solved: Solved,
    source: Source,
    warnings: tuple[str, ...],
    arguments: Mapping[str, Any],
    **context: Any,
) -> Solution:
    """`arguments` are the call's, which the report says how to repeat."""
    given = arguments["problem"]
    case = given if isinstance(given, str) and given in built_in_names() else None
    inputs = {
        name: os.path.basename(table) if isinstance(table, str | os.PathLike) else f"{name}.csv"
        for name in ("data", "train", "calibration")
        if (table := arguments[name]) is not None
    }
    inputs |= {name: getattr(source.reading, name) for name in source.reading.chosen}
    report = functools.partial(write_report, case=case, inputs=inputs, **context)
    kept = Kept(source.problem, solved.decision, source, write_report=report)
    warnings = (*warnings, *solved.solution.warnings)
    return dataclasses.replace(solved.solution, warnings=warnings, kept=kept)
