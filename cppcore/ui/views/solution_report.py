"""One solution as an HTML report, for the dashboard and for `Solution.report`."""

from collections.abc import Mapping, Sequence
from typing import Any

from cppcore.results import Check, Frontier, Solution
from cppcore.samples.experiment import Experiment
from cppcore.solutions.kept import Kept
from cppcore.solutions.single import detail_of
from cppcore.statements.checks import ALARM_LINES
from cppcore.ui.exports.recipe import Recipe
from cppcore.ui.exports.report import Report
from cppcore.ui.figures.keeping import failures_chart, frontier_chart
from cppcore.ui.views.certificate_view import by_heading, listings
from cppcore.ui.views.solution_parts import Shown, decision_rows, found_by
from cppcore.workers import Memo

_MOST_CERTIFICATES = 20


def whole_report(
    solution: Solution,
    case: str | None = None,
    inputs: Mapping[str, Any] | None = None,
    frontier: Frontier | None = None,
    check: Check | None = None,
) -> str:
    """Of a solution that was returned or loaded. `case` and `inputs` say how to repeat it."""
    kept = solution.kept
    assert isinstance(kept, Kept)
    problem, shown = kept.problem, None
    made = Report((problem and problem.name) or "A decision")
    if check:
        add_check(made, check)
    if (source := kept.source) and kept.candidate and kept.candidate.x is not None:
        experiment = Experiment(source, solution.settings.seed, 0, Memo())
        shown = Shown(source, solution, detail_of(experiment, solution.settings, kept.candidate))
    add_solution(made, solution, shown)
    if frontier and problem:
        add_frontier(made, frontier, problem.maximize, solution.settings.delta)
    if problem:
        made.provenance(Recipe.of(solution, case, problem, inputs or {}), inputs is not None)
    return made.html()


def add_frontier(made: Report, frontier: Frontier, maximize: bool, picked: float | None) -> None:
    made.statement("What safety costs", frontier.wording)
    made.figures([frontier_chart(frontier, maximize, picked)])
    made.table(by_heading(frontier.table()))


def add_check(made: Report, check: Check) -> None:
    made.statement("The check on new rows", check.wording)
    if chart := failures_chart(check):
        made.section("Failures over time", ALARM_LINES, *check.warnings)
        made.figures([chart])
    for table in filter(None, (check.constraint_table(), check.row_table())):
        made.table(by_heading(table))


def add_solution(
    made: Report, solution: Solution, shown: Shown | None = None, notes: Sequence[str] = ()
) -> None:
    """Without `shown` the samples are not at hand, so there are no pictures."""
    notes = list(dict.fromkeys([*solution.warnings, *notes]))
    if solution.x is None:
        made.section("No decision", solution.message, *solution.wording.details, *notes)
        return
    made.statement("Certificate" if solution.certificates else "No certificate", solution.wording)
    made.table([dict(shown.key_figures()) if shown else {"Objective": f"{solution.cost:.8g}"}])
    made.section("How it was found", shown.account() if shown else found_by(solution), *notes)
    if shown:
        made.figures([*shown.pictures(), *filter(None, [shown.scores_chart()])])
    certificates = sorted(solution.certificates.values(), key=lambda each: each.holds)
    if len(certificates) > 1:
        made.section("Constraint by constraint", "Those not certified come first.")
        made.table(by_heading(solution.constraint_table()))
    for certificate in certificates[:_MOST_CERTIFICATES]:
        whose = f": {certificate.name}" * (len(certificates) > 1)
        for title, caption, rows in listings(certificate):
            made.section(title + whose, caption)
            made.table(rows)
    made.section("Decision")
    made.table(shown.decision_rows() if shown else decision_rows(solution))
