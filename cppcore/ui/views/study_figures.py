"""The charts and tables of a pair of guarantees, for the page and for its report."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cppcore import guarantees
from cppcore.estimates import share_of
from cppcore.guarantees.decimals import as_fraction
from cppcore.model.expression import Array
from cppcore.studies.plans import RetestPlan
from cppcore.studies.summary import Summary
from cppcore.ui.controls.live import Job
from cppcore.ui.figures import histograms
from cppcore.ui.figures.chart import Chart, label
from cppcore.ui.views.study_pair import Pair
from cppcore.wording import percent
from cppcore.workers import Progress

_HEIGHT = 240  # two rows and the answers fill a screen of 720 pixels
_MOST_CONSTRAINTS = 12


class Panel(NamedTuple):
    chart: Chart
    series: list[tuple[int, Array]]  # for each histogram, its variant and a value for each run


def panels(pair: Pair, shown: Sequence[Summary], optimum: float | None) -> list[Panel]:
    """Violation, coverage, bound and cost."""
    every = {each.settings.guarantee: each for each in shown}
    bounded = {name: each for name, each in every.items() if each.settings.promise.has_bound}
    costs = "fresh_costs" if pair.view.problem.objective.has_expectation else "costs"
    charts = (
        (histograms.violation_chart(every, pair.view.requirement.delta, pair.tests), "violations"),
        (histograms.coverage_chart(list(bounded.values()), pair.tests), "coverages"),
        (
            histograms.bound_chart(bounded, "The bound" + "s" * (len(bounded) > 1)),
            "bounds",
        ),
        (histograms.cost_chart(every, pair.view.problem, optimum), costs),
    )
    made = []
    for chart, name in charts:
        chart.layout["height"] = _HEIGHT
        made.append(Panel(chart, [(at, getattr(each, name)) for at, each in enumerate(shown)]))
    return made


def retest_job(pair: Pair) -> Job:
    return RetestPlan(pair.view.source, pair.variants[-1:]), 1


def retested(pair: Pair, wholes: Sequence[Summary], retest: Progress) -> Chart:
    """The first run's decision under the last guarantee, for the first constraint."""
    settings, first = wholes[-1].settings, wholes[-1].trials[:1]
    is_counted = first and first[0].cost is not None and settings.promise.has_bound
    chart = histograms.retest_chart(
        retest.records.get(0, ()), first[0].satisfied if is_counted else None, settings
    )
    if len(pair.view.requirements) > 1:
        chart.x_titled(f"share that meets {label(pair.view.requirements[0].name)}")
    return chart


def _by_the_laws(summary: Summary, tests: int) -> dict[str, str]:
    settings = summary.settings
    L, reach = settings.L, f"Runs that reach {percent(1 - settings.delta)}"
    rank = settings.calibration_rule.require(L)
    enough = math.ceil((1 - as_fraction(settings.delta)) * tests)
    expected = guarantees.measured_coverage_law(rank, L, tests).pmf(np.arange(enough, tests + 1))
    promised = percent(1 - settings.beta) if settings.is_confident else "none"
    return {
        "Rank of the bound among the L scores": f"{rank:,} of {L:,}",
        "Mean coverage: by the law": percent(rank / (L + 1), 1),
        "Mean coverage: observed": summary.mean("coverages").as_percent(),
        "Empirical coverage, from one test sample a run": summary.ec.as_percent(),
        f"{reach}: promised confidence": promised,
        f"{reach}: by the Beta law": percent(guarantees.confidence(rank, L, settings.delta), 1),
        f"{reach}: expected on {tests:,} test samples": percent(min(expected.sum(), 1.0), 1),
        f"{reach}: observed": share_of(summary.column("covered") >= enough).as_percent(),
    }


def law_rows(pair: Pair, shown: Sequence[Summary]) -> list[dict[str, str]]:
    columns = {}
    for summary in shown:
        figures = {"Mean violation": summary.mean("violations").as_percent()}
        if summary.settings.promise.has_bound:
            figures |= _by_the_laws(summary, pair.tests)
        figures["Mean objective"] = summary.mean("costs").as_number()
        if len(summary.fresh_costs):
            figures["Mean objective on test samples"] = summary.mean("fresh_costs").as_number()
        figures["Runs with no decision"] = f"{summary.failed:,} of {len(summary.trials):,}"
        columns[summary.settings.guarantee.capitalize()] = figures
    names = dict.fromkeys(name for figures in columns.values() for name in figures)
    return [{"Figure": n, **{k: of.get(n, "—") for k, of in columns.items()}} for n in names]


def constraint_rows(wholes: Sequence[Summary]) -> list[dict[str, str]]:
    """The constraints that fail most often for their δ, under the first guarantee."""
    first = wholes[0].by_requirement
    worst = sorted(first, key=lambda n: first[n].settings.delta - first[n].violations.mean())
    rows = []
    for name in worst[:_MOST_CONSTRAINTS]:
        row = {"Constraint": name, "δ": percent(first[name].settings.delta)}
        for part in (whole.by_requirement[name] for whole in wholes):
            row[f"Violation, {part.settings.guarantee}"] = part.mean("violations").as_percent()
            if part.settings.promise.has_bound:
                row[f"Coverage, {part.settings.guarantee}"] = part.mean("coverages").as_percent()
        rows.append(row)
    if rest := len(worst) - len(rows):
        rows.append({"Constraint": f"and {rest:,} more, which fail less"})
    return rows
