"""The paper's three figures, drawn from our own runs of its experiments."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore.analyses.reproduction import EXPLANATIONS, Line, Reproduction
from cppcore.ui.exports.report import Report
from cppcore.ui.figures.chart import (
    ALERT,
    BOUND_NAMES,
    COLOURS,
    DASHES,
    NEUTRAL,
    Chart,
    bin_edges,
    typeset,
)
from cppcore.ui.figures.histograms import bound_chart, cost_chart, share_edges
from cppcore.wording import counted
from cppcore.workers import Progress

Results = Mapping[str, Progress]

_IN_FULL = {"EC": "coverage", "MEC": "group coverage"}
_TIME = "a time"  # the verdict of a line that is not judged


def _by_encoding(
    title: str,
    axis: str,
    kind: str,
    series: Mapping[str, Any],
    edges: Any = None,
    counts: str = "runs",
) -> Chart:
    """Outlines, since the encodings' histograms mostly coincide."""
    chart = Chart(title, axis, counts, 300)
    edges = bin_edges(*series.values(), bins=20) if edges is None else edges
    for (encoding, values), dash in zip(series.items(), DASHES, strict=False):
        chart.outline(values, edges, COLOURS[kind], encoding, dash)
    return chart


def _six_panels(reproduction: Reproduction, results: Results, name: str) -> list[Chart]:
    run = reproduction.runs[name]
    summaries = {each: reproduction.summaries(results, name, each) for each in run["encodings"]}
    level = 1 - reproduction.settings[name].delta

    def series(variant: int, attribute: str) -> dict[str, Any]:
        return {encoding: getattr(both[variant], attribute) for encoding, both in summaries.items()}

    def shares(title: str, event: str, values: Mapping[str, Any], size: int, counts: str) -> Chart:
        edges = share_edges([share for each in values.values() for share in each], size)
        chart = _by_encoding(
            title, f"share of test samples with {event}", "conditional", values, edges, counts
        )
        return chart.mark("x", level, "1 − δ", ALERT).as_percent("x")

    retests = {e: results[f"{name} {e} retest"].records.get(0, ()) for e in run["encodings"]}
    return [
        _by_encoding(
            f"(a) {BOUND_NAMES['marginal']}", "bound on f", "marginal", series(0, "bounds")
        ).mark("x", 0, "0"),
        _by_encoding("(b) Cost, marginal", "cost J", "marginal", series(0, "costs")),
        shares(
            "(c) Coverage of C<sub>c</sub>",
            "f ≤ C<sub>c</sub>",
            series(1, "coverages"),
            run["settings"]["V"],
            "runs",
        ),
        _by_encoding(
            f"(d) {BOUND_NAMES['conditional']}", "bound on f", "conditional", series(1, "bounds")
        ).mark("x", 0, "0"),
        _by_encoding("(e) Cost, conditional", "cost J", "conditional", series(1, "costs")),
        shares("(f) One decision, retested", "f ≤ 0", retests, run["settings"]["W"], "test sets"),
    ]


def _panels(reproduction: Reproduction, results: Results, name: str) -> list[Chart]:
    run, problem = reproduction.runs[name], reproduction.sources[name].problem
    if "conditional" in run["guarantees"]:
        return _six_panels(reproduction, results, name)
    summaries = reproduction.summaries(results, name, run["encodings"][0])
    if "robust" in run["guarantees"]:
        by_kind = dict(zip(run["guarantees"], summaries, strict=True))
        return [bound_chart(by_kind, "Bounds under shift"), cost_chart(by_kind, problem, None)]
    groups = {group.name: summaries[0].group(at).bounds for at, group in enumerate(problem.groups)}
    edges = bin_edges(summaries[0].bounds, *groups.values())
    chart = Chart("Bounds by group", "certified bound on the score f", "runs")
    chart.histogram(summaries[0].bounds, edges, COLOURS["marginal"], BOUND_NAMES["marginal"])
    for (group, bounds), dash in zip(groups.items(), DASHES, strict=False):
        chart.outline(bounds, edges, COLOURS["mondrian"], f"C<sub>G</sub>, {group}", dash)
    return [chart.mark("x", 0, "0")]


def paper_figures(reproduction: Reproduction, results: Results) -> dict[str, list[Chart]]:
    figures: dict[str, list[Chart]] = {}
    for name, run in reproduction.runs.items():
        figures.setdefault(run["figure"], []).extend(_panels(reproduction, results, name))
    return figures


def _spelled(what: str) -> str:
    """The paper's abbreviations in full."""
    return re.sub(r"\bM?EC\b", lambda short: _IN_FULL[short[0]], what)


def judged(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if line.verdict != _TIME]


def verdict_rows(lines: Sequence[Line]) -> list[dict[str, Any]]:
    titles = ("Case", "Number", "The paper", "Ours", "Verdict", "Failed solves")
    return [
        dict(zip(titles, (line.case, _spelled(line.what), *line[2:6]), strict=True))
        for line in judged(lines)
    ]


def time_rows(lines: Sequence[Line]) -> list[dict[str, Any]]:
    return [
        {
            "Case": line.case,
            "Time": line.what,
            "The paper": line.paper,
            "Ours": line.ours,
            "Failed solves": line.failed,
        }
        for line in lines
        if line.verdict == _TIME
    ]


def violation_rows(reproduction: Reproduction, results: Results) -> list[dict[str, str]]:
    """The paper reports the coverage of its bounds alone."""
    return [
        {
            "Case": run["case"] + ", under shift" * reproduction.settings[name].shifted,
            "Guarantee": guarantee,
            "Violation of f ≤ 0": summary.mean("violations").as_percent(),
            "Coverage of the bound": summary.mean("coverages").as_percent(),
        }
        for name, run in reproduction.runs.items()
        for guarantee, summary in zip(
            run["guarantees"],
            reproduction.summaries(results, name, run["encodings"][0]),
            strict=True,
        )
    ]


def agreement_chart(lines: Sequence[Line]) -> Chart:
    pairs = {
        f"{line.case}: {_spelled(line.what)}": line.estimates for line in lines if line.estimates
    }
    height = 130 + 34 * len(pairs)
    chart = Chart("The paper's numbers beside ours", "probability", "number", height)
    places = np.arange(len(pairs))
    looks = (
        ("the paper", NEUTRAL, "square-open", -0.17),
        ("ours", COLOURS["marginal"], "circle", 0.17),
    )
    for at, (name, colour, symbol, side) in enumerate(looks):
        values, lows, highs = np.array([pair[at] for pair in pairs.values()]).reshape(-1, 3).T
        errors = {"array": highs - values, "arrayminus": values - lows, "color": colour, "width": 0}
        chart.points(values, places + side, colour, name, symbol, 8, error_x=errors)
    names = ["<br>".join(map(typeset, textwrap.wrap(name, 25))) for name in pairs]
    chart.axis("y", tickvals=places, ticktext=names, tickfont={"size": 11})
    chart.axis("y", range=[len(pairs) - 0.5, -0.5])
    return chart.as_percent("x")


def _extent(reproduction: Reproduction, results: Results) -> str:
    """The runs behind the numbers, which may be a preview's or unfinished."""
    parts, is_whole = [], True
    for name, run in reproduction.runs.items():
        finished = min(results[f"{name} {each}"].finished for each in run["encodings"])
        papers = reproduction.settings[name].N
        parts.append(f"{name}, {counted(finished, 'run')} (the paper has {papers:,})")
        is_whole &= finished >= papers
    seed = next(iter(reproduction.settings.values())).seed
    return f"{'This is a preview. ' * (not is_whole)}Seed {seed}: {'; '.join(parts)}."


def paper_report(reproduction: Reproduction, results: Results) -> str:
    report = Report("Conformal Predictive Programming, reproduced")
    report.section("The paper's numbers beside ours", _extent(reproduction, results), *EXPLANATIONS)
    lines = reproduction.lines(results)
    report.table(verdict_rows(lines))
    report.section("How often the constraint itself fails")
    report.table(violation_rows(reproduction, results))
    for title, charts in paper_figures(reproduction, results).items():
        report.section(title)
        report.figures(charts)
    report.section("Times")
    report.table(time_rows(lines))
    return report.html()
