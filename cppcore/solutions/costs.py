"""An objective with expectations, on samples that did not make the decision."""

import numpy as np

from cppcore.certification import Candidate
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node, in_order
from cppcore.model.problem import Problem
from cppcore.samples.source import Samples


def realised_costs(problem: Problem, x: Array, samples: Array) -> Array:
    """The objective for each sample, with that sample's own outcome in each expectation."""
    build, made = Builder(), dict[Node, Node]()
    for each in in_order([objective := (problem.stated or problem).objective]):
        args = [made[arg] for arg in each.args]
        made[each] = args[0] if each.op == "expect" else build.rebuild(each, args)
    return Evaluator(made[objective])(x, samples)


def fresh_costs(
    problem: Problem, decision: Candidate, samples: Samples, batches: int = 0
) -> tuple[float, list[float]]:
    """On all the samples, and on batches of them: it need not be linear in its expectations.

    A policy's is the mean of what the rows that it decides turn out to cost.
    """
    values = samples.values
    if problem.has_policy:
        x = decision.decide(samples)
        costs = realised_costs(problem, x, values)[~np.isnan(x[:, 0])].tolist()
        return float(np.mean(costs or [np.nan])), costs
    assert decision.x is not None
    parts = np.array_split(values, min(batches, len(values))) if batches else []
    return problem.cost(decision.x, values), [problem.cost(decision.x, part) for part in parts]
