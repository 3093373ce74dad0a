"""Fill a lowered problem with its samples."""

from dataclasses import replace

import numpy as np

from cppcore.errors import InputError
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Mask, Program
from cppcore.solver.presolve.instance import Instance
from cppcore.solver.sampled import SampledProblem
from cppcore.solver.task import Effort, Task

_MOST_NUMBERS = 60_000_000


def instantiate(sampled: SampledProblem, clock: Clock, effort: Effort = "usual") -> Instance | None:
    """None if too many samples leave the constraint undefined, whatever the decision."""
    source, samples, weights = sampled.source(clock), sampled.samples, sampled.weights
    template = source.template
    if len(samples) * (sum(template.factored.shape) + len(source.keys)) > _MOST_NUMBERS:
        raise InputError(
            f"With K = {len(samples):,} this problem has more than {_MOST_NUMBERS:,} "
            "coefficients, which is too large to solve. Use a smaller K."
        )
    features = template.features(samples, weights)
    table = template.table(features)
    program = template.fill(table, weights)
    proof, is_domain, is_exact = source.proof, np.array(template.is_domain), True
    lost = np.zeros((len(samples), program.quota_count), dtype=bool)
    if not np.isfinite(table).all():
        is_exact = _replace_undefined(program, lost)
    # The samples' ranges can show convexity, or the direction of a condition that has a key.
    pairs = zip(source.keys, proof.directions, strict=True)
    if not proof.convex or any(key and direction is None for key, direction in pairs):
        proof = source.prove(program)
    hardness = source.hardness(proof, features)
    if any(template.is_domain) and proof.leaders is None:
        # A condition also fails outside its domain, which its own order says nothing about.
        hardness = (None,) * len(hardness)
    ranks = [quota.rank for quota in sampled.quotas]
    task = Task(program, ranks, clock, proof.convex, hardness, effort=effort)
    if weights is not None:
        task = replace(task, weights=np.tile(weights[:, None], program.quota_count))
    if lost.any():
        if not task.suffices(~lost):
            return None
        if (lost != lost[:, :1]).any():
            task = replace(task, weights=task.weight * ~lost)
        task = task.among(lost.sum(axis=1) < program.quota_count, task.rank)
    instance = Instance(task, is_domain, proof.leaders is not None, is_exact)
    if not sampled.margin.any():
        return instance
    margins = [sampled.margin[rows[0]] if rows else 0.0 for rows in template.rows]
    return instance.with_margin(np.array(margins))


def _replace_undefined(program: Program, lost: Mask) -> bool:
    """Mark the samples that cannot be met, and give them finite stand-ins. True if exact."""
    is_exact = True
    for condition in program.conditions:
        for form in program.random_forms(condition):
            values = form.values
            if form is condition and (free := values[:, 0] == -np.inf).any():
                others = values[np.isfinite(values[:, 0]), 0]
                values[free, 0] = -1e3 * np.abs(others).max(initial=1.0)
                is_exact = False
            is_exact &= not np.isinf(values[:, int(form is condition) :]).any()
            lost[:, form.quota] |= ~np.isfinite(values).all(axis=1)
    for condition in program.conditions:
        gone = lost[:, condition.quota]
        for form in program.random_forms(condition):
            form.values[gone] = form.values[gone.argmin()]
    return is_exact
