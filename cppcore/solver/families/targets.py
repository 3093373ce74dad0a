"""What a ladder must make likely, and how far a decision is from a wanted violation."""

from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.surface import Iterate
from cppcore.solver.lowering.program import Indices, Mask

# In scaled units. Rows are held this far inside, so that one on its boundary counts as met.
INSIDE = 1e-6
# A row that varies less than this is taken not to be random.
STILL = 1e-7
_FAR = 5.0  # deviations


class Target(NamedTuple):
    """These rows must hold together with probability 1 − δ, on samples like the members."""

    rows: range
    delta: float
    members: Mask | None = None  # all samples by default


class LoweredTarget(NamedTuple):
    """A target as indices of the lowered program's conditions and samples."""

    conditions: Indices
    samples: Indices
    delta: float

    def values(self, here: Iterate) -> Array:
        """Samples by conditions."""
        values = here.values
        if len(self.conditions) < values.shape[1]:
            values = values[:, self.conditions]
        return (values[self.samples] if len(self.samples) < len(values) else values) + INSIDE


class Spread:
    """Each row's mean and standard deviation at one decision; the latter is the row's unit."""

    def __init__(self, target: LoweredTarget, here: Iterate) -> None:
        self.target = target
        values = target.values(here)
        self.mean, deviation = values.mean(axis=0), values.std(axis=0)
        self.is_random = deviation > STILL
        self.unit = np.where(self.is_random, deviation, STILL / 10)
        self.rows = self.standardised(values)
        self.scores = self.rows.max(axis=1)
        forms = here.program.conditions
        self.widths = np.array([len(forms[at].columns) for at in target.conditions.tolist()])

    @property
    def avoids_noise(self) -> bool:
        """Only rows without noise bind, as when nothing is done. They give no unit to go by."""
        is_near = self.mean > np.where(self.is_random, -_FAR * self.unit, -100 * INSIDE)
        return bool(is_near.any() and not self.is_random[is_near].any())

    def standardised(self, values: Array) -> Array:
        return (values - INSIDE * ~self.is_random) / self.unit

    def excess(self, violation: float) -> float:
        """By how many units the rows must all fall to be violated this often.

        Past the worst sample, it is a cautious guess from the length of the tail.
        """
        spare = int(violation * len(self.scores))
        if violation * len(self.scores) >= 0.5:
            return upper_value(self.scores, spare)
        worst = float(self.scores.max())
        tail = worst - upper_value(self.scores, int(self.target.delta * len(self.scores)))
        reach = np.log(0.5 / (violation * len(self.scores))) / 3
        # With few samples, the standard deviation may itself be too low.
        doubt = 1 + 6 / len(self.scores) ** 0.5
        return worst + max(1.0, tail) * min(float(reach), 1.5) * doubt


def upper_value(scores: Array, spare: int) -> float:
    """The value that `spare` scores may exceed."""
    place = max(0, len(scores) - 1 - spare)
    return float(np.partition(scores, place)[place])
