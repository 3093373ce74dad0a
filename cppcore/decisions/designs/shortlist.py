"""From the K samples to a short list of designs, in which each is safer than all cheaper ones."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Sequence
from functools import partial
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from scipy import special

from cppcore.decisions.designs.path import Path
from cppcore.decisions.designs.search import Search
from cppcore.decisions.designs.trials import GiveUp, Spent, Trial, Trials
from cppcore.model.expression import Array
from cppcore.model.function import FunctionProblem

_FEW_DESIGNS = 5_000  # cheap ones are given up within a few samples, so all can be taken in turn
_HOPELESS = 0.005  # the chance of so many failures, for a design at the boldest level
_LEVEL_RATIO = 3.0  # between two searches
# A search aims at a wider tail than is wanted, which has more samples and so less noise. The last
# one then keeps some standard deviations in hand.
_WIDER, _WIDEST, _SAFETY = 2.5, 0.4, 0.8
_PATH_SHARE = 0.25  # of the evaluations, at most


class Wish(NamedTuple):
    """What a short list should span. A level is a share of the K samples that fail."""

    main: Sequence[float]  # levels near which the answer will lie, boldest first
    steps: Sequence[tuple[float, float]]  # levels to try, each with a margin
    most: int  # failures among the K, for the boldest design
    safe: int  # with so few failures, no safer design is needed
    is_rank: bool = False  # only the cheapest with at most `most` failures is wanted


class Shortlist(NamedTuple):
    trials: list[Trial]  # cheapest first
    method: str
    is_complete: bool  # every design that was left out has had its turn


def shortlist(trials: Trials, wish: Wish) -> Shortlist:
    def is_hopeless(failures: int, count: int) -> bool:
        is_proof = wish.is_rank and trials.problem.functions.designs
        return not is_proof and _is_unlikely(failures, count, boldest)

    levels, boldest, limit = _search_levels(wish.main), 1.25 * wish.main[0], trials.limit
    if (every := _every_design(trials.problem)) is not None:
        method = "designs in order of cost"
        trials.limit = limit - trials.count  # for the dearest, should the rest not get their turn
        found = _front(trials, every, wish, is_hopeless)
        if trials.is_spent and not found:
            trials.limit = limit
            found = _front(trials, [max(every, key=trials.cost)], wish, is_hopeless)
        return Shortlist(found, method, not trials.is_spent)

    def cautious(trial: Trial) -> float:
        return max(trial.tail(levels[-1]) + _SAFETY, trial.tail(wish.main[-1]))

    search, anchors = Search(trials, partial(_is_unlikely, level=1.25 * levels[0])), []
    trials.limit = limit - trials.count * np.clip(
        _PATH_SHARE * limit / trials.count, 1, len(wish.steps)
    )
    with contextlib.suppress(Spent):
        for level in levels:
            anchors.append(search.cheapest(methodcaller("tail", level)))
        anchors.append(search.cheapest(cautious, is_rough=True))
    trials.limit = limit
    # Of many near designs, some look safe by luck. Those on a line are not picked in that way.
    is_rugged = trials.is_spent or trials.problem.integer.any()
    designs = [each.x for each in trials.whole.values()] if is_rugged else []
    if trials.is_spent and all(each.failures > max(wish.safe, 0) for each in trials.whole.values()):
        designs.append(search.scattered()[-1])  # the dearest is the best guess at a safe one
    if len(anchors) < 2:
        anchors = [each.x for each in _front(trials, designs, wish._replace(safe=-1), is_hopeless)]
        anchors = [anchors[0], anchors[-1]] if len(anchors) > 1 else []
    designs += _on_the_path(trials, anchors, search, wish) if anchors else []
    found = _front(trials, designs, wish._replace(safe=-1), is_hopeless)
    return Shortlist(
        found, f"{' and '.join(search.methods) or 'a search'} on a smoothed tail", False
    )


def _is_unlikely(failures: int, count: int, level: float) -> bool:
    return failures > 0 and special.bdtrc(failures - 1, count, min(level, 1)) < _HOPELESS


def _every_design(problem: FunctionProblem) -> list[Array] | None:
    counts = np.where(problem.integer, problem.upper - problem.lower + 1, np.inf)
    counts[problem.lower == problem.upper] = 1
    if not problem.functions.designs and np.log(counts).sum() > math.log(_FEW_DESIGNS):
        return None
    return [problem.lower + at for at in itertools.product(*map(range, counts.astype(int)))]


def _search_levels(main: Sequence[float]) -> Array:
    first, last = (max(min(_WIDER * each, _WIDEST), each) for each in (main[0], main[-1]))
    return np.geomspace(first, last, 1 + math.ceil(math.log(first / last, _LEVEL_RATIO) - 0.25))


def _on_the_path(trials: Trials, anchors: list[Array], search: Search, wish: Wish) -> list[Array]:
    with contextlib.suppress(Spent):
        path = Path(trials, anchors, search.inside)
        affordable = min(len(wish.steps), (trials.limit - trials.ledger.evaluations) / trials.count)
        for at in np.linspace(0, len(wish.steps) - 1, int(affordable)).round():
            with contextlib.suppress(Spent):
                path.step_to(*wish.steps[int(at)], wish.is_rank)
        return [each.x for each in path.points.values()]
    return anchors


def _front(
    trials: Trials, designs: Iterable[Array], wish: Wish, is_hopeless: GiveUp
) -> list[Trial]:
    """A design is given up once it has failed more often than a cheaper one."""
    front: list[Trial] = []
    best = (wish.most, math.inf)

    def give_up(failures: int, count: int) -> bool:
        return failures > best[0] or is_hopeless(failures, count)

    for x in sorted(designs, key=trials.cost):
        if trials.cost(x) == math.inf:
            break
        is_level = bool(front) and trials.cost(x) == trials.cost(front[-1].x)
        if best[0] <= wish.safe and front and (wish.is_rank or not is_level):
            break
        with contextlib.suppress(Spent):
            trial = trials.of(x, give_up)
            risk = (trial.failures, trial.quantile(wish.main[-1]))
            if len(trial.scores) == trials.count and risk < best:
                front[len(front) - is_level :], best = [trial], risk
    return front
