"""Decisions as rungs: each is checked as the user wrote it, and measured on the K samples."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver.backends.sequential.subproblem import ordinary_part
from cppcore.solver.chain import solve_program
from cppcore.solver.clock import Clock
from cppcore.solver.decision import Decision
from cppcore.solver.families.lowering import first_samples
from cppcore.solver.families.targets import Target
from cppcore.solver.lowering.program import Form, Program
from cppcore.solver.polish import is_feasible, polish
from cppcore.solver.presolve.scaling import Frame
from cppcore.solver.sampled import Quota, SampledProblem
from cppcore.solver.task import Task
from cppcore.solver.tolerances import OPTIMAL


class FamilyStep(NamedTuple):
    decision: Decision
    rank: int  # how many of the samples it meets
    margin: float  # by how much it meets them all, or zero
    risk_ratio: float  # its violation on the samples, divided by δ

    @property
    def x(self) -> Array:
        assert self.decision.x is not None
        return self.decision.x


def between(anchors: Mapping[float, Array], ratio: float) -> Array:
    """The point on the line between the anchors on either side of the ratio."""
    below = max((each for each in anchors if each <= ratio), default=min(anchors))
    above = min((each for each in anchors if each >= ratio), default=max(anchors))
    share = (ratio - below) / (above - below) if above > below else 0.0
    return anchors[below] + share * (anchors[above] - anchors[below])


def posed(problem: Problem, samples: Array, targets: Sequence[Target]) -> SampledProblem:
    quotas = [Quota(rows, 1) for rows in dict.fromkeys(target.rows for target in targets)]
    return SampledProblem.of(problem, samples, quotas)


def _without_chance(program: Program) -> Program:
    always = Form(np.zeros(1, dtype=np.intp), -np.ones(1))
    return replace(ordinary_part(program), conditions=(always,), count=1)


class Stepper:
    """`scaled` gives the units in which a decision is mended; without it they are guessed."""

    def __init__(
        self,
        sampled: SampledProblem,
        targets: Sequence[Target],
        scaled: tuple[Task, Frame] | None = None,
    ) -> None:
        self.problem, self.samples, self.targets = sampled.problem, sampled.samples, targets
        self.sampled, self._ordinary = sampled, replace(sampled, quotas=())
        self._scaled, self._sign = scaled, -1 if sampled.problem.maximize else 1

    @cached_property
    def _units(self) -> tuple[Task, Frame] | None:
        if (scaled := self._scaled) is None:
            if (instance := first_samples(self.sampled, Clock())) is None:
                return None
            with np.errstate(all="ignore"):
                scaled = instance.scaled()
        task, frame = scaled
        return Task(_without_chance(task.program), 1, task.clock, task.convex, (None,)), frame

    def cost(self, step: FamilyStep) -> float:
        """Lower is better."""
        return self._sign * (step.decision.cost or 0.0)

    def is_cheaper(self, step: FamilyStep, other: FamilyStep) -> bool:
        return self.cost(step) < self.cost(other) - 1e-10 * abs(self.cost(other))

    def step(self, x: Array, method: str) -> FamilyStep | None:
        """None if no decision beside x meets the bounds and the ordinary constraints."""
        if self._units is None:
            return None
        task, frame = self._units
        mended = polish(self._ordinary, task, frame, frame.scaled(x))
        return None if mended is None else self._checked(mended, method)

    def _checked(self, x: Array, method: str) -> FamilyStep:
        x.flags.writeable = False
        return self.measured(Decision("feasible", method, x, self._ordinary.cost(x)))

    def measured(self, decision: Decision) -> FamilyStep:
        assert decision.x is not None
        rows, ratio = self.problem.rows(decision.x, self.samples), 0.0
        scores = rows.max(axis=1)
        for own, delta, members in self.targets:
            is_whole = len(own) == rows.shape[1]
            violated = (scores if is_whole else rows[:, own.start : own.stop].max(axis=1)) > 0
            violated = violated if members is None else violated[members]
            ratio = max(ratio, int(violated.sum()) / max(1, len(violated)) / delta)
        return FamilyStep(decision, int((scores <= 0).sum()), max(0.0, -float(scores.max())), ratio)

    def on_the_line(
        self, safer: FamilyStep, cheaper: FamilyStep, share: float
    ) -> FamilyStep | None:
        """With whole numbers rounded. None if that breaks a constraint, or gives nothing new."""
        if self._units is None:
            return None
        task, frame = self._units
        exact = safer.x + share * (cheaper.x - safer.x)
        x = np.where(self.problem.integer, exact.round() + 0.0, exact)
        if any((x == end.x).all() for end in (safer, cheaper)):
            return None
        if is_feasible(self._ordinary, x, task.program, frame):
            return self._checked(x, cheaper.decision.method)
        return self.step(x, cheaper.decision.method) if (x == exact).all() else None

    def front(self, steps: Iterable[FamilyStep]) -> tuple[FamilyStep, ...]:
        """From dear to cheap, without those that another beats in both cost and ratio.

        Those could only end a walk.
        """
        kept: list[FamilyStep] = []
        for step in sorted(steps, key=lambda each: (self.cost(each), each.risk_ratio)):
            if not kept or (
                step.risk_ratio <= kept[-1].risk_ratio and self.is_cheaper(kept[-1], step)
            ):
                kept.append(step)
        return tuple(kept[::-1])

    def leaves_gain(self, cost: float, time_limit: float) -> bool:
        """A cheaper decision may exist, once the chance constraints are dropped."""
        if (instance := first_samples(self.sampled, Clock())) is None or self._units is None:
            return True
        program = _without_chance(instance.task.program)
        with np.errstate(all="ignore"):
            least = solve_program(program, self.problem.maximize, Clock(time_limit)).cost
        if least is None:
            return True
        return self._sign * (cost - least) > OPTIMAL * max(abs(least), self._units[1].cost_unit)
