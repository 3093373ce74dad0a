"""Designs at any level of risk, on the broken line through a few that were searched for."""

from collections.abc import Callable, Sequence

import numpy as np

from cppcore.decisions.designs.trials import Trial, Trials
from cppcore.model.expression import Array

_REACH = 2.0  # how far past its last points one step may go, in their distances
_SHARPNESS = 8.0


class Path:
    """The anchors are at 0, 1, 2, …, from bold to cautious, and the line goes on at both ends."""

    def __init__(
        self, trials: Trials, anchors: Sequence[Array], inside: Callable[[Array], Array]
    ) -> None:
        self._trials, self._anchors, self._inside = trials, anchors, inside
        self.points: dict[float, Trial] = {at: trials.of(x) for at, x in enumerate(anchors)}

    def step_to(self, level: float, margin: float, is_rank: bool) -> None:
        """Try one more design, where a secant says that a share `level` of the samples fail."""
        places = sorted(self.points)
        # Rungs are spaced evenly by a smooth quantile. A rank is met by the sample's own.
        values = [
            margin + (each.quantile(level) if is_rank else each.tail(level, _SHARPNESS))
            for each in map(self.points.__getitem__, places)
        ]
        met = next((at for at, value in enumerate(values) if value <= 0), len(values))
        right = min(max(met, 1), len(values) - 1)
        left = right - 1
        if not 0 < met < len(values):  # close neighbours would give too short a reach
            left, right = (
                (0, places.index(1)) if met == 0 else (places.index(len(self._anchors) - 2), right)
            )
        fall = values[left] - values[right]
        share = values[left] / fall if fall > 0 else _REACH if met else -_REACH
        share = float(np.clip(share, -_REACH, 1 + _REACH))
        place = places[left] + share * (places[right] - places[left])
        self.points[place] = self._trials.of(self._at(place))

    def _at(self, place: float) -> Array:
        left = int(np.clip(place // 1, 0, len(self._anchors) - 2))
        first, second = self._anchors[left : left + 2]
        return self._inside(first + (place - left) * (second - first))
