"""The solver's statuses on small random problems, judged against an independent search.

`python -m benchmarks.fuzz FIRST LAST` prints each faulty seed in that range.
"""

import math
import sys
import traceback
from collections import Counter
from typing import NamedTuple

import numpy as np

import cppcore
from benchmarks.process import new_pool
from benchmarks.random_problems import Case, Truth, make_case, truth_of
from benchmarks.report import Row
from cppcore.solver import Decision, find_decision, why_not

_ENCODINGS = ("auto", "mip", "auto", "kkt", "discard")
_SECONDS = 3.0


class Judgement(NamedTuple):
    seed: int
    encoding: str
    status: str
    fault: str = ""  # a false claim or a traceback
    missed: bool = False  # it found no decision, and the search did


def judge(seed: int) -> Judgement:
    case, encoding = make_case(seed), _ENCODINGS[seed % len(_ENCODINGS)]
    try:
        problem = cppcore.loads(case.text)
        encoding = "auto" if why_not(problem, encoding) else encoding
        samples = case.model.samples * case.sample_unit
        decision = find_decision(
            problem, samples, case.model.rank, encoding=encoding, time_limit=_SECONDS
        )
    except Exception:
        return Judgement(seed, encoding, "traceback", traceback.format_exc())
    truth = truth_of(case)
    missed = decision.x is None and math.isfinite(truth.best) and encoding != "discard"
    return Judgement(
        seed, encoding, decision.status, _fault(case, truth, decision, encoding), missed
    )


def _fault(case: Case, truth: Truth, decision: Decision, encoding: str) -> str:
    if decision.x is None:
        # Discarding starts from all samples, and its `infeasible` speaks of those.
        if decision.status == "infeasible" and truth.best < math.inf and encoding != "discard":
            return f"infeasible, but a decision costs {truth.best}"
        if decision.status == "unbounded" and truth.bounded:
            return f"unbounded, but the optimum is {truth.best}"
        return ""
    u, whole = decision.x / case.unit, decision.x[case.integer]
    if not case.admits(u[None], 1e-9 * max(1.0, np.abs(u).max()))[0] or (whole % 1).any():
        return "the decision is not feasible"
    cost = float(case.model.cost(u))
    tolerance = 2e-5 * abs(cost) + 2e-5
    if decision.status == "optimal" and truth.best < cost - tolerance:
        return f"optimal at {cost}, but a decision costs {truth.best}"
    if decision.gap is not None and decision.gap < 1:
        # The gap is relative to the larger of the cost and the bound.
        bound = cost - decision.gap * abs(cost) / (1 - decision.gap * (cost < 0))
        if truth.best < bound - tolerance:
            return f"a bound of {bound}, but a decision costs {truth.best}"
    if truth.rounding < cost - tolerance:
        return f"{cost} is worse than the rounded relaxation's {truth.rounding}"
    return ""


def run(quick: bool = False) -> list[Row]:
    with new_pool() as pool:
        findings = list(pool.map(judge, range(100 if quick else 1000), chunksize=10))
    faulty = [each.seed for each in findings if each.fault]
    statuses = Counter(each.status for each in findings).most_common()
    return [
        Row(
            f"false statuses, tracebacks and answers worse than a rounding, of {len(findings):,}",
            f"{len(faulty)} {faulty[:20] or ''}",
            "0",
            not faulty,
        ),
        Row("statuses", ", ".join(f"{count:,} {status}" for status, count in statuses)),
        Row("no decision, though one exists", str(sum(each.missed for each in findings))),
    ]


if __name__ == "__main__":
    for finding in map(judge, range(int(sys.argv[1]), int(sys.argv[2]))):
        if finding.fault or finding.missed:
            print(finding, flush=True)
