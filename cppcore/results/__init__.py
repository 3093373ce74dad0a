"""The frozen results of `solve`, `certify` and `study`."""

from cppcore.certification import Rung
from cppcore.results.backtest import Backtest
from cppcore.results.base import FrozenDict, Statement, plain
from cppcore.results.certificate import Certificate, EntryReport, GroupCertificate, RowReport
from cppcore.results.check import Check, ConstraintCheck
from cppcore.results.frontier import Frontier, Point
from cppcore.results.solution import Solution
from cppcore.results.study import ConstraintStudy, GroupStudy, Study

__all__ = [
    "Backtest",
    "Certificate",
    "Check",
    "ConstraintCheck",
    "ConstraintStudy",
    "EntryReport",
    "Frontier",
    "FrozenDict",
    "GroupCertificate",
    "GroupStudy",
    "Point",
    "RowReport",
    "Rung",
    "Solution",
    "Statement",
    "Study",
    "plain",
]
