"""The `cppcore` command."""

import sys
from collections.abc import Sequence

from cppcore.cli import backtest, commands, decide, keeping
from cppcore.cli.options import build_parser
from cppcore.cli.spelling import spell_out_on_legacy_consoles
from cppcore.cli.terminal import emit, logging_steps, tell
from cppcore.errors import InputError

_COMMANDS = {
    "solve": keeping.solve,
    "frontier": keeping.frontier,
    "check": keeping.check,
    "decide": decide.run,
    "study": commands.study,
    "backtest": backtest.run,
    "certify": commands.certify,
    "reproduce": commands.reproduce,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 with a result, 1 without a decision, 2 for bad input or output.

    It is 3 for a check that fails, and under --strict where something is not certified.
    """
    arguments = list(sys.argv[1:] if argv is None else argv)
    spell_out_on_legacy_consoles()
    try:
        if arguments[:1] == ["app"]:
            from cppcore.ui.launch import launch

            return launch(arguments[1:])
        try:
            options = build_parser().parse_args(arguments)
        except SystemExit:
            emit("", end="")  # the help may still be in the buffer
            raise
        with logging_steps(options.verbose):
            status: int = _COMMANDS[options.command](options)
    except InputError as error:
        tell(str(error))
        return 2
    except MemoryError:
        tell("Out of memory. Use fewer samples or a smaller problem.")
        return 2
    except KeyboardInterrupt:
        tell("Stopped.")
        return 130
    except BrokenPipeError:
        return 141
    return status
