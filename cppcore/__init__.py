"""Conformal Predictive Programming: solve a chance-constrained problem, then certify the answer.

The names below and those of `cppcore.guarantees` are public. Every other module is internal.
"""

from cppcore import guarantees
from cppcore.api import backtest, certify, check, frontier, load_solution, solve, study
from cppcore.errors import InputError
from cppcore.formats.catalogue import load, loads
from cppcore.formats.cvxpy_import.reader import Chance, from_cvxpy
from cppcore.formats.functions import from_function
from cppcore.model.problem import Problem
from cppcore.results import Backtest, Certificate, Check, Frontier, Solution, Study
from cppcore.version import __version__ as __version__

__all__ = [
    "Backtest",
    "Certificate",
    "Chance",
    "Check",
    "Frontier",
    "InputError",
    "Problem",
    "Solution",
    "Study",
    "backtest",
    "certify",
    "check",
    "from_cvxpy",
    "from_function",
    "frontier",
    "guarantees",
    "load",
    "load_solution",
    "loads",
    "solve",
    "study",
]
