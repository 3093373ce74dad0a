"""`cppcore app`."""

import argparse
from collections.abc import Sequence

from streamlit.web import cli

from cppcore.errors import InputError
from cppcore.formats.catalogue import loads
from cppcore.formats.scripts import named_problem
from cppcore.paths import DASHBOARD
from cppcore.samples.columns import open_table, wanted_columns
from cppcore.samples.data import built_in_table, make_source
from cppcore.samples.used import used_part
from cppcore.tables.options import MISSING
from cppcore.ui.session import cases
from cppcore.wording import shorten

_OF_SAMPLES = ("missing", "missing_value", "weight_column")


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
    parser.add_argument("--missing", choices=MISSING, help="what to do with a row that has a gap")
    parser.add_argument("--missing-value", action="append", metavar="X", help="marks a gap")
    parser.add_argument("--weight-column", metavar="NAME", help="holds each row's probability")
    return parser


def _serve(options: argparse.Namespace) -> None:
    """A mistake in the files is told now, and not to the class. What is unused is not kept."""
    problem = named_problem(options.problem, {})
    table = built_in_table(problem.table_file) if problem.table_file else None
    given = {name: value for name in _OF_SAMPLES if (value := getattr(options, name))}
    notes = list(problem.notes)
    if problem.tables:
        # Notes on how a constant's table was read may quote its other columns.
        problem = loads(problem.text, **problem.tables)
    if options.data is not None:
        whole = open_table(options.data, wanted_columns(problem), options.decimal, options.sheet)
        notes += make_source(problem, whole, **given).notes
        table = used_part(problem, whole, **given)
        notes.append(f"Visitors get these columns alone: {shorten(', '.join(table.columns), 500)}.")
    cases.serve(cases.Served(problem, table, given))
    cases.case_source(cases.SERVED_CASE)
    for note in dict.fromkeys(notes):
        print(note)


def launch(arguments: Sequence[str]) -> int:
    """Streamlit runs in this process, and finds its settings beside the script."""
    options, rest = _parser().parse_known_args(arguments)
    for name in ("decimal", "sheet", *_OF_SAMPLES) if options.data is None else ():
        if getattr(options, name):
            raise InputError(
                f"--{name.replace('_', '-')} says how to read a table. Add --data FILE."
            )
    if options.problem is not None:
        _serve(options)
    elif options.data is not None:
        raise InputError("--data holds the samples of a problem. Add --problem FILE.")
    cli.main(["run", str(DASHBOARD / "app.py"), *rest], prog_name="streamlit")
    return 0
