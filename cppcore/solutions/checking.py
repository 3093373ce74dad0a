"""A decision on new rows: how often it failed, and whether that is more than δ allows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore import limits
from cppcore.certification import Candidate
from cppcore.errors import InputError
from cppcore.guarantees.monitoring import log_evidence
from cppcore.model.entry_names import entry_names
from cppcore.model.problem import Problem
from cppcore.results import Check, ConstraintCheck, FrozenDict, Solution
from cppcore.results.check import WORST_FIRST, Course
from cppcore.samples.requirements import all_scores, requirements
from cppcore.samples.rereading import read_as_before
from cppcore.samples.source import Source
from cppcore.samples.timeline import completed, oldest_first
from cppcore.settings import Settings
from cppcore.solutions.circumstances import subjects
from cppcore.solutions.explanation import row_reports
from cppcore.solutions.kept import DataUsed, Kept
from cppcore.statements import checks
from cppcore.tables.options import Reading
from cppcore.wording import listing


def new_rows(problem: Problem, data: Any, before: DataUsed, **reading: Any) -> Source:
    """Oldest first, and read as the decision's own table was, unless `reading` says otherwise."""
    if data is None:
        raise InputError("A check needs new rows. Give a table of them (--data FILE).")
    marks = Reading.of(**reading).missing_value
    reading["missing_value"] = (*before.missing_value, *marks)
    reading["missing"] = reading.get("missing") or before.missing
    source = read_as_before(problem, data, before.columns, **reading)
    width = max(source.problem.sample_width, source.problem.row_count)
    if source.rows > (most := 2 * limits.NUMBERS_PER_DRAW // width):
        raise InputError(f"A check of this problem may have {most:,} rows. Keep the latest ones.")
    return oldest_first(source) if source.dates else source


def check_candidate(
    candidate: Candidate,
    source: Source,
    settings: Settings,
    deltas: Sequence[float],
    before: DataUsed,
    remarks: Sequence[str] = (),
) -> Check:
    """`deltas` has one for each requirement."""
    from cppcore.tables import dependence_warnings

    problem, count = source.problem, source.rows
    samples = completed(source, settings.seed).samples(
        np.random.default_rng(0), count, np.arange(count)
    )
    required, rows = requirements(problem, settings), candidate.rows(samples)
    scores, is_new = all_scores(required, rows), ~before.found_in(source)
    failed, new = scores > 0, int(is_new.sum())
    new_failures = failed[is_new].sum(axis=0)
    # Any constraint can raise the alarm, so they share β. To hold, all must, so each has it whole.
    alarm = settings.beta / len(required)
    above, below = np.array(
        [log_evidence(k, new, delta) for k, delta in zip(new_failures, deltas, strict=True)]
    ).T
    verdicts = np.select(
        [above >= -math.log(alarm), below >= -math.log(settings.beta)],
        ["fails", "holds"],
        "undecided",
    ).tolist()
    named = subjects(problem, settings, entry_names(problem, source.columns))
    made = [
        ConstraintCheck(
            deltas[at],
            int(failed[:, at].sum()),
            float(failed[:, at].mean()),
            verdicts[at],
            int(new_failures[at]),
            row_reports(named[at], rows, ~failed[:, at]),
        )
        for at in range(len(required))
    ]
    verdict, worst = min(verdicts, key=WORST_FIRST.index), int(above.argmax())
    series = scores[is_new, worst]
    is_dependent = bool(dependence_warnings({"score": series[np.isfinite(series)]}))
    wording = checks.of_check(
        list(zip(named, made, strict=True)), verdict, new, settings.beta, is_dependent, remarks
    )
    warnings = [*source.notes, *[checks.used_rows(count - new, count)] * (new < count)]
    if absent := [block.name for block in problem.randoms if block.name not in source.read]:
        warnings.append(
            f"The data lack {listing(absent)}, which was drawn from its law. So these failures are "
            "partly simulated."
        )
    dates = source.dates.values[is_new] if source.dates else None
    return Check(
        verdict=verdict,
        rows=count,
        failures=made[0].failures,
        violation=made[0].violation,
        used_rows=count - new,
        skipped=source.skipped,
        delta=deltas[0],
        beta=settings.beta,
        constraints=FrozenDict({each.name: own for each, own in zip(required, made, strict=True)}),
        statement=wording.text,
        warnings=tuple(warnings),
        wording=wording,
        course=Course(required[worst].name, failed[is_new, worst], dates, alarm),
    )


def check_solution(solution: Solution, kept: Kept, data: Any, given: Mapping[str, Any]) -> Check:
    """`given` has any of delta, beta and the options of `Reading`."""
    if solution.x is None:
        raise InputError(f"This solution has no decision to check ({solution.status}).")
    if kept.problem is None or kept.candidate is None:
        raise InputError(
            "A saved solution holds no code, so its check needs the problem again "
            "(--problem model.py)."
        )
    changes = {name: value for name, value in given.items() if name in ("delta", "beta")}
    settings = solution.settings.replace(**changes)
    reading = {name: value for name, value in given.items() if name not in changes}
    source = new_rows(kept.problem, data, kept.data, **reading)
    # A budget's or a frontier's δ takes the place of the problem's own.
    certified = [each.delta for each in solution.certificates.values()]
    deltas = certified or [each.delta for each in requirements(source.problem, settings)]
    remarks = []
    if "delta" in changes:
        deltas = [settings.delta] * len(deltas)
    elif not (certified and all(each.holds for each in solution.certificates.values())):
        remarks.append(checks.NEVER_CERTIFIED)
    remarks += [checks.OVERALL] * settings.uses_groups
    return check_candidate(kept.candidate, source, settings, deltas, kept.data, remarks)
