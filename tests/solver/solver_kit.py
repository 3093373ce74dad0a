"""Small problems and independent checks, shared by the solver's tests."""

import itertools

import cvxpy as cp
import numpy as np

from cppcore.formats.problem_file.file import parse
from cppcore.solver import Quota

EXACT = ("auto", "mip", "kkt")
ALL = (*EXACT, "discard")


def problem(variables, cost, chance, *, width=0, subject_to=(), sense="minimize", law=None):
    """A problem with one random entry, Y: a scalar, or a vector of the given width."""
    law = law or 'distribution = "norm"' + (f", size = {width}" if width else "")
    return parse(
        f"[variables]\n{variables}\n[random]\nY = {{ {law} }}\n[problem]\n"
        f'{sense} = "{cost}"\nsubject_to = {list(subject_to)}\nchance = {list(chance)}\n'
    )


def draw(case, count, seed):
    rng = np.random.default_rng(seed)
    return np.hstack([block.law.draw(rng, count) for block in case.randoms])


def each_row(case, rank, per_row=True):
    """A quota for each row, or the rank for all rows together."""
    return [Quota(range(row, row + 1), rank) for row in range(case.row_count)] if per_row else rank


def met(case, decision, samples, per_row=False):
    holds = case.rows(decision.x, samples) <= 0
    return holds.sum(axis=0).min() if per_row else holds.all(axis=1).sum()


def over_subsets(x, cost, rows, samples, rank, per_row=False, constraints=()):
    """The least cost over every choice of samples, each solved as a plain CVXPY problem."""
    choices = list(itertools.combinations(range(len(samples)), rank))
    table = [rows(x, sample) for sample in samples]
    count = len(table[0])
    picks = itertools.product(choices, repeat=count) if per_row else ([c] * count for c in choices)
    best = np.inf
    for pick in picks:
        kept = [table[i][row] <= 0 for row, chosen in enumerate(pick) for i in chosen]
        best = min(best, cp.Problem(cp.Minimize(cost), [*kept, *constraints]).solve(cp.CLARABEL))
    return best
