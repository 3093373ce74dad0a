"""Results go to standard output; messages, progress and logs go to standard error."""

import json
import logging
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from tqdm import tqdm

from cppcore import progress
from cppcore.errors import InputError
from cppcore.results.base import Result, as_text
from cppcore.wording import number

_LABELS = {"cost": "best", "bound": "bound", "rung": "rung", "evaluations": "evaluations"}


def printable(message: str) -> str:
    """Without the control characters by which a name could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", message)


def show(result: Result, as_json: bool, title: str = "") -> None:
    if as_json:
        emit(json.dumps(result.to_dict(), allow_nan=False))
    else:
        emit(printable(as_text([title, *result.sections()])))
    tell(*result.warnings, result.failure())


def emit(text: str, end: str = "\n") -> None:
    """Write to standard output. A reader that has gone raises `BrokenPipeError`."""
    if sys.stdout is None:
        raise InputError("Cannot write the result: standard output is closed.")
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(
            f"Cannot write the result to standard output: {error.strerror}. Send it elsewhere."
        ) from None


def tell(*messages: str) -> None:
    try:
        for message in filter(None, messages if sys.stderr else ()):
            print(f"cppcore: {printable(message)}", file=sys.stderr)
    except OSError:
        _discard(sys.stderr)  # the exit status is all that can still be told


def _discard(stream: TextIO) -> None:
    """Or else Python tries its buffer again at exit, and changes the exit status."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def logging_steps(verbose: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("cppcore"), logging.StreamHandler()
    level = logger.level
    if verbose:
        handler.setFormatter(logging.Formatter("%(relativeCreated)7.0f ms %(name)s: %(message)s"))
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_bar(
    total: int | None = None, unit: str = "experiments"
) -> Iterator[Callable[[int, int], None]]:
    """Drawn on a terminal, once the work has lasted half a second."""
    with tqdm(total=total, unit=f" {unit}", delay=0.5, leave=False, disable=None) as bar:

        def advance(finished: int, count: int) -> None:
            bar.total = count
            bar.update(finished - bar.n)

        yield advance


@contextmanager
def solve_progress() -> Iterator[None]:
    """On a terminal, a long solve shows the time that has passed and what it has found."""
    finished, latest = threading.Event(), dict[str, float]()
    layout = "Solving: {elapsed}{postfix} (Ctrl-C takes the best so far)"

    def record(update: progress.Update) -> None:
        latest.update(
            {name: value for name, value in update._asdict().items() if value is not None}
        )

    with tqdm(bar_format=layout, delay=1, leave=False, disable=None) as bar:

        def tick() -> None:
            while not finished.wait(0.25):
                news = (
                    f"{text} {number(latest[n], 7)}" for n, text in _LABELS.items() if n in latest
                )
                bar.set_postfix_str(", ".join(news), refresh=False)
                bar.update()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            with progress.monitored(progress.current()._replace(report=record)):
                yield
        finally:
            finished.set()
            ticker.join()
