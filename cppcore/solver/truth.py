"""The optimum under the true law, where the structure turns the chance into a plain constraint."""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, stats

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.operations.norm import NORM, SQUARES
from cppcore.model.problem import Problem
from cppcore.solver.chain import solve_program
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.decision import Decision
from cppcore.solver.find import find_decision
from cppcore.solver.lowering.compiled import Compiled, compiled
from cppcore.solver.lowering.program import Atom, Form, Program
from cppcore.solver.tolerances import ISOTROPIC

_SECONDS = 10.0


def true_optimum(problem: Problem, delta: float, joint: str = "max") -> Decision | None:
    """The proved optimum of the chance-constrained problem itself, or None if it is not known.

    `delta` and `joint` apply where the constraint has none of its own.
    """
    if not 0 <= delta < 1:
        raise InputError(f"δ must be between 0 and 1, not {delta}.")
    chance = problem.chances[0]
    is_individual = (chance.joint or joint) == "individual" and problem.row_count > 1
    if len(problem.chances) > 1 or is_individual or problem.has_expectation:
        return None
    if not (delta := delta if chance.delta is None else chance.delta):
        return None
    try:
        source = compiled(problem)
        with np.errstate(all="ignore"):
            found = _by_quantile(problem, source, delta) or _gaussian(problem, source, delta)
    except (InputError, OutOfTime):
        return None
    return found if found and found.status == "optimal" else None


def _by_quantile(problem: Problem, source: Compiled, delta: float) -> Decision | None:
    if source.proof.leaders is None:
        return None
    leader = source.proof.leaders[0]
    key, direction = source.keys[leader], source.proof.directions[leader]
    if key is None or len(key.features) != 1 or key.features[0] > problem.sample_width:
        return None
    entry = int(key.features[0]) - 1
    block = next(block for block in problem.randoms if entry < block.span.stop)
    if block.law is None or not block.law.univariate:
        return None
    level = block.law.quantile(1 - delta - 1e-15 if direction == 1 else delta + 1e-15)
    sample = np.zeros((1, problem.sample_width))
    sample[0, entry] = level[entry - block.offset]
    found = find_decision(problem, sample, 1, time_limit=_SECONDS)
    return replace(found, method="the law's quantile")


def _gaussian(problem: Problem, source: Compiled, delta: float) -> Decision | None:
    template, clock = source.template, Clock(_SECONDS)
    if len(template.program.conditions) != 1 or template.weights.nnz > 1_000_000:
        return None
    used = np.unique(template.weights.indices)
    if used.max(initial=0) > problem.sample_width:
        return None
    mean, roots = np.zeros(problem.sample_width), []
    places: list[int] = []
    for block in problem.randoms:
        if ((block.offset < used) & (used <= block.span.stop)).any():
            if not block.law or block.size > 2000 or (moments := block.law.gaussian()) is None:
                return None
            values, vectors = np.linalg.eigh(moments[1])
            mean[block.span] = np.ravel(moments[0])
            roots.append(vectors * np.sqrt(np.maximum(values, 0.0)))
            places += range(1 + block.offset, 1 + block.span.stop)
    if not roots:
        return None
    # Coefficients = their mean + loadings × independent standard normals.
    loadings = template.weights[:, places] @ linalg.block_diag(*roots)
    typical = template.fill(template.weights @ template.features(mean[np.newaxis]))
    noise = {
        form: loadings[template.slot(form)] for form in typical.random_forms(typical.conditions[0])
    }
    rewrite = _ball if typical.conditions[0].private else _half_space
    if (rewritten := rewrite(typical, noise, delta)) is None:
        return None
    program, method = rewritten
    program = program.mapped(lambda form: Form(form.columns, form.of(0)))
    return replace(solve_program(replace(program, count=1), problem.maximize, clock), method=method)


def _half_space(
    program: Program, noise: dict[Form, Array], delta: float
) -> tuple[Program, str] | None:
    """A row that is affine in the noise is normal: its mean plus z deviations must be ≤ 0."""
    row = program.conditions[0]
    factor = linalg.qr(noise[row].T, mode="r")[0]
    args = []
    for weights in factor[factor.any(axis=1)]:
        at = np.union1d([0], weights.nonzero()[0])
        args.append(Form(row.columns[at], weights[at]))
    if not args:
        return None
    values = np.append(row.of(0), stats.norm.isf(delta))
    condition = Form(np.append(row.columns, program.width), values)
    atoms = (*program.atoms, Atom(NORM, tuple(args)))
    return replace(program, atoms=atoms, conditions=(condition,)), "a cone program for normal noise"


def _ball(program: Program, noise: dict[Form, Array], delta: float) -> tuple[Program, str] | None:
    """A squared distance under isotropic noise is noncentral χ², which bounds the mean's."""
    row = program.conditions[0]
    offset, weights = row.of(0)[0], row.of(0)[1:]
    atoms = [program.atom(column) for _, column in program.atoms_in(row)]
    kinds = {atom.operation for atom in atoms}
    is_ball = kinds == {SQUARES} or (kinds == {NORM} and len(atoms) == 1)
    if not is_ball or row in noise or len(row.private) != len(weights) or weights.min() <= 0:
        return None
    power = 1.0 if kinds == {NORM} else 0.5
    args = [(a, w**power) for atom, w in zip(atoms, weights, strict=True) for a in atom.args]
    if offset >= 0 or any(a.private or a not in noise or noise[a][1:].any() for a, _ in args):
        return None
    loadings = np.array([weight * noise[arg][0] for arg, weight in args])
    covariance = loadings @ loadings.T
    variance = covariance[0, 0]
    if not variance or np.abs(covariance / variance - np.eye(len(args))).max() > ISOTROPIC:
        return None
    radius = (-offset) ** power / variance**0.5

    def excess(distance: float) -> float:
        return stats.ncx2.cdf(radius**2, len(args), distance**2) - (1 - delta)

    if not (excess(0.0) > 0 > excess(radius + 10)):
        return None
    distance = optimize.brentq(excess, 0.0, radius + 10, xtol=1e-13) * variance**0.5
    condition = row.with_values(np.append(-(distance ** (1 / power)), weights))
    return program.with_conditions([condition]), "the noncentral χ² law"
