"""Each problem's template and proved structure, worked out once in a process."""

import threading
from dataclasses import dataclass, replace

import numpy as np
from cachetools import LRUCache

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.function import NO_FORMULAS
from cppcore.model.operations.ranges import BOTH, FALLING, RISING
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.analysis import hull, implied_box, is_convex, trends
from cppcore.solver.lowering.flatten import RowSets, flatten
from cppcore.solver.lowering.keys import find_keys
from cppcore.solver.lowering.program import Program

_DIRECTIONS = {0: 0, RISING: 1, FALLING: -1, BOTH: None}


@dataclass(frozen=True)
class Proof:
    """What holds over the bounds, for all samples or for those in hand."""

    convex: bool  # once integer variables are relaxed
    # Of each condition: 1 or −1 if it gets harder as its key rises or falls, 0 if it never
    # changes, and None if unknown.
    directions: tuple[int | None, ...]
    leaders: tuple[int, ...] | None  # if every quota is ordered, a condition that orders each

    @property
    def is_complete(self) -> bool:
        return self.convex and None not in self.directions


class Compiled:
    def __init__(self, problem: Problem, row_sets: RowSets, clock: Clock, merge: bool) -> None:
        self.template = template = flatten(problem, row_sets, clock, merge)
        program = template.program
        self.keys, self._rates = find_keys(template, clock)
        self.proof = self.prove(program)
        if not self.proof.is_complete and (program.inequalities or program.equalities):
            clock.check()
            lower, upper = implied_box(program)
            narrow = replace(program, lower=lower, upper=upper)
            # Implied bounds are kept only if they prove more: each almost repeats a constraint,
            # and such pairs cost the solvers accuracy.
            consistent = (lower >= program.lower).all()
            if consistent and (proof := self.prove(narrow)) != self.proof:
                self.template, self.proof = replace(template, program=narrow), proof

    def prove(self, program: Program) -> Proof:
        ranges = hull(program)
        keyed = [form for form, key in zip(program.conditions, self.keys, strict=True) if key]
        signs = dict(zip(keyed, trends(ranges, keyed, self._rates), strict=True))
        directions = [
            _DIRECTIONS[signs.get(form, BOTH if form.is_random else 0)]
            for form in program.conditions
        ]
        return Proof(is_convex(ranges), tuple(directions), self._leaders(program, directions))

    def _leaders(self, program: Program, directions: list[int | None]) -> tuple[int, ...] | None:
        if None in directions:
            return None
        leaders: dict[int, int] = {}
        for index, quota in enumerate(program.quota.tolist()):
            leader = leaders.setdefault(quota, index)
            mine, theirs = self.keys[index], self.keys[leader]
            if not directions[leader]:
                leaders[quota] = index
            elif directions[index] and not (
                directions[index] == directions[leader] and mine and theirs and mine.matches(theirs)
            ):
                return None
        return tuple(leaders.values())

    def hardness(self, proof: Proof, features: Array) -> tuple[Array | None, ...]:
        return tuple(
            None
            if direction is None
            else direction * (key.weights @ features[key.features])
            if key
            else np.zeros(features.shape[1])
            for key, direction in zip(self.keys, proof.directions, strict=True)
        )


def _size(entry: Compiled | str) -> int:
    """Roughly the kilobytes held, and never under a sixty-fourth of the cache."""
    if isinstance(entry, str):
        return _CACHE_KILOBYTES // 64
    program = entry.template.program
    forms = [*program.inequalities, *program.equalities, *program.conditions]
    forms += [arg for atom in program.atoms for arg in atom.args]
    numbers = sum(30 + len(form.columns) for form in forms) + entry.template.weights.nnz
    return min(max(numbers // 50, _CACHE_KILOBYTES // 64), _CACHE_KILOBYTES)


_CACHE_KILOBYTES = 128_000
_cache: LRUCache[tuple[str, RowSets, bool], Compiled | str] = LRUCache(_CACHE_KILOBYTES, _size)
_lock = threading.Lock()


def compiled(
    problem: Problem,
    row_sets: RowSets | None = None,
    clock: Clock | None = None,
    *,
    merge: bool = True,
) -> Compiled:
    """Each of the `row_sets` must hold together; by default all rows do.

    With `merge`, rows of a set that differ only in their offsets become one condition.
    """
    if not problem.has_formulas:
        raise InputError(NO_FORMULAS)
    key = (problem.fingerprint, tuple(row_sets or [range(problem.row_count)]), merge)
    with _lock:
        found = _cache.get(key)
    if found is None:
        try:
            with np.errstate(all="ignore"):
                found = Compiled(problem, key[1], clock or Clock(stoppable=False), merge)
        except InputError as refusal:
            found = str(refusal)
        with _lock:
            _cache[key] = found
    if isinstance(found, str):
        raise InputError(found)
    return found
