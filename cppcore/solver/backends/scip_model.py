"""A program written out for SCIP, one variable an atom."""

import ctypes
from contextlib import suppress
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import Expr, Term

from cppcore.model.expression import Array
from cppcore.model.operations.expectation import MEAN
from cppcore.model.operations.ranges import BOTH, FALLING, RISING
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.analysis import uses
from cppcore.solver.lowering.intervals import Ranges
from cppcore.solver.lowering.program import Atom, Form
from cppcore.solver.tolerances import LEAST_POSITIVE, ROOM, THINNEST

# SCIP is given no bound beyond this.
_ENDLESS = 1e12


# SCIP prints the errors that it also raises, and PySCIPOpt has no switch for that.
with suppress(OSError, AttributeError):
    ctypes.CDLL(scip.scip.__file__).SCIPmessageSetErrorPrinting(None, None)


class ScipModel:
    """The cost and the ordinary constraints; an encoding adds the samples."""

    def __init__(self, ranges: Ranges, clock: Clock) -> None:
        self.program = program = ranges.program
        self.model = scip.Model()
        self.model.hideOutput()
        self._clock, self._ranges, self.each = clock, ranges, ranges.per_sample()
        self._uses = uses(Ranges(program, *ranges.box, hull=True))
        self._shared: dict[int, Any] = {0: Term()}
        self._private: dict[tuple[int, int], Any] = {}
        self.x = [
            self.variable(low, high, "I" if whole else "C")
            for low, high, whole in zip(*ranges.box, program.integer, strict=True)
        ]
        self._shared.update((column, Term(v)) for column, v in enumerate(self.x, 1))
        for column, atom in program.shared_atoms:
            if self._uses[column]:
                clock.check()
                self._shared[column] = Term(self._define(column, atom, ranges.low, ranges.high))
        for form in program.inequalities:
            clock.check()
            self.model.addCons(self.linear(form) <= 0)
        for form in program.equalities:
            self.model.addCons(self.linear(form) == 0)
        self.model.setObjective(self.linear(program.objective))

    def stop_at(self, floor: float) -> None:
        """Count all costs under the floor as equal. SCIP can misjudge an unbounded relaxation."""
        cost = self.variable(floor, np.inf)
        self.model.addCons(self.linear(self.program.objective) <= cost)
        self.model.setObjective(cost)

    def variable(self, low: float, high: float, kind: str = "C") -> Any:
        if kind == "C" and 0 < high - low < THINNEST:
            # SCIP would fix the variable anywhere in so thin a range, and then miss its value.
            low, high = low - THINNEST * bool(low), high + THINNEST * bool(high)
        lb, ub = (float(end) if abs(end) < _ENDLESS else None for end in (low, high))
        return self.model.addVar(vtype=kind, lb=lb, ub=ub)

    def linear(self, form: Form, sample: int = 0) -> Any:
        pairs = zip(form.columns.tolist(), form.of(sample).tolist(), strict=True)
        shared, private = self._shared, self._private
        terms = {
            shared[c] if c in shared else private[c, sample]: v for c, v in pairs if v or not c
        }
        # PySCIPOpt takes no constraint without a variable.
        return Expr(terms if len(terms) > 1 else terms | {shared[1]: 0.0})

    def add_sample(self, columns: list[int], sample: int) -> list[Any]:
        """Define these random atoms. Returns expressions that must be ≤ 0 if the sample is kept."""
        links: list[Any] = []
        for column in columns:
            if self._uses[column] and (column, sample) not in self._private:
                low, high = self.each.low[sample], self.each.high[sample]
                value = self._define(column, self.program.atom(column), low, high, sample, links)
                self._private[column, sample] = Term(value)
        return links

    def _define(
        self,
        column: int,
        atom: Atom,
        low: Array,
        high: Array,
        sample: int = 0,
        links: list[Any] | None = None,
    ) -> Any:
        model, use = self.model, self._uses[column]
        ends = _rounded_outward(low[column], high[column])
        if atom.is_over_samples:
            return self._over_samples(atom, self.variable(*ends), use)
        args = [self.linear(arg, sample) for arg in atom.args]
        operation = atom.operation
        if operation.pieces and (pieces := operation.pieces(*args)):
            value = self.variable(*ends)
            self._maximum(value, [sign * arg for sign, arg in pieces], use)
            return value
        inputs = []
        for arg, form in zip(args, atom.args, strict=True):
            least, most = _range(form, sample, low, high)
            is_loose = links is not None and operation.domain != "all" and least <= 0
            if operation.needs_positive:
                least = max(least, LEAST_POSITIVE if operation.domain == "positive" else 0.0)
            if is_loose and links is not None:
                # A dropped sample may leave the domain, so its argument is tied only if kept.
                inputs.append(self.variable(least, max(most, least + 1)))
                links += [inputs[-1] - arg, arg - inputs[-1]]
                ends = 0.0 if operation.is_never_negative else -np.inf, np.inf
            else:
                inputs.append(self.variable(least, max(least, most)))
                model.addCons(inputs[-1] == arg)
        value = self.variable(*ends)
        assert operation.scip
        terms = [self._term(each) for each in operation.scip(scip, *inputs)]
        if callable(terms[0]):
            self._relate(terms[0](value), use)
            return value
        if len(terms) > 3 and operation.is_never_negative:
            # Tangents to each term alone need far fewer rounds than tangents to their sum.
            parts = [self.variable(0.0, ends[1]) for _ in terms]
            for term, part in zip(terms, parts, strict=True):
                self._relate(term - part, use)
            terms = parts
        self._relate((scip.quicksum(terms) if terms[1:] else terms[0]) - value, use)
        return value

    def _term(self, term: Any) -> Any:
        if not isinstance(term, tuple):
            return term
        factor = self.variable(-np.inf, np.inf)
        self.model.addCons(term[1] - factor == 0)
        return term[0] * factor

    def _over_samples(self, atom: Atom, value: Any, use: int) -> Any:
        program, ranges, copies = self.program, self._ranges, []
        own = [at for at in program.under(atom.args, random_only=True) if self._uses[at]]
        for sample in range(len(atom.args[0].values)):
            self._clock.check()
            for at in own:
                if (at, sample) not in self._private:
                    made = self._define(at, program.atom(at), ranges.low, ranges.high, sample)
                    self._private[at, sample] = Term(made)
            copies.append(self.linear(atom.args[0], sample))
        if atom.operation is MEAN:
            self.model.addCons(scip.quicksum(copies) == len(copies) * value)
        else:
            self._maximum(value, copies, use)
        return value

    def _relate(self, gap: Any, use: int) -> None:
        self.model.addCons(gap == 0 if use == BOTH else gap <= 0 if use == RISING else gap >= 0)

    def _maximum(self, value: Any, args: list[Any], use: int) -> None:
        if len(args) == 1:
            self.model.addCons(value == args[0])
            return
        if use & RISING:
            for arg in args:
                self.model.addCons(arg <= value)
        if use & FALLING:
            picks = [self.model.addVar(vtype="B") for _ in args]
            self.model.addCons(scip.quicksum(picks) == 1)
            for arg, pick in zip(args, picks, strict=True):
                self.model.addConsIndicator(value - arg <= 0, pick)


def _rounded_outward(low: float, high: float) -> tuple[float, float]:
    """SCIP's tolerance is absolute, so at a large value its rounding can pass an exact end."""
    return low * (1 - ROOM * np.sign(low)), high * (1 + ROOM * np.sign(high))


def _range(form: Form, sample: int, low: Array, high: Array) -> tuple[float, float]:
    values = form.of(sample)
    used = values != 0
    a, b = values[used] * low[form.columns[used]], values[used] * high[form.columns[used]]
    return float(np.fmax(np.minimum(a, b).sum(), -np.inf)), float(np.maximum(a, b).sum())
