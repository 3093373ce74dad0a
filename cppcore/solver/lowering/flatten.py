"""From a problem to a template, with the chance rows made as simple as they can be."""

from collections.abc import Sequence
from itertools import accumulate
from typing import TypeAlias

from cppcore.model.expression import Node
from cppcore.model.operations.maximum import MAX
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.algebra import Algebra
from cppcore.solver.lowering.compact import CompactAlgebra
from cppcore.solver.lowering.sums import FEATURE, Sum
from cppcore.solver.lowering.template import Template
from cppcore.solver.lowering.writer import Condition, Writer

RowSets: TypeAlias = tuple[range, ...]

_MOST_PIECES = 20_000
# A maximum nested n deep, as in a queue, would become n rows of up to n terms.
_DEEPEST_SPLIT = 32
# Of all chance rows. Each sample holds a copy of them.
_MOST_COEFFICIENTS = 300_000


def flatten(problem: Problem, row_sets: RowSets, clock: Clock, merge: bool) -> Template:
    algebra = Algebra(problem, clock)
    if _is_too_long(algebra, problem.chance):
        algebra = CompactAlgebra(problem, clock)

    def entries(nodes: Sequence[Node]) -> list[Sum]:
        return [algebra.written_out(entry) for node in nodes for entry in algebra.expand(node)]

    sign = -1.0 if problem.maximize else 1.0
    objective = {key: sign * weight for key, weight in entries([problem.objective])[0].items()}
    ordinary = entries(problem.inequalities), entries(problem.equalities)
    rows = entries([problem.chance])
    quotas = [_split(algebra, [(rows[at], (at,)) for at in each]) for each in row_sets]
    if merge:
        quotas = [_merge(algebra, each) for each in quotas]
    return Writer(algebra).write(problem, objective, *ordinary, quotas)


def _is_too_long(algebra: Algebra, chance: Node) -> bool:
    if chance.size * algebra.first_atom <= _MOST_COEFFICIENTS:
        return False
    counts = (
        sum(key < FEATURE for key in algebra.written_out(row)) for row in algebra.expand(chance)
    )
    return any(total > _MOST_COEFFICIENTS for total in accumulate(counts))


def _split(algebra: Algebra, rows: list[Condition]) -> list[Condition]:
    """max(a, b) + c ≤ 0 as a + c ≤ 0 and b + c ≤ 0, where the maximum is the one random atom."""
    done: list[Condition] = []
    pending = rows[::-1] if algebra.random_atoms and algebra.deepest <= _DEEPEST_SPLIT else []
    while pending:
        row, origin = pending.pop()
        keys = [key for key in row if key % FEATURE in algebra.random_atoms]
        atom = algebra.atom_of(keys[0]) if len(keys) == 1 and row[keys[0]] > 0 else None
        pieces = atom.operation.pieces(*atom.args) if atom and atom.operation.pieces else []
        has_room = len(done) + len(pending) + len(pieces) <= _MOST_PIECES
        if len(pieces) > 1 and has_room:
            rest = {key: value for key, value in row.items() if key != keys[0]}
            for sign, arg in pieces[::-1]:
                piece = algebra.add([(1.0, rest), (row[keys[0]] * sign, arg)])
                pending.append((algebra.written_out(piece), origin))
        else:
            done.append((row, origin))
    return done or rows


def _merge(algebra: Algebra, rows: list[Condition]) -> list[Condition]:
    """Rows that differ only in their offsets, as one row with the largest offset."""
    alike: dict[frozenset[tuple[int, float]], list[Condition]] = {}
    for row, origin in rows:
        rest = frozenset(term for term in row.items() if term[0] % FEATURE)
        alike.setdefault(rest, []).append((row, origin))
    merged = []
    for rest, each in alike.items():
        row, origins = each[0][0], sorted({at for _, origin in each for at in origin})
        if len(each) > 1:
            offsets = [{k: v for k, v in other.items() if not k % FEATURE} for other, _ in each]
            row = dict(rest) | algebra.apply(MAX, offsets)
        merged.append((row, tuple(origins)))
    return merged
