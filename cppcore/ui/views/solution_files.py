"""The downloads of one solution. Each holds what the page showed at the click."""

import dataclasses
from collections.abc import Callable
from typing import Any

from cppcore.results import Frontier
from cppcore.solutions.kept import Kept
from cppcore.solutions.single import Solved
from cppcore.ui.controls.downloads import Files, recipe_of, take_away
from cppcore.ui.controls.shell import View
from cppcore.ui.exports.recipe import Recipe
from cppcore.ui.exports.report import Report
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.views.attempts import as_attempted
from cppcore.ui.views.solution_parts import Shown
from cppcore.ui.views.solution_report import add_frontier, add_solution
from cppcore.workers import Progress

_FACTS = ("status", "method", "cost", "gap")
_EXTRAS = ("family", "fresh_cost", "fresh_cost_error", "optimum_bound")


def report(view: View, recipe: Recipe, progress: Progress, frontier: Frontier | None = None) -> str:
    made = Report(view.problem.name or "One solve")
    solved: Solved | None = progress.records.get(0)
    if solved is None:
        made.section("No decision", "The solve is unfinished.")
    else:
        solution, source = as_attempted(view, solved.solution), view.source
        shown = solved.detail and Shown(
            source, solution, solved.detail, view.at, 0 in progress.partial
        )
        add_solution(made, solution, shown, (*source.warnings, *source.notes, *view.problem.notes))
    if frontier and not frontier.failure():
        picked = solved.solution.settings.delta if solved and solved.solution.frontier else None
        add_frontier(made, frontier, view.problem.maximize, picked)
    made.provenance(recipe)
    return made.html()


def spreadsheet(view: View, progress: Progress) -> bytes:
    solved: Solved | None = progress.records.get(0)
    if solved is None:
        return as_csv([{"name": "status", "value": "unfinished"}])
    result = solved.solution.to_dict()
    facts: dict[str, Any] = {key: result[key] for key in _FACTS}
    facts |= {key: result[key] for key in _EXTRAS if result[key] is not None}
    facts |= {"stopped_early": True} if 0 in progress.partial else {}
    for at, (name, certificate) in enumerate(result["certificates"].items()):
        prefix = f"{name}." if at else ""
        facts |= {prefix + k: v for k, v in certificate.items() if not isinstance(v, list)}
    rows = [{"name": name, "value": value} for name, value in facts.items()]
    if solved.detail:
        rows += Shown(view.source, solved.solution, solved.detail).decision_rows()
    return as_csv(rows)


def saved(view: View, solved: Solved) -> str:
    """With all that the page said of it."""
    solution, source = as_attempted(view, solved.solution), view.source
    warnings = (*view.problem.notes, *source.notes, *source.warnings, *solution.warnings)
    kept = Kept(view.problem, solved.decision, source)
    return kept.text(dataclasses.replace(solution, warnings=warnings))


def offer_solution(
    view: View,
    progress: Callable[[], Progress],
    frontier: Callable[[], Frontier | None] = lambda: None,
) -> None:
    recipe, solved = recipe_of(view, "solve", (view.single(),)), progress().records.get(0)
    if solved and solved.solution.frontier:
        recipe = Recipe.of(solved.solution, recipe.case, recipe.problem, recipe.reading)
    files: Files = {
        "Results (CSV)": ("solution.csv", lambda: spreadsheet(view, progress())),
        "Report (HTML)": ("solution.html", lambda: report(view, recipe, progress(), frontier())),
    }
    if solved and solved.decision:
        files["Saved decision"] = ("decision.json", lambda: saved(view, solved))
    take_away(view, recipe, files)
