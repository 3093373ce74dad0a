"""A program's cost as a quadratic, for a cone solver."""

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.norm import SQUARES
from cppcore.solver.lowering.program import Form, Indices, Program

_SMALL_MATRIX = 10_000


def squares_in_cost(program: Program) -> dict[int, float]:
    """Sums of squares that only the cost uses; as a quadratic they solve more accurately."""
    cost = program.objective
    found = {
        column: float(cost.values[position])
        for position, column in program.atoms_in(cost)
        if program.atom(column).operation is SQUARES and _stays_sparse(program.atom(column).args)
    }
    if not found:
        return found
    others = [*program.inequalities, *program.conditions]
    others += [arg for atom in program.atoms for arg in atom.args]
    elsewhere = set(np.concatenate([form.columns for form in others]).tolist())
    return {column: weight for column, weight in found.items() if column not in elsewhere}


def quadratic_cost(
    program: Program, squares: dict[int, float], place: Indices, width: int
) -> tuple[float, Array, tuple[Indices, Indices, Array]]:
    """The constant, the linear part, and the upper triangle of the Hessian."""
    cost = program.objective
    linear, constant = np.zeros(width), float(cost.values[0])
    plain = [at for at, c in enumerate(cost.columns.tolist()) if at and c not in squares]
    linear[place[cost.columns[plain]]] = cost.values[plain]
    keys, entries = [np.zeros(0, dtype=np.intp)], [np.zeros(0)]
    if not squares:
        return constant, linear, (keys[0], keys[0], entries[0])
    for column, weight in squares.items():
        for columns, table in _tables(program.atom(column).args):
            at, products = place[columns[1:]], weight * table.T @ table
            constant += products[0, 0]
            linear[at] += 2 * products[0, 1:]
            keys.append((at[:, None] * width + at).ravel())
            entries.append(2 * products[1:, 1:].ravel())
    distinct, where = np.unique(np.concatenate(keys), return_inverse=True)
    rows, columns = np.divmod(distinct, width)
    summed = np.bincount(where, np.concatenate(entries), len(distinct)).astype(float)
    upper = rows <= columns
    return constant, linear, (rows[upper], columns[upper], summed[upper])


def _tables(forms: tuple[Form, ...]) -> list[tuple[Indices, Array]]:
    """Columns and coefficients: of all the forms together if they overlap much, else of each."""
    columns = np.unique(np.concatenate([form.columns for form in forms]))
    if len(columns) ** 2 > max(1000, sum(len(form.columns) ** 2 for form in forms)):
        return [(form.columns, form.values[np.newaxis]) for form in forms]
    table = np.zeros((len(forms), len(columns)))
    for row, form in zip(table, forms, strict=True):
        row[np.searchsorted(columns, form.columns)] = form.values
    return [(columns, table)]


def _stays_sparse(forms: tuple[Form, ...]) -> bool:
    lengths = np.array([len(form.columns) for form in forms])
    columns = np.unique(np.concatenate([form.columns for form in forms]))
    return min(len(columns) ** 2, lengths @ lengths) <= _SMALL_MATRIX + 10 * lengths.sum()
