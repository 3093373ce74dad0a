"""One design of a function, as a candidate."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from cppcore import progress
from cppcore.certification import Settled
from cppcore.decisions.designs.ledger import Ledger
from cppcore.decisions.fixed import Fixed
from cppcore.decisions.given import given_decision
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.function import FunctionProblem
from cppcore.model.problem import Problem
from cppcore.results.records import to_record
from cppcore.samples.source import Samples

_TEST_BATCHES = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Fixed):
    ledger: Ledger = field(repr=False)
    allowed: int | None = None  # failures with which it could still pass its test
    has_fallback: bool = False  # an earlier rung is certified, so a stop need not wait for this
    is_tested: bool = False

    @property
    def key(self) -> None:
        return None

    @classmethod
    def restored(cls, problem: Problem, saved: Mapping[str, Any], **facts: Any) -> Self:
        if not isinstance(problem, FunctionProblem):
            raise InputError("It was made for a Python function. Give that problem.")
        x = given_decision(problem, saved["x"]).x
        return cls(problem=problem, x=x, ledger=Ledger(problem), **facts)

    def saved(self) -> dict[str, Any]:
        """By name, so that it survives a change in the list or the order of the variables."""
        assert self.x is not None
        values = to_record(self.problem.unpack(self.x))
        try:
            json.dumps(values)
        except TypeError as error:
            raise InputError(
                f"A saved solution holds no code, and this design has some ({error}). List designs "
                "by numbers and text, and look their objects up inside score."
            ) from None
        return {"kind": "design", "x": values}

    def under_test(self) -> "Design":
        return dataclasses.replace(self, is_tested=True)

    def rows(self, samples: Samples) -> Array:
        assert self.x is not None
        if not self.is_tested or self.allowed is None:
            return self.ledger.rows(self.x, samples.values)
        rows, least = np.empty((0, 1)), len(samples.values) // _TEST_BATCHES
        while len(rows) < len(samples.values):
            if (spare := self.allowed - int((rows > 0).any(axis=1).sum())) < 0:
                raise Settled(is_lost=True)
            count = len(rows) + max(spare + 1, least)
            rows = self.ledger.rows(self.x, samples.values, count, self._check)
        return rows

    def _check(self, more: int) -> None:
        if self.has_fallback and progress.should_stop():
            raise Settled(is_lost=False)
