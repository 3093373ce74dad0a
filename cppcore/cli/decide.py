"""The command `cppcore decide`."""

from argparse import Namespace

from cppcore.api import load_solution
from cppcore.cli.commands import given
from cppcore.cli.terminal import emit, printable, progress_bar, tell
from cppcore.tables.options import READING


def run(options: Namespace) -> int:
    solution = load_solution(options.saved)
    keywords = given(options, *READING, "workers", "scheduler")
    with progress_bar(unit="rows") as advance:
        frame = solution.decide(options.data, progress=advance, **keywords)
    text = frame.to_csv(
        index=frame.index.name is not None,  # the samples of a long table
        float_format=lambda value: repr(float(value)).removesuffix(".0"),
        lineterminator="\n",
    )
    emit(printable(text), end="")
    tell(*frame.attrs["warnings"])
    return int(frame.iloc[:, :-2].isna().all(axis=None))
