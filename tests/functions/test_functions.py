import collections
import itertools
import json
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cppcore
from benchmarks import simulators
from cppcore import InputError, from_function, progress, solve

ONE = {"x": {"lower": 0, "upper": 10}}
STRICT = {"delta": 0.05, "beta": 0.05, "K": 1000, "L": 1000, "guarantee": "feasible"}


def cost(x):
    return x["x"]


def line(score=lambda x, y: y["y"] - x["x"], **keywords):
    keywords = {"variables": ONE, "random": {"y": stats.norm()}} | keywords
    if "candidates" in keywords:
        del keywords["variables"]
    return from_function(score, cost=cost, **keywords)


def simulator(score=lambda x, rng: rng.normal() - x["x"], **keywords):
    return line(score, random=None, **keywords)


def listed(*values):
    return [{"x": each} for each in values]


def test_the_papers_guarantees_find_the_order_statistic():
    y = np.random.default_rng(0).normal(size=400)
    found = solve(line(random={"y": None}), train=y[:200], calibration=y[200:])
    least = np.sort(y[:200])[180]
    assert (found.status, found.rank) == ("feasible", 181)
    assert least <= found.cost < least + 0.005
    assert found.certificate.bound == pytest.approx(np.sort(y[200:])[180] - found.cost)


def test_the_ladder_ends_near_the_best_that_the_calibration_samples_can_certify():
    y = np.random.default_rng(1).normal(size=2000)
    found = solve(line(random={"y": None}), train=y[:1000], calibration=y[1000:], **STRICT)
    allowed = int(stats.binom.ppf(0.05, 1000, 0.05)) - 1
    least = np.sort(y[1000:])[-allowed - 1]
    assert found.certificate.holds and least <= found.cost < least + 0.05
    assert not found.ladder[-1].passed


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("upper", [10, 1e6])
def test_units_and_wide_bounds_change_little(scale, upper):
    variables = {"x": {"size": 2, "lower": -upper, "upper": upper}}
    problem = from_function(
        lambda x, y: (y["y"] - x["x"]) * [scale, 1],
        cost=lambda x: x["x"].sum() / scale,
        variables=variables,
        random={"y": stats.norm([0, 0])},
    )
    x = solve(problem, **STRICT).x["x"]
    assert stats.norm.cdf(x).prod() > 0.945 and x.sum() < 2 * stats.norm.ppf(0.97**0.5) + 0.15


def test_reliability_based_design_comes_near_the_true_optimum():
    found = [solve(simulators.reliability(), seed=seed, **STRICT) for seed in range(4)]
    costs = [each.cost for each in found]
    # A run's cost has a deviation of 0.036.
    assert 6.138 < np.mean(costs) < 6.22 + 3 * 0.036 / 2
    entries = found[0].certificate.rows[0].entries
    assert [each.name for each in entries] == ["score[0]", "score[1]", "score[2]"]
    assert entries[0].violated and entries[1].violated and not entries[2].violated


def test_many_designs_that_just_fail_are_seldom_returned():
    problem = from_function(
        lambda x, y: 0.055 - y["u"][:, x["x"]],
        cost=cost,
        candidates=listed(*range(20)),
        random={"u": stats.uniform(np.zeros(20))},
    )
    small = STRICT | {"K": 200, "L": 300}
    returned = sum(solve(problem, seed=seed, **small).x is not None for seed in range(100))
    assert returned <= stats.binom.ppf(0.999, 100, 0.05)


def test_only_listed_designs_are_ever_optimal_or_infeasible():
    found = solve(line(candidates=listed(3, 0.5, 2, -1)))
    assert (found.status, found.x) == ("optimal", {"x": 2})
    assert solve(line(candidates=listed(0, -1))).status == "infeasible"
    whole = {"x": {"lower": 0, "upper": 9, "integer": True}}
    assert solve(line(variables=whole)).status == "feasible"
    for guarantee in ("marginal", "feasible"):
        never = solve(line(variables={"x": {"lower": -9, "upper": 0}}), guarantee=guarantee)
        assert never.status == "uncertified" and "one may exist" in never.message


def test_a_candidate_may_hold_anything_and_reaches_the_function_as_given():
    rules = [{"name": "max", "rule": max, "x": 1}, {"name": "min", "rule": min, "x": 2}]
    problem = simulator(lambda x, rng: x["rule"](rng.normal(size=9)), candidates=rules)
    found = solve(problem, guarantee="feasible")
    assert found.x["rule"] is min and "min" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["x"]["name"] == "min"


def test_a_small_grid_gives_what_enumeration_certifies_from_a_fifth_of_the_evaluations():
    y = np.random.default_rng(0).poisson([9, 5], size=(600, 2))
    problem = from_function(
        lambda x, y: y["y"] - x["staff"],
        cost=lambda x: x["staff"] @ [100, 131],
        variables={"staff": {"size": 2, "lower": 1, "upper": 20, "integer": True}},
        random={"y": None},
    )
    found = solve(problem, train=y[:300], calibration=y[300:])
    grid = np.array(list(itertools.product(range(1, 21), repeat=2)))
    met = (y[:300, None] <= grid).all(axis=2).sum(axis=0)
    assert found.cost == (grid @ [100, 131])[met >= found.rank].min()
    assert found.evaluations < len(grid) * 300 / 5


def test_large_grids_and_mixed_variables_are_searched():
    for integer in (True, [True, False, False]):
        problem = from_function(
            lambda x, y: y["y"] - x["x"],
            cost=lambda x: x["x"].sum(),
            variables={"x": {"size": 3, "lower": 0, "upper": 300, "integer": integer}},
            random={"y": stats.norm([100, 100, 100], 10)},
        )
        found = solve(problem, guarantee="feasible", K=400, L=400)
        assert found.certificate.holds and found.x["x"][0] % 1 == 0
        assert found.cost < 3 * stats.norm(100, 10).ppf(0.96 ** (1 / 3))
        assert "differential evolution" in found.method


@pytest.mark.parametrize("guarantee", ["feasible", "marginal", "none"])
@pytest.mark.parametrize("most", [None, 3_000, 900])
def test_no_pair_is_scored_twice_and_the_count_keeps_its_cap(guarantee, most):
    pairs = collections.Counter()

    def score(x, rng):
        pairs[x["x"], drawn := rng.normal()] += 1
        return drawn - x["x"]

    found = solve(simulator(score), guarantee=guarantee, evaluations=most)
    assert found.x is not None and max(pairs.values()) == 1
    assert found.evaluations == len(pairs) <= (most or np.inf)
    assert ("cut the search short" in " ".join(found.warnings)) == (most is not None)


def test_a_budget_below_one_design_is_refused():
    with pytest.raises(InputError, match="at least 401"):
        solve(line(), evaluations=300)


def test_a_lost_test_ends_early():
    problem = line(candidates=listed(5), random={"y": None})
    found = solve(
        problem, train=np.linspace(0, 1, 1000), calibration=np.linspace(6, 9, 1000), **STRICT
    )
    assert found.status == "uncertified" and found.evaluations < 1100
    assert found.ladder[0].satisfied is None


def test_a_stop_keeps_the_best_certified_design():
    whole, updates = solve(simulator(), guarantee="feasible"), []

    def should_stop():
        return any(update.rung == 2 for update in updates)

    with progress.monitored(progress.Monitor(updates.append, should_stop)):
        stopped = solve(simulator(), guarantee="feasible")
    assert stopped.certificate.holds and stopped.ladder == whole.ladder[:2]
    assert updates[0].evaluations and stopped.evaluations < whole.evaluations


def test_workers_change_nothing():
    offset = 0.5
    for problem in (simulator(lambda x, rng: rng.normal() + offset - x["x"]), line()):
        alone, shared = (
            solve(problem, guarantee="feasible", K=60, L=60, workers=n).to_dict() for n in (0, 2)
        )
        assert alone | {"seconds": 0} == shared | {"seconds": 0}


def test_what_cannot_travel_works_alone_and_is_named_with_workers():
    lock = threading.Lock()
    problem = simulator(lambda x, rng: lock.locked() + rng.normal() - x["x"])
    assert cppcore.study(problem, N=2, K=30, L=30, V=30).failed == 0
    with pytest.raises(InputError, match="cannot be sent"):
        solve(problem, workers=2)


def test_a_study_measures_the_true_violation():
    result = cppcore.study(line(), guarantee="feasible", N=20, V=2000)
    truth = stats.norm.sf(result.costs).mean()
    assert result.violation == pytest.approx(truth, abs=4 * np.sqrt(0.07 / 40_000))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_undefined_scores_are_failures_and_are_reported(bad):
    y = np.random.default_rng(0).normal(size=400)
    problem = line(lambda x, y: np.where(y["y"] < -2, bad, y["y"] - x["x"]), random={"y": None})
    found = solve(problem, train=y[:200], calibration=y[200:], guarantee="feasible")
    assert found.certificate.satisfied == ((y[200:] >= -2) & (y[200:] <= found.cost)).sum()
    assert any("NaN or +∞" in each for each in found.warnings)


def test_an_exception_shows_the_traceback_the_design_and_the_sample():
    def fragile(x, y):
        if (y["y"] == 7).any():
            raise ZeroDivisionError("no flow")
        return -np.ones(len(y["y"]))

    y = np.r_[np.arange(400) / 400, 7, np.arange(99) / 100 + 1]
    with pytest.raises(
        InputError, match=r"(?s)\{'x': 2\}.*\{'y': 7.0\}.*in fragile.*no flow"
    ) as seen:
        solve(line(fragile, candidates=listed(2), random={"y": None}), data=y)
    assert isinstance(seen.value.__cause__, ZeroDivisionError)
    with pytest.raises(InputError, match=r"(?s)default_rng\(\d+\).*KeyError"):
        solve(simulator(lambda x, rng: x["other"]), workers=2)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (line(lambda x, y: y["y"] > x["x"]), "True or False"),
        (simulator(lambda x, rng: rng.normal() > x["x"]), "True or False"),
        (simulator(lambda x, rng: [rng.normal(), True]), "True or False"),
        (line(lambda x, y: 1.0), r"shape \(\)"),
        (line(lambda x, y: [y["y"]] * 3), "column_stack"),
        (simulator(lambda x, rng: np.ones((2, 2))), r"shape \(2, 2\)"),
        (simulator(lambda x, rng: np.ones(rng.integers(1, 9))), "the same number"),
        (simulator(lambda x, rng: None), "returned None"),
        (simulator(lambda x, rng: np.random.default_rng().normal()), "does not repeat"),
        (from_function(max, cost=lambda x: [1, 2], variables=ONE), "one number"),
    ],
)
def test_a_misbehaving_function_gets_a_clear_message(problem, message):
    with pytest.raises(InputError, match=message):
        solve(problem)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "either variables"),
        ({"variables": ONE, "candidates": listed(1)}, "either variables"),
        ({"variables": {"x": {"lower": 0}}}, "needs bounds"),
        ({"variables": {"x": {"lowr": 0}}}, "lower"),
        ({"variables": {"x": (0, 1)}}, "variable 'x'"),
        ({"candidates": [1, 2]}, "list of dicts"),
        ({"variables": ONE, "random": {"y": 3}}, "law of 'y'"),
    ],
)
def test_a_bad_declaration_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        from_function(max, cost=cost, **keywords)


def test_entries_without_a_law_take_their_shapes_from_the_data():
    rng, shapes = np.random.default_rng(0), set()

    def score(x, y):
        shapes.add(tuple(each.shape[1:] for each in y.values()))
        return y["a"].reshape(len(y["a"]), -1) - x["x"]

    two, one = (line(score, random=dict.fromkeys(names)) for names in ("ab", "a"))
    frame = pd.DataFrame(rng.normal(size=(100, 3)), columns=["b", "a[0]", "a[1]"])
    for problem, data, wanted in (
        (two, {"a": rng.normal(size=(100, 2, 3)), "b": rng.normal(size=100)}, ((2, 3), ())),
        (two, frame, ((2,), ())),
        (one, frame.set_axis(list("pqr"), axis=1), ((3,),)),
        (one, frame.to_numpy(), ((3,),)),
    ):
        shapes.clear()
        assert solve(problem, data=data).x and shapes == {wanted}


def test_what_needs_formulas_says_so():
    with pytest.raises(InputError, match="formulas"):
        solve(line(), encoding="mip")
    found = solve(line(), optimum_bound=True)
    assert found.optimum_bound is None and "nothing can be proved" in found.warnings[0]
