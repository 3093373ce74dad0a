"""What each command does."""

import textwrap
import time
from argparse import Namespace
from typing import Any

from cppcore import api
from cppcore.analyses.reproduction import EXPLANATIONS, Line, Reproduction
from cppcore.cli.terminal import emit, progress_bar, show
from cppcore.errors import InputError
from cppcore.files import check_writable, write_whole
from cppcore.formats.scripts import named_problem
from cppcore.results.base import as_text
from cppcore.samples.columns import open_table
from cppcore.samples.data import score_column
from cppcore.samples.scores import table_scores
from cppcore.settings import SETTINGS
from cppcore.tables.options import READING, Reading
from cppcore.workers import Engine, Progress
from cppcore.workers.engine import usable_cores

NOT_CERTIFIED = 3  # the exit status under --strict, and of a check that fails


def given(options: Namespace, *others: str) -> dict[str, Any]:
    """The settings on the command line, and those of the other options."""
    wanted = (*SETTINGS, *others)
    return {k: v for k, v in vars(options).items() if k in wanted and v is not None}


def worker_count(options: Namespace) -> int:
    every_worker = 0 if options.scheduler else usable_cores()
    return every_worker if options.workers is None else int(options.workers)


def study(options: Namespace) -> int:
    if options.train or options.calibration:
        raise InputError(
            "A study splits its data afresh for each experiment, so it takes one table. "
            "Join the two and give them as --data."
        )
    problem = named_problem(options.problem, dict(options.set))
    keywords = given(options, "data", *READING, "scheduler")
    with progress_bar() as advance:
        result = api.study(problem, workers=worker_count(options), progress=advance, **keywords)
    show(result, options.json, problem.name)
    return int(not result.costs)


def certify(options: Namespace) -> int:
    wanted = [name for name in (options.column, options.group_column) if name]
    table = open_table(options.scores, wanted, options.decimal, options.sheet)
    column = options.column or score_column(table, options.group_column)
    reading = Reading.of(missing=options.missing, missing_value=options.missing_value)
    scores = table_scores(table, column, options.group_column, reading)
    made = api.certify(scores, **given(options))
    show(made, options.json)
    return NOT_CERTIFIED if options.strict and not made.holds else 0


def reproduce(options: Namespace) -> int:
    reproduction = Reproduction(options.seed, options.N)
    if options.report:
        check_writable(options.report)
    total = sum(count for _, count in reproduction.jobs.values())
    started = time.perf_counter()
    results: dict[str, Progress] = {}
    with Engine(options.workers, options.scheduler) as engine, progress_bar(total) as advance:

        def report_progress(now: Progress) -> None:
            advance(sum(each.count for each in results.values()) + now.finished, total)

        for name, (plan, count) in reproduction.jobs.items():
            results[name] = engine.run(plan, count, report_progress)
    table = [line[:6] for line in (Line._fields, *reproduction.lines(results))]
    seconds = time.perf_counter() - started
    notes = (textwrap.fill(f"- {note}", 100, subsequent_indent="  ") for note in EXPLANATIONS)
    emit(as_text([table, "\n".join(notes), f"Took {seconds:.0f} s."]))
    if options.report:
        from cppcore.ui.views.paper_figures import paper_report

        write_whole(options.report, paper_report(reproduction, results))
    return 0
