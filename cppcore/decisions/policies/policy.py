"""A policy at one level of caution, as a candidate."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from cppcore.certification import Candidate
from cppcore.decisions.policies.decider import Decided, Decider
from cppcore.decisions.policies.forecast import Forecast, Outlook, finite
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.samples.calendar import Calendar
from cppcore.samples.source import Samples
from cppcore.solver.clock import Clock

# At caution c, the K rows fail with probability Φ(Φ⁻¹(δ) − c): so 0 is δ, whatever was fitted.
CAUTIONS = np.linspace(-4, 4, 161)
_KEPT = 3  # sets of samples whose decisions a policy remembers


@dataclass(frozen=True, eq=False, kw_only=True)
class Policy(Candidate):
    forecast: Forecast
    decider: Decider
    scale: Array  # requirements × the κ at each of `CAUTIONS`
    caution: float
    calendar: Calendar | None  # by which its lags were taken
    _decided: dict[int, tuple[Samples, Decided]] = field(default_factory=dict, repr=False)

    @property
    def problem(self) -> Problem:
        return self.decider.problem

    @property
    def kappas(self) -> Array:
        return self.kappas_at(np.full(len(self.scale), self.caution))

    def kappas_at(self, cautions: Array) -> Array:
        """Past the ends of the scale, κ grows as it does over the last unit of caution."""
        inside = cautions.clip(CAUTIONS[0], CAUTIONS[-1])
        nearer = inside - np.sign(inside)
        here, there = (
            [np.interp(c, CAUTIONS, own) for c, own in zip(each, self.scale, strict=True)]
            for each in (inside, nearer)
        )
        return np.asarray(here + abs(cautions - inside) * np.subtract(here, there))

    def at(self, caution: float) -> Self:
        """The same forecast and program at another level. `x` and `cost` stay as they were."""
        return dataclasses.replace(self, caution=caution, _decided={})

    def outlook(self, samples: Samples) -> Outlook:
        return self.forecast(self.problem, samples)

    def decided(self, samples: Samples, clock: Clock | None = None) -> Decided:
        # The samples are kept beside their decisions, so that their id stays theirs.
        if id(samples) not in self._decided:
            if len(self._decided) >= _KEPT:
                del self._decided[next(iter(self._decided))]
            decided = self.decider(self.outlook(samples), self.kappas, clock)
            self._decided[id(samples)] = samples, decided
        return self._decided[id(samples)][1]

    def decide(self, samples: Samples) -> Array:
        return self.decided(samples).x

    def rows(self, samples: Samples) -> Array:
        return scored(self.problem, self.decided(samples), samples.values)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_decided": {}}

    def saved(self) -> dict[str, Any]:
        assert self.x is not None
        return {
            "kind": "policy",
            "x": self.x.tolist(),
            "caution": self.caution,
            "scale": self.scale.tolist(),
            "requirements": [len(rows) for rows in self.decider.requirements],
            "time_limit": self.decider.time_limit,
            "calendar": self.calendar and self.calendar._asdict(),
            "forecast": self.forecast.saved(),
        }

    @classmethod
    def restored(cls, problem: Problem, saved: Mapping[str, Any], **facts: Any) -> Self:
        ends = np.cumsum([0, *finite(saved["requirements"], -1).astype(int)])
        if ends[-1] != problem.row_count or (np.diff(ends) <= 0).any():
            raise ValueError("the policy's requirements are not the problem's")
        forecast = Forecast.restored(problem, saved["forecast"])
        caution, seconds = finite([saved["caution"], saved["time_limit"]], 2).tolist()
        required = tuple(map(range, ends[:-1], ends[1:]))
        return cls(
            x=finite(saved["x"], problem.dimension),
            forecast=forecast,
            decider=Decider(problem, forecast.errors, forecast.usual, required, seconds),
            scale=finite(saved["scale"], len(ends) - 1, len(CAUTIONS)),
            caution=caution,
            calendar=saved["calendar"] and Calendar.restored(saved["calendar"]),
            **facts,
        )


def scored(problem: Problem, decided: Decided, outcomes: Array) -> Array:
    """Rows × chance rows. A row without a decision fails them all."""
    return np.where(decided.has_decision[:, np.newaxis], problem.rows(decided.x, outcomes), np.inf)
