"""One solution as an HTML report, for the dashboard and for `Solution.report`."""

from collections.abc import Sequence

from cppcore.results import Solution
from cppcore.ui.exports.report import Report
from cppcore.ui.views.certificate_view import by_heading, listings
from cppcore.ui.views.solution_parts import Shown, decision_rows, found_by

_MOST_CERTIFICATES = 20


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
