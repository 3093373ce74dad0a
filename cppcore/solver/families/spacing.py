"""The rungs on the line between two solved decisions: as many as L samples can tell apart.

Violations and their standard errors are in units of δ, as risk ratios are.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from cppcore.solver.families.steps import FamilyStep, Stepper
from cppcore.solver.families.targets import upper_value

# Rungs to a unit of ratio, whatever L is: where walks usually end, where they may, and elsewhere.
_USUAL, _POSSIBLE, _ELSEWHERE = 80, 40, 20
_USUAL_ENDS = (0.6, 1.1)
_LEAST_TAIL = 50  # failures among the L samples
_LEAST = 4  # pieces of a line
_MOST, _MOST_BY_SHIFT, _MOST_IF_WIDE = 256, 64, 32


class Resolution(NamedTuple):
    """What the rungs will be tested with. It holds no outcome of a test."""

    L: int
    span: tuple[float, float] = (1.0, 1.0)  # the least and the greatest level, as ratios

    def error(self, ratio: float, delta: float) -> float:
        """Of the test. Every small L is taken for the same, and so has the same rungs."""
        return math.sqrt(ratio * max(1 - ratio * delta, 0.05) / max(delta * self.L, _LEAST_TAIL))


class Spacing:
    def __init__(self, stepper: Stepper, resolution: Resolution) -> None:
        self._stepper, self._resolution = stepper, resolution
        self._is_wide = resolution.span[0] < resolution.span[1]
        self._delta = max(target.delta for target in stepper.targets)
        count = len(stepper.samples)
        # The fewest K samples that a target expects to fail.
        self._tail = min(
            delta * (count if members is None else max(1, int(members.sum())))
            for _, delta, members in stepper.targets
        )

    def between(self, safer: FamilyStep, cheaper: FamilyStep, at_least: bool) -> list[FamilyStep]:
        """Without the two ends. With `at_least`, there are some even where L is small."""
        stepper, pieces = self._stepper, self._resolved(safer, cheaper)
        if at_least:
            pieces = max(pieces, self._usual(safer, cheaper))
        made = (stepper.on_the_line(safer, cheaper, at / pieces) for at in range(1, pieces))
        inside = [
            step
            for step in made
            if step and stepper.is_cheaper(step, safer) and stepper.is_cheaper(cheaper, step)
        ]
        return list(stepper.front([*inside, cheaper])[:-1])

    def _may_end(self, safer: FamilyStep, cheaper: FamilyStep) -> bool:
        """The test stops early by chance. The K samples misjudge by chance, and by overfitting."""
        problem, (least, most) = self._stepper.problem, self._resolution.span
        free = int(((problem.lower < cheaper.x) & (cheaper.x < problem.upper)).sum())
        highest = cheaper.risk_ratio + 3 * math.sqrt(least / self._tail) + free / 4 / self._tail
        earliest = least - 3 * self._resolution.error(least, self._delta)
        return highest >= earliest and safer.risk_ratio <= most + 4 * math.sqrt(most / self._tail)

    def _usual(self, safer: FamilyStep, cheaper: FamilyStep) -> int:
        low, high = safer.risk_ratio, cheaper.risk_ratio
        if self._is_wide or not self._may_end(safer, cheaper):
            return max(_LEAST, math.ceil(_ELSEWHERE * (high - low) / max(1.0, high)))
        is_usual = high > _USUAL_ENDS[0] and low < _USUAL_ENDS[1]
        density = _USUAL if is_usual else _POSSIBLE
        return max(2 * _LEAST, math.ceil(density * (high - low) / max(1.0, high / 2)))

    def _resolved(self, safer: FamilyStep, cheaper: FamilyStep) -> int:
        """Pieces of half a standard error of the test, if the walk may end here."""
        if not self._may_end(safer, cheaper):
            return 1
        level = float(np.clip(cheaper.risk_ratio, *self._resolution.span))
        piece = self._resolution.error(level, self._delta) / 2
        # Where few samples fail, their count says little, and the shift of the rows says more.
        violation = min(level * self._delta, 0.5)
        density = math.exp(-(special.ndtri(violation) ** 2) / 2) / math.sqrt(2 * math.pi)
        by_shift = self._shift(safer, cheaper) * density / self._delta / piece
        by_count = (cheaper.risk_ratio - safer.risk_ratio) / piece
        pieces = max(1.0, by_count, min(by_shift, _MOST_BY_SHIFT))
        return math.ceil(min(pieces, _MOST_IF_WIDE if self._is_wide else _MOST))

    def _shift(self, safer: FamilyStep, cheaper: FamilyStep) -> float:
        """By how many standard deviations the tail of the scores rises along the line."""
        stepper, shifts = self._stepper, [0.0]
        ends = [stepper.problem.rows(step.x, stepper.samples) for step in (safer, cheaper)]
        units = ends[1].std(axis=0)
        is_random = units > 1e-9 * np.abs(ends[1]).max(axis=0)
        for rows, delta in dict.fromkeys(target[:2] for target in stepper.targets):
            if len(own := rows.start + np.flatnonzero(is_random[rows.start : rows.stop])):
                scores = ((end[:, own] / units[own]).max(axis=1) for end in ends)
                before, after = (upper_value(each, int(delta * len(each))) for each in scores)
                shifts.append(after - before)
        return float(np.nanmax(shifts))
