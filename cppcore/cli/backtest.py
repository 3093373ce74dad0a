"""The command `cppcore backtest`."""

from argparse import Namespace

from cppcore.api.backtesting import backtest
from cppcore.cli.commands import given, worker_count
from cppcore.cli.terminal import progress_bar, show
from cppcore.errors import InputError
from cppcore.formats.scripts import named_problem
from cppcore.tables.options import READING


def run(options: Namespace) -> int:
    if options.train or options.calibration:
        raise InputError(
            "A backtest rolls through one table. Join the two in time order, as --data."
        )
    problem = named_problem(options.problem, dict(options.set))
    keywords = given(options, "data", *READING, "scheduler")
    with progress_bar() as advance:
        result = backtest(problem, workers=worker_count(options), progress=advance, **keywords)
    show(result, options.json, problem.name)
    return int(not result.rows)
