"""From a summary to the public `Study`, with the figures that it prints."""

from cppcore import statements
from cppcore.guarantees import delta_star
from cppcore.results import ConstraintStudy, FrozenDict, GroupStudy, Study
from cppcore.results.base import Section
from cppcore.results.certificate import MOST_LINES
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.studies.summary import Summary, retest_mean
from cppcore.wording import percent, percent_down, shorten


def study_result(
    source: Source,
    settings: Settings,
    summary: Summary,
    cec_0: tuple[float, ...],
    seconds: float,
    warnings: tuple[str, ...],
) -> Study:
    names = [group.name for group in source.problem.groups if settings.uses_groups]
    constraints = {name: _constraint(each, names) for name, each in summary.by_requirement.items()}
    first, run = next(iter(constraints.values())), summary.trials[0]
    is_calibrated = run.cost is not None and settings.calibration_count
    shifted_level = delta_star(run.satisfied, settings.L, settings.beta) if is_calibrated else None
    facts = _facts(summary, settings)
    if cec_0:
        limit = "void" if shifted_level is None else percent_down(1 - shifted_level)
        is_valid = settings.promise.has_bound
        measured = retest_mean(cec_0, source, settings).as_percent()
        facts += [("CEC_0", measured + f"; 1 − δ* is {limit}" * is_valid)]
    facts += [("seconds", f"{seconds:.3g}")]
    return Study(
        experiments=settings.N,
        failed=summary.failed,
        coverage=first.coverage,
        seconds=seconds,
        costs=tuple(summary.costs.tolist()),
        bounds=first.bounds,
        coverages=first.coverages,
        ec=summary.ec.value if summary.solved else None,
        cec_0=cec_0,
        delta_star=shifted_level,
        groups=first.groups,
        statuses=FrozenDict(summary.statuses),
        methods=FrozenDict(summary.methods),
        message=summary.first_failure,
        warnings=warnings,
        skipped=source.skipped,
        settings=settings,
        violations=first.violations,
        violation=first.violation,
        kept_promise=float(summary.kept.mean())
        if settings.is_confident and len(summary.kept)
        else None,
        fresh_costs=tuple(summary.fresh_costs.tolist()),
        constraints=FrozenDict(constraints),
        statement=summary.statement.text,
        wording=summary.statement,
        figures=(facts, _constraint_table(summary), statements.INTERVALS * bool(summary.solved)),
    )


def _constraint(summary: Summary, groups: list[str]) -> ConstraintStudy:
    by_group = []
    for at, name in enumerate(groups):
        samples, *rest = summary.group(at)
        counts = tuple(samples.astype(int).tolist())
        by_group.append(GroupStudy(name, counts, *(tuple(part.tolist()) for part in rest)))
    return ConstraintStudy(
        delta=summary.settings.delta,
        violation=float(summary.violations.mean()) if summary.solved else None,
        coverage=float(summary.coverages.mean()) if summary.solved else None,
        violations=tuple(summary.violations.tolist()),
        coverages=tuple(summary.coverages.tolist()),
        bounds=tuple(summary.bounds.tolist()),
        groups=tuple(by_group),
    )


def _facts(summary: Summary, settings: Settings) -> list[tuple[str, str]]:
    statuses = ", ".join(f"{count} {status}" for status, count in summary.statuses.items())
    facts = [("experiments", f"{settings.N} ({statuses})"), ("failed", str(summary.failed))]
    facts += [("method", f"{method} ({count})") for method, count in summary.methods.most_common(5)]
    if not summary.solved:
        return facts
    facts += [("objective", summary.mean("costs").as_number())]
    if len(summary.fresh_costs):
        facts += [("on test samples", summary.mean("fresh_costs").as_number())]
    if len(summary.by_requirement) == 1:
        facts += [("violation", summary.mean("violations").as_percent())]
        if settings.calibration_count:
            facts += [("coverage", summary.mean("coverages").as_percent())]
            facts += [
                ("EC", summary.ec.as_percent()),
                ("bound", summary.mean("bounds").as_number()),
            ]
    return facts


def _constraint_table(summary: Summary) -> Section:
    parts = summary.by_requirement
    if len(parts) == 1 or not summary.solved:
        return ""
    worst = sorted(
        parts, key=lambda name: parts[name].settings.delta - parts[name].violations.mean()
    )
    lines = [
        (
            shorten(name, 30),
            percent(parts[name].settings.delta),
            *(parts[name].mean(share).as_percent() for share in ("violations", "coverages")),
            parts[name].mean("bounds").as_number(),
        )
        for name in worst[:MOST_LINES]
    ]
    more = [(f"and {len(parts) - MOST_LINES:,} more", "", "", "", "")] * (len(parts) > MOST_LINES)
    return [("constraint", "δ", "violation", "coverage", "bound"), *lines, *more]
