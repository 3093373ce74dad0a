"""From a few solved decisions to many finely spaced ones, each checked as the user wrote it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.subproblem import ordinary_part
from cppcore.solver.decision import Decision
from cppcore.solver.families.targets import Target
from cppcore.solver.lowering.program import Form
from cppcore.solver.polish import is_feasible, polish
from cppcore.solver.presolve.scaling import Frame
from cppcore.solver.sampled import SampledProblem
from cppcore.solver.task import Task

# The ratios of the rungs. They are closest where a walk stops: from 0.4 for a small L, up to 1.
_RATIOS = np.r_[
    0.025, 0.05:0.095:0.01, 0.1:0.39:0.05, 0.4:0.59:0.025, 0.6:1.095:0.0125, 1.1:1.49:0.05
]


class FamilyStep(NamedTuple):
    decision: Decision
    rank: int  # how many of the samples it meets
    margin: float  # by how much it meets them all, or zero
    risk_ratio: float  # its violation on the samples, divided by δ


def between(anchors: Mapping[float, Array], ratio: float) -> Array:
    """The point on the line between the anchors on either side of the ratio."""
    below = max((each for each in anchors if each <= ratio), default=min(anchors))
    above = min((each for each in anchors if each >= ratio), default=max(anchors))
    share = (ratio - below) / (above - below) if above > below else 0.0
    return anchors[below] + share * (anchors[above] - anchors[below])


class Stepper:
    def __init__(
        self, sampled: SampledProblem, targets: Sequence[Target], task: Task, frame: Frame
    ) -> None:
        self._sampled, self._targets, self._frame = replace(sampled, quotas=()), targets, frame
        always = Form(np.zeros(1, dtype=np.intp), -np.ones(1))
        program = replace(ordinary_part(task.program), conditions=(always,), count=1)
        self._task = Task(program, 1, task.clock, task.convex, (None,))

    def steps(self, anchors: Mapping[float, Array], method: str) -> tuple[FamilyStep, ...]:
        """The anchors, and while time is left the points between them, from dear to cheap."""
        made = {
            ratio: step for ratio, x in anchors.items() if (step := self._step(x, method, True))
        }
        checked = {ratio: s.decision.x for ratio, s in made.items() if s.decision.x is not None}
        whole, steps = self._task.program.integer, list(made.values())
        for ratio in _RATIOS.round(4).tolist():
            if not checked or whole.all() or self._task.clock.left <= 0:
                break
            if min(checked) < ratio < max(checked) and ratio not in checked:
                x = between(checked, ratio)
                if (x[whole] % 1 == 0).all() and (step := self._step(x, method)):
                    steps.append(step)
        return _front(steps, -1 if self._sampled.problem.maximize else 1)

    def _step(self, x: Array, method: str, is_anchor: bool = False) -> FamilyStep | None:
        problem, samples = self._sampled.problem, self._sampled.samples
        checked: Array | None = x
        if is_anchor or not is_feasible(self._sampled, x, self._task.program, self._frame):
            checked = polish(self._sampled, self._task, self._frame, self._frame.scaled(x))
        if checked is None:
            return None
        checked.flags.writeable = False
        rows, ratio = problem.rows(checked, samples), 0.0
        for own, delta, members in self._targets:
            violated = rows[:, own.start : own.stop].max(axis=1) > 0
            violated = violated if members is None else violated[members]
            ratio = max(ratio, float(violated.sum()) / max(1, len(violated)) / delta)
        decision = Decision("feasible", method, checked, self._sampled.cost(checked))
        scores = rows.max(axis=1)
        return FamilyStep(decision, int((scores <= 0).sum()), max(0.0, -float(scores.max())), ratio)


def _front(steps: Iterable[FamilyStep], sign: int) -> tuple[FamilyStep, ...]:
    """Without the steps that another beats in both cost and ratio, which could only end a walk."""
    kept: list[FamilyStep] = []
    last = -np.inf
    for step in sorted(
        steps, key=lambda each: (sign * (each.decision.cost or 0.0), each.risk_ratio)
    ):
        cost = sign * (step.decision.cost or 0.0)
        if not kept or (step.risk_ratio <= kept[-1].risk_ratio and cost > last + 1e-10 * abs(last)):
            kept.append(step)
            last = cost
    return tuple(kept[::-1])
