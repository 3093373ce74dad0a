"""Which dates follow each other, so that a lag never reaches across a gap."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from cppcore.model.groups import Mask

_SHORTEST_MONTH = np.timedelta64(27, "D")
_DAY = np.timedelta64(1, "D")
_WEEKS_TO_TELL = 3  # that a weekday never has a row


class Calendar(NamedTuple):
    unit: str  # "months", "days" or "seconds"
    step: float  # between neighbours; 0 where the rows come at no regular times
    weekdays: str = "1111111"  # those that have rows, from Monday

    @classmethod
    def of(cls, dates: Any) -> Self:
        """From distinct dates in order."""
        gaps, made = np.diff(dates), cls("seconds", 0.0)
        if not len(gaps):
            return made
        if gaps.min() >= _SHORTEST_MONTH and np.diff(dates.astype("M8[M]")).min().astype(int):
            made = cls("months", 0.0)
        elif np.median(gaps / _DAY) < 6 and gaps.min() / _DAY > 0.9:
            seen = (dates.astype("M8[D]").astype(int) + 3) % 7
            is_short = dates[-1] - dates[0] < 7 * _WEEKS_TO_TELL * _DAY
            made = cls(
                "days", 0.0, "".join("01"[bool(is_short or day in seen)] for day in range(7))
            )
        steps, counts = np.unique(np.diff(made._places(dates)), return_counts=True)
        is_regular = 2 * counts.max() >= counts.sum()
        return made._replace(step=float(steps[counts.argmax()]) * bool(is_regular))

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        made = cls(str(saved["unit"]), float(saved["step"]), str(saved["weekdays"]))
        np.busdaycalendar(made.weekdays)  # refuses a wrong one
        return made

    def _places(self, dates: Any) -> Any:
        if self.unit == "months":
            return dates.astype("M8[M]").astype(np.int64)
        if self.unit == "days":
            # From the first date, since a change of the clocks may carry a time over midnight.
            days = dates[:1].astype("M8[D]") + ((dates - dates[:1]) / _DAY).round().astype(int)
            return np.busday_count(days[:1], days, weekmask=self.weekdays)
        return (dates - dates[:1]) / np.timedelta64(1, "s")

    def follows(self, dates: Any) -> Mask:
        """Of each date in order but the first: no row is missing just before it."""
        return np.asarray((np.diff(self._places(dates)) < 1.5 * self.step) | (self.step == 0))
