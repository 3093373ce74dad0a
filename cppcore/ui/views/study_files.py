"""The downloads of the view Guarantees. Each holds the runs that had finished at the click."""

from cppcore import statements
from cppcore.studies.saved import dump_study
from cppcore.ui.controls.downloads import Files, recipe_of, take_away
from cppcore.ui.controls.live import optimum_job
from cppcore.ui.exports.recipe import Recipe
from cppcore.ui.exports.report import Report
from cppcore.ui.exports.spreadsheet import as_csv, trial_rows
from cppcore.ui.session.service import engine
from cppcore.ui.text import tally
from cppcore.ui.views import study_figures
from cppcore.ui.views.study_pair import Pair, Trials


def _finished(pair: Pair) -> Trials:
    return pair.trials(engine().peek(*pair.job))


def report(pair: Pair, recipe: Recipe) -> str:
    view, trials = pair.view, _finished(pair)
    wholes = pair.summaries(trials)
    shown, made = [pair.shown(whole) for whole in wholes], Report(view.problem.name)
    for settings, whole in zip(pair.variants, wholes, strict=True):
        made.statement(settings.promise.label, whole.statement)
    resplit = statements.RESPLIT if view.source.rows else ""
    notes = (*view.source.warnings, *view.problem.notes, resplit, pair.note)
    made.section("The runs", f"{tally(wholes)} {statements.INTERVALS}", *notes)
    if len(view.requirements) > 1 and wholes[0].solved:
        made.table(study_figures.constraint_rows(wholes))
        made.section(f"The constraint {view.requirement.name}")
    made.table(study_figures.law_rows(pair, shown))
    optimum = engine().peek(*optimum_job(view)).records.get(0)
    charts = [panel.chart for panel in study_figures.panels(pair, shown, optimum)]
    if 0 in engine().peek(*pair.job).records.keys() - pair.known.keys():  # so it needs no solve
        charts.append(
            study_figures.retested(pair, wholes, engine().run(*study_figures.retest_job(pair)))
        )
    for chart in charts:
        chart.layout["height"] = 340
    made.figures(charts)
    made.provenance(recipe)
    return made.html()


def offer(pair: Pair) -> None:
    view, variants = pair.view, pair.variants
    recipe, names = recipe_of(view, "study", variants), [each.name for each in view.requirements]
    # A reopened study takes its choices from these settings, so they are the visitor's own.
    chosen = view.settings.replace(guarantee=variants[0].guarantee)
    files: Files = {
        "Results (CSV)": (
            "study.csv",
            lambda: as_csv(trial_rows(_finished(pair), variants, names)),
        ),
        "Report (HTML)": ("study.html", lambda: report(pair, recipe)),
        "Saved study": (
            "study.json",
            lambda: dump_study(view.source, chosen, variants, _finished(pair)),
        ),
    }
    if not view.problem.has_formulas:  # a saved study holds its problem, and never code
        del files["Saved study"]
    take_away(view, recipe, files)
