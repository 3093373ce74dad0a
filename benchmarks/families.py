"""`auto` beside each single family, and how often its certificates are false.

A pool of samples stands for the true law, so a violation is known exactly. Each ladder is made
once, from its K samples, and walked many times on L samples drawn from the pool.

`python -m benchmarks.families [PROBLEM ...] [--sets N]` runs some of the rows.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import stats

import cppcore
from benchmarks import field
from benchmarks.field_baselines import FOLDER
from benchmarks.process import CHECKOUT, new_pool
from benchmarks.report import Row, markdown
from cppcore.certification import Candidate, Candidates, Evidence, Ladder
from cppcore.certification.walk import walk
from cppcore.decisions.choice import candidates
from cppcore.decisions.rungs import why_not_family
from cppcore.model.expression import Array
from cppcore.samples.data import make_source
from cppcore.samples.experiment import Experiment
from cppcore.samples.source import Samples, Source
from cppcore.settings import Settings
from cppcore.solver.lowering.program import Indices
from cppcore.workers import Memo

_TABLES = {"battery": "prices.csv", "generation": "load.csv"}
# For a table: the best that any family or exact search finds on all its rows, within δ of them.
REFERENCES = field.REFERENCES | {"battery": 6.855, "generation": 50_980}
_FAMILIES = ("moments", "cvar", "quantile", "margins")
_POOL, _RUNS, _SETS = 10_000, 500, 4
_WALKS = 40  # of a single family's ladder


class Walked(NamedTuple):
    family: str
    seconds: float  # to make the rungs
    costs: list[float]  # of the walks that certify a decision
    false: int
    walks: int


class _Replay(Candidates):
    """One ladder for many walks. Its rungs are made as far as any of them goes."""

    def __init__(self, offered: Candidates) -> None:
        started = time.process_time()
        self.maximize, self._ladder = offered.maximize, offered.ladder()
        self._rest, self.family = iter(self._ladder), self._ladder.family
        self._made: list[Candidate] = []
        self.seconds, self.is_cut, self.leaves_gain = time.process_time() - started, False, False

    def at_rank(self) -> Candidate:
        raise NotImplementedError

    def ladder(self, least: float | None = None) -> Ladder:
        return self

    def __iter__(self) -> Iterator[Candidate]:
        yield from self._made
        for made in self._rest:
            self._made.append(made)
            yield made


@cache
def _source(name: str) -> Source:
    if name in _TABLES:
        problem = cppcore.load(FOLDER / "pjm" / f"{name}.toml")
        return make_source(problem, CHECKOUT / "assets" / "pjm" / _TABLES[name])
    return make_source(cppcore.load(FOLDER / f"{name}.toml"))


@cache
def _pool(name: str) -> Samples:
    source = _source(name)
    random = np.random.default_rng(10**6)
    return source.samples(random, source.rows or _POOL, np.arange(source.rows))


def walked(name: str, family: str, walks: int, seed: int) -> Walked:
    source, pool = _source(name), _pool(name)
    settings = Settings(**source.problem.presets, guarantee="feasible", seed=seed)
    settings = settings.replace(family=family, time_limit=300)
    replay = _Replay(candidates(Experiment(source, seed, 0, Memo()), settings))
    random, costs, false = np.random.default_rng(seed), [], 0

    @cache
    def scores(made: Candidate) -> Array:
        return made.rows(pool).max(axis=1, keepdims=True)

    def on(rows: Indices, made: Candidate) -> Array:
        return scores(made)[rows]

    for _ in range(walks):
        score = partial(on, random.integers(len(pool.values), size=settings.L))
        chosen = walk(replay, Evidence({name: settings}, {}, score)).decision
        if chosen and chosen.cost is not None:
            costs.append(chosen.cost)
            false += bool(np.mean(scores(chosen) > 0) > settings.delta)
    return Walked(replay.family, replay.seconds, costs, false, walks)


def _distance(name: str, runs: Sequence[Walked]) -> float:
    """From the best known cost, on the same calibration samples for every family."""
    costs = [cost for run in runs for cost in run.costs[:_WALKS]]
    if len(costs) < 0.95 * _WALKS * len(runs):
        return np.inf
    return float(
        (np.mean(costs) - REFERENCES[name]) * (-1 if _source(name).problem.maximize else 1)
    )


def _row(name: str, sets: int) -> Row:
    problem = _source(name).problem
    walks = max(_WALKS, -(-_RUNS // sets))
    ours = [walked(name, "auto", walks, seed) for seed in range(sets)]
    distances = {
        family: _distance(name, [walked(name, family, _WALKS, seed) for seed in range(sets)])
        for family in _FAMILIES
        if not why_not_family(problem, family)
    }
    own, best = _distance(name, ours), min(distances.values())
    runs, false = sum(run.walks for run in ours), sum(run.false for run in ours)
    beta = Settings(**problem.presets).beta
    most = int(stats.binom.ppf(0.995, runs, beta))
    taken = Counter(run.family for run in ours).most_common()
    parts = [
        f"auto {own:.3g} ({', '.join(f'{family} × {count}' for family, count in taken)})",
        ", ".join(f"{family} {distance:.3g}" for family, distance in distances.items()),
        f"{own / best:.2f}× the best one's",
        f"false in {false / runs:.1%} of {runs} runs",
    ]
    return Row(
        f"{name}: distance from {REFERENCES[name]:,}, mean of {sets} sets of K samples",
        "; ".join(parts),
        f"≤ 1.1×; ≤ {beta:.0%}, or {most / runs:.1%} with sampling error",
        bool(own <= 1.1 * best and false <= most),
    )


def _rows(names: Sequence[str], sets: int, workers: int = 2) -> list[Row]:
    if unknown := set(names) - set(REFERENCES):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Use {', '.join(REFERENCES)}.")
    with new_pool(workers) as pool:
        return list(pool.map(partial(_row, sets=sets), names or REFERENCES))


def run(quick: bool = False) -> list[Row]:
    return _rows(("covering", "battery"), 1) if quick else _rows((), _SETS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.families")
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--sets", type=int, default=_SETS, help="sets of K samples")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    print(markdown(_rows(arguments.problems, arguments.sets, arguments.workers)))
