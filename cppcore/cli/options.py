"""The command line's options."""

import argparse
import inspect
from typing import Any, NoReturn

import cppcore
from cppcore.errors import InputError
from cppcore.formats.catalogue import built_in_names
from cppcore.settings import SETTINGS
from cppcore.tables.options import MISSING
from cppcore.wording import shorten


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today could become ambiguous with a later option.
        super().__init__(allow_abbrev=False, **keywords)

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        # A mark such as -1e30 or -99,9 would be taken for an option.
        words = list(args)
        for at in reversed(range(len(words) - 1)):
            if words[at] == "--missing-value" and not words[at + 1].startswith("--"):
                words[at : at + 2] = ["=".join(words[at : at + 2])]
        return super().parse_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _number(text: str) -> float:
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{shorten(text)}' is not a number such as 200 or 0.1"
        ) from None


def _assignment(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write NAME=NUMBER, as in assets=20")
    return name.strip(), _number(value)


def _numbers(text: str) -> list[float]:
    return [_number(part.strip()) for part in text.split(",")]


def _add_settings(parser: argparse.ArgumentParser, job: str) -> None:
    """Every setting is accepted, so that one of another job gets a warning and not an error."""
    keywords = inspect.signature(getattr(cppcore, job)).parameters
    for name, setting in SETTINGS.items():
        kinds: dict[str, dict[str, Any]] = {
            "switch": {"action": argparse.BooleanOptionalAction},
            "choice": {"metavar": "|".join(setting.choices)},
            "text": {"metavar": "NAME"},
            "whole": {"type": _number, "metavar": "COUNT"},
            "real": {"type": _number, "metavar": "NUMBER"},
        }
        shown = setting.explained if name in keywords else argparse.SUPPRESS
        parser.add_argument(setting.flag, dest=name, help=shown, **kinds[setting.kind])
    _add_reading(parser)
    parser.add_argument("--json", action="store_true", help="print strict JSON alone")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--decimal", metavar=".|,", help="the tables' decimal mark, if ambiguous")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    parser.add_argument(
        "--missing",
        metavar="|".join(MISSING),
        help="refuse a table with a gap in a used column (default), or skip and count those rows",
    )
    parser.add_argument(
        "--missing-value",
        action="append",
        metavar="X",
        help="a number or word that marks a gap, such as -99.99; may be repeated",
    )


def _add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="change an entry of the problem's [parameters]",
    )


def _add_problem(parser: argparse.ArgumentParser, data: str, whole_tables: bool) -> None:
    parser.epilog = "A problem's [settings] take the place of the defaults."
    cases = ", ".join(built_in_names())
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        help=f"a problem file, a .py file that defines problem, or one of: {cases}",
    )
    _add_parameters(parser)
    parser.add_argument("--data", metavar="FILE", help=data)
    for flag, samples in (("--train", "optimisation"), ("--calibration", "calibration")):
        shown = f"{samples} samples, used whole" if whole_tables else "for solve only"
        parser.add_argument(flag, metavar="FILE", help=shown)


def _add_workers(
    parser: argparse.ArgumentParser, what: str = "processes (default: one a core)"
) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help=what)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="cppcore", description="Solve chance constraints; certify the answer.")
    parser.add_argument("--version", action="version", version=f"cppcore {cppcore.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser(
        "app", help="the dashboard: [--problem FILE [--data FILE]] [Streamlit's options]"
    )

    solve = commands.add_parser("solve", help="one decision with its certificate")
    frontier = commands.add_parser("frontier", help="cost against certified risk")
    for job, command in (("solve", solve), ("frontier", frontier)):
        _add_problem(command, "one table, split at random by the seed", whole_tables=True)
        _add_settings(command, job)
        _add_workers(command, "processes that share a function's samples or a policy's rows")
        command.add_argument(
            "--save", metavar="FILE", help="keep the decision, for decide and check"
        )
        command.add_argument("--report", metavar="FILE", help="also write an HTML report")
    solve.add_argument(
        "--budget",
        type=_number,
        metavar="COST",
        help="the safest decision that is no worse than this",
    )
    frontier.add_argument(
        "--deltas", type=_numbers, metavar="0.01,0.05", help="the risks (default: ten, up to 0.3)"
    )
    frontier.add_argument("--at", type=_number, metavar="DELTA", help="take this point's decision")

    check = commands.add_parser("check", help="test a decision on new rows")
    check.epilog = "A saved solution's δ and β take the place of the defaults."
    check.add_argument(
        "saved", metavar="SAVED", help="a file from solve --save; with --x, a problem"
    )
    check.add_argument("--data", metavar="FILE", required=True, help="the new rows")
    check.add_argument("--x", metavar="FILE", help="a decision made elsewhere, as JSON by variable")
    check.add_argument("--problem", metavar="FILE", help="the code of a saved solution's problem")
    _add_parameters(check)
    _add_settings(check, "check")

    decide = commands.add_parser("decide", help="a saved solution's decision for each new row")
    decide.add_argument("saved", metavar="SAVED", help="a file from solve --save")
    decide.add_argument("--data", metavar="FILE", required=True, help="the rows to decide")
    decide.add_argument(
        "--steer", action="store_true", help="adjust the caution after each row with an outcome"
    )
    _add_reading(decide)
    _add_workers(decide, "processes that share the rows")

    study = commands.add_parser("study", help="N repeated experiments")
    _add_problem(study, "one table, split afresh for each experiment", whole_tables=False)
    _add_settings(study, "study")
    _add_workers(study)

    backtest = commands.add_parser("backtest", help="decide on the past, test on what came next")
    _add_problem(backtest, "one table, with its rows in time order", whole_tables=False)
    _add_settings(backtest, "backtest")
    _add_workers(backtest)

    certify = commands.add_parser("certify", help="a certificate for scores from any other tool")
    certify.add_argument("scores", metavar="SCORES", help="a table with one score f in each row")
    certify.add_argument("--column", metavar="NAME", help="the column of scores")
    certify.add_argument("--group-column", metavar="NAME", help="the column of Mondrian groups")
    _add_settings(certify, "certify")

    reproduce = commands.add_parser("reproduce", help="rerun the paper's experiments")
    reproduce.add_argument(
        "--report", metavar="FILE", help="also write an HTML report, with figures"
    )
    reproduce.add_argument(
        "-N", type=_number, metavar="COUNT", help="experiments (default: the paper's)"
    )
    reproduce.add_argument("--seed", type=_number, default=0, metavar="COUNT", help="the seed")
    _add_workers(reproduce)
    for command in (solve, certify):
        command.add_argument(
            "--strict", action="store_true", help="exit status 3 unless every certificate holds"
        )
    for command in (solve, frontier, check, decide, study, backtest, certify, reproduce):
        command.add_argument("--verbose", action="store_true", help="log the solver's steps")
    return parser
