"""`cppcore app`."""

import argparse
from collections.abc import Sequence

from streamlit.web import cli

from cppcore.errors import InputError
from cppcore.formats.catalogue import load
from cppcore.paths import DASHBOARD
from cppcore.samples.columns import open_table, wanted_columns
from cppcore.samples.data import built_in_table
from cppcore.ui.session import cases


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "cppcore app",
        description="Open the dashboard.",
        epilog="Other options go to Streamlit, as in --server.port 8502. "
        "For their list, run: streamlit run --help",
        allow_abbrev=False,
    )
    parser.add_argument("--problem", metavar="FILE", help="open on this problem, for every visitor")
    parser.add_argument("--data", metavar="FILE", help="the table of that problem's samples")
    parser.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="of that table")
    parser.add_argument("--sheet", metavar="NAME", help="of that table, in a workbook")
    return parser


def _serve(options: argparse.Namespace) -> None:
    """A mistake in the files is told now, and not to the class."""
    problem = load(options.problem)
    table = built_in_table(problem.table_file) if problem.table_file else None
    if options.data is not None:
        table = open_table(options.data, wanted_columns(problem), options.decimal, options.sheet)
    cases.serve(cases.Served(problem, table))
    cases.case_source(cases.SERVED_CASE)


def launch(arguments: Sequence[str]) -> int:
    """Streamlit runs in this process, and finds its settings beside the script."""
    options, rest = _parser().parse_known_args(arguments)
    if options.data is None and (options.decimal or options.sheet):
        raise InputError("--decimal and --sheet say how to read a table. Add --data FILE.")
    if options.problem is not None:
        _serve(options)
    elif options.data is not None:
        raise InputError("--data holds the samples of a problem. Add --problem FILE.")
    cli.main(["run", str(DASHBOARD / "app.py"), *rest], prog_name="streamlit")
    return 0
