"""The public jobs."""

from cppcore.api.backtesting import backtest
from cppcore.api.certifying import certify
from cppcore.api.checking import check
from cppcore.api.loading import load_solution
from cppcore.api.pricing import frontier
from cppcore.api.solving import solve
from cppcore.api.studying import study

__all__ = ["backtest", "certify", "check", "frontier", "load_solution", "solve", "study"]
