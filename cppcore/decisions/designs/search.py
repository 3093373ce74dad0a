"""The cheapest design within the bounds whose smoothed tail is at most 0. Nothing is proved."""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

from cppcore.decisions.designs.trials import GiveUp, Trial, Trials
from cppcore.model.expression import Array

Excess = Callable[[Trial], float]  # in standard deviations of the scores; at most 0 is wanted

_SCATTERED = 8  # first designs, besides the box's centre and two corners
_HALVINGS = 30
_SHORTEST, _WIDEST = 1e-8, 0.25  # a search's first step, as a share of the box
_LAST_STEP = 0.01  # as a share of the first
_ROUNDS, _STEPS_A_VARIABLE = 10, 15  # the steps are those of one round
_SLACK = 0.2  # standard deviations; further from the level, a search has ended too soon
_POPULATION, _GENERATIONS = 20, 60
_FAR = 1e30  # for an optimiser, in place of an infinite cost


class Search:
    """Each call of `cheapest` starts where the last one ended."""

    def __init__(self, trials: Trials, is_hopeless: GiveUp) -> None:
        self._trials, self._is_hopeless, problem = trials, is_hopeless, trials.problem
        self._lower, self._upper, self._integer = problem.lower, problem.upper, problem.integer
        self._width = self._upper - self._lower
        self._free = ~self._integer & (self._width > 0)
        self._start: Array | None = None
        self._step = _WIDEST
        self.methods: dict[str, None] = {}

    def inside(self, x: Array) -> Array:
        return np.clip(np.where(self._integer, np.round(x), x), self._lower, self._upper) + 0.0

    def cheapest(self, excess: Excess, is_rough: bool = False) -> Array:
        """If it finds no design with an excess of at most 0, then one with a small excess."""
        is_first = self._start is None
        x = self._first(excess) if self._start is None else self._start
        if self._integer.any() or (is_first and self._raced(x, excess) > 0):
            x = self._neighbours(self._evolved(x, excess), excess)
        if self._free.any():
            x = self._to_the_edge(x, excess) if is_first else x
            x = self._descended(x, excess, _LAST_STEP * (10 if is_rough else 1))
        self._start = x
        return x

    def _raced(self, x: Array, excess: Excess) -> float:
        trial = self._trials.of(x, self._is_hopeless)
        is_whole = len(trial.scores) == self._trials.count
        least = -np.inf if is_whole else trial.failures / len(trial.scores)
        return max(excess(trial), least, trial.fixed if trial.fixed > 0 else -np.inf)

    def _merit(self, x: Array, excess: Excess) -> tuple[float, float]:
        cost = self._trials.cost(x)
        return (max(self._raced(x, excess), 0) if cost < np.inf else np.inf), cost

    def scattered(self) -> list[Array]:
        cube = stats.qmc.LatinHypercube(len(self._width), rng=0).random(_SCATTERED)
        designs = (self.inside(self._lower + at * self._width) for at in (0.5, 0, 1, *cube))
        return sorted(designs, key=self._trials.cost)

    def _first(self, excess: Excess) -> Array:
        designs = self.scattered()
        met = next((x for x in designs if self._merit(x, excess)[0] == 0), None)
        return min(designs, key=lambda x: self._merit(x, excess)) if met is None else met

    def _to_the_edge(self, met: Array, excess: Excess) -> Array:
        """Towards a cheaper design, until failures begin. Their slope gives the search's step."""
        broken = np.where(self._free, self.scattered()[0], met)
        if not self._raced(met, excess) <= 0 < self._raced(broken, excess):
            return met
        for _ in range(_HALVINGS):
            middle = self.inside((met + broken) / 2)
            met, broken = (middle, broken) if self._raced(middle, excess) <= 0 else (met, middle)
            rise = self._raced(broken, excess) - self._raced(met, excess)
            if rise < 1:
                break
        distance = np.linalg.norm((broken - met)[self._free] / self._width[self._free])
        self._step = float(np.clip(distance / min(rise, 1) / 2, _SHORTEST, _WIDEST))
        return met

    def _descended(self, x: Array, excess: Excess, last_step: float) -> Array:
        """In rounds, since COBYQA's steps shrink more readily than they grow."""
        self._shorten_step(x, excess)
        reach = 1.0
        for _ in range(_ROUNDS):
            end, has_ended = self._local(x, excess, reach, last_step)
            before, after = (excess(self._trials.of(each)) for each in (x, end))
            if after > max(before, _SLACK) and reach > 3 * last_step:  # it overshot, and got stuck
                reach = min(reach, 3) / 3
                continue
            reach = float(np.linalg.norm((end - x)[self._free] / self._width[self._free]))
            x, reach = end, reach / self._step
            if reach < 1 or (has_ended and abs(after) < _SLACK):
                break
        return x

    def _shorten_step(self, x: Array, excess: Excess) -> None:
        """Until one step moves the scores by about a standard deviation."""
        units = np.diag(self._width)[self._free]
        for _ in range(2):  # no step is short enough for scores that jump
            near = (self._trials.of(self.inside(x + self._step * unit)) for unit in units)
            change = max(abs(excess(each) - excess(self._trials.of(x))) for each in near)
            if change < 2:
                return
            self._step /= min(change, 10)

    def _local(
        self, start: Array, excess: Excess, first_step: float, last_step: float
    ) -> tuple[Array, bool]:
        self.methods["COBYQA"] = None
        free, unit = self._free, self._step * self._width[self._free]

        def design(steps: Array) -> Array:
            x = start.copy()
            x[free] += steps * unit
            return self.inside(x)

        def change(steps: Array) -> float:
            return min(self._trials.cost(design(steps)), _FAR) - min(self._trials.cost(start), _FAR)

        def excesses(steps: Array) -> tuple[float, float]:
            trial = self._trials.of(design(steps))
            return excess(trial), trial.fixed + _LAST_STEP

        slopes = [abs(change(sign * each)) for each in np.eye(len(unit)) for sign in (1, -1)]
        scale = max((each for each in slopes if each < _FAR / 2), default=0) or 1.0
        ends = ((end - start)[free] / unit for end in (self._lower, self._upper))
        found = optimize.minimize(
            lambda steps: change(steps) / scale,
            np.zeros(len(unit)),
            method="COBYQA",
            bounds=optimize.Bounds(*ends),
            constraints=optimize.NonlinearConstraint(excesses, -np.inf, 0),
            options={
                "initial_tr_radius": first_step,
                "final_tr_radius": last_step,
                "maxfev": _STEPS_A_VARIABLE * (len(unit) + 1),
                "feasibility_tol": last_step / 10,
            },
        )
        return design(found.x), found.nfev < _STEPS_A_VARIABLE * (len(unit) + 1)

    def _evolved(self, start: Array, excess: Excess) -> Array:
        self.methods["differential evolution"] = None

        def is_done(intermediate_result: optimize.OptimizeResult) -> bool:
            # Without integers, a design that meets the level is all that the local search needs.
            return (
                not self._integer.any()
                and self._raced(self.inside(intermediate_result.x), excess) <= 0
            )

        found = optimize.differential_evolution(
            lambda x: min(self._trials.cost(self.inside(x)), _FAR),
            optimize.Bounds(self._lower, self._upper),
            constraints=optimize.NonlinearConstraint(
                lambda x: self._raced(self.inside(x), excess), -np.inf, 0
            ),
            integrality=self._integer,
            x0=start,
            popsize=max(_POPULATION // len(start), 4),
            maxiter=_GENERATIONS,
            callback=is_done,
            polish=False,
            rng=0,
        )
        return self.inside(found.x)

    def _neighbours(self, x: Array, excess: Excess) -> Array:
        """Move one whole number by 1, or trade 1 between two, while that is better."""
        units = np.eye(len(x))[self._integer]
        moves = [*units, *-units, *(up - down for up, down in itertools.permutations(units, 2))]
        with contextlib.suppress(StopIteration):
            while True:
                here = self._merit(x, excess)
                near = sorted((self.inside(x + move) for move in moves), key=self._trials.cost)
                hopeful = (each for each in near if here[0] or self._trials.cost(each) < here[1])
                x = next(each for each in hopeful if self._merit(each, excess) < here)
        return x
