"""The routes for large problems, when `auto` stops, and what it reports meanwhile."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest
from solver_kit import draw, met, problem

from benchmarks.default_solves import FOLDER
from cppcore import progress
from cppcore.errors import InputError
from cppcore.formats.catalogue import load
from cppcore.solver import Quota, discard_steps, find_decision, structure
from cppcore.solver.routes import dispatch, mip


def keep_routes(monkeypatch, *words):
    routes = tuple(r for r in dispatch.ROUTES["auto"] if any(word in r.name for word in words))
    monkeypatch.setitem(dispatch.ROUTES, "auto", routes)


@pytest.mark.parametrize("seed", range(6))
def test_the_strong_formulation_matches_every_choice_of_samples(seed, monkeypatch):
    keep_routes(monkeypatch, "strong")
    rng, whole = np.random.default_rng(seed), str(seed % 3 == 0).lower()
    prices, weights = rng.integers(1, 9, 6), rng.integers(1, 4, 9) if seed % 2 else np.ones(9)
    variables = f"x = {{ size = 6, integer = {whole} }}"
    case = problem(variables, f"{prices.tolist()} @ x", ["Y <= x"], width=6)
    samples, quotas = rng.normal(5, 2, (9, 6)).round(1), [Quota(range(4), 7), Quota(range(4, 6), 6)]
    needs = np.ceil(samples) if whole == "true" else samples
    sets = [np.array(kept) for kept in itertools.product([False, True], repeat=9)]
    best = sum(
        min(needs[kept].max(0)[rows] @ prices[rows] for kept in sets if weights @ kept >= rank)
        for rows, rank in quotas
    )
    found = find_decision(case, samples, quotas, weights=weights)
    assert (found.status, found.cost) == ("optimal", pytest.approx(best))
    assert "HiGHS" in found.method


@pytest.mark.parametrize("seed", range(4))
def test_branching_agrees_with_the_mip(seed, monkeypatch):
    rows = ["Y[:3] @ x <= 1", "Y[3] - 3 <= x[0]"]
    case = problem("x = { size = 3 }", "sum_squares(x - 2)", rows, width=4)
    samples, rank = draw(case, 14, seed), [Quota(range(1), 12), Quota(range(2), 11)][: 1 + seed % 2]
    expected = find_decision(case, samples, rank, encoding="mip")
    keep_routes(monkeypatch, "branching")
    found = find_decision(case, samples, rank)
    assert (found.status, found.cost) == ("optimal", pytest.approx(expected.cost, rel=1e-5))


@pytest.mark.parametrize("seed", range(12))
def test_enumeration_matches_a_loop_over_the_points(seed):
    rng, sides = np.random.default_rng(seed), ["x[0] + x[1] == 2", "x[2] - x[3] <= 1"][seed % 3 :]
    prices, weights = rng.normal(size=4).round(2), rng.integers(1, 4, 40) ** (seed % 2)
    variables = "x = { size = 4, lower = -1, upper = 2.5, integer = true }"
    rows = ["Y[:4] @ x <= 2", f"Y[4:] @ x + {seed // 2 - 3} <= sum(x)"]
    case = problem(variables, f"{prices.tolist()} @ x", rows, width=8, subject_to=sides)
    samples = draw(case, 40, seed)
    quotas = [Quota(range(1), 0.8 * weights.sum()), Quota(range(2), 0.7 * weights.sum())]
    costs = [
        prices @ x
        for x in map(np.array, itertools.product(range(-1, 3), repeat=4))
        if all([x[0] + x[1] == 2, x[2] - x[3] <= 1][seed % 3 :])
        and all(weights @ (case.rows(x, samples)[:, q.rows] <= 0).all(1) >= q.rank for q in quotas)
    ]
    found = find_decision(case, samples, quotas, weights=weights)
    assert found.method == "enumeration of the integers"
    expected = ("optimal", pytest.approx(min(costs))) if costs else ("infeasible", None)
    assert (found.status, found.cost) == expected


def test_a_row_that_can_never_be_met_is_found_among_many():
    variables = "x = { size = 12, lower = 0, upper = 1 }"
    case = problem(variables, "sum_squares(x)", ["Y * x <= 1", "abs(Y) @ x >= 99"], width=12)
    assert find_decision(case, draw(case, 300, 0), 270).status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_were_screened_out_come_back_if_they_matter(seed):
    # Thirty sides of a polygon, of which most have room at the first decision.
    sides = np.column_stack([f(np.arange(30) * np.pi / 15) for f in (np.cos, np.sin)]).round(3)
    variables = "x = { size = 2, lower = -9, upper = 9, integer = true }\nz = { size = 3 }"
    rows = [f"{sides.tolist()} @ (x * Y) <= 7"]
    case = problem(variables, "sum_squares(z) - [3, 1] @ x", rows, width=2)
    samples = draw(case, 12, seed)
    points = np.array(list(itertools.product(range(-9, 10), repeat=2)))
    counts = ((points[:, None] * samples) @ sides.T <= 7).all(axis=2).sum(axis=1)
    found = find_decision(case, samples, 8)
    assert found.status == "optimal"
    assert found.cost == pytest.approx(-(points[counts >= 8] @ [3, 1]).max(), abs=1e-5)


def test_equal_samples_are_merged_and_change_nothing():
    variables = "x = { size = 5, lower = 0, upper = 0.5 }\nt = {}"
    rows, law = ["([1, 2, 3, 4, 5] - 30 * Y) @ x >= t"], 'distribution = "bernoulli", p = 0.06'
    case = problem(variables, "-t", rows, subject_to=["sum(x) == 1"], law=f"{law}, size = 5")
    samples = draw(case, 80, 0)
    auto, plain = (find_decision(case, samples, 73, encoding=each) for each in ("auto", "mip"))
    assert auto.method.startswith("equal samples merged")
    assert (auto.status, auto.cost) == ("optimal", pytest.approx(plain.cost, rel=1e-5))


def test_the_integer_heuristics_reach_the_optimum_of_a_small_knapsack(monkeypatch):
    rng = np.random.default_rng(0)
    sizes, values = rng.integers(10, 60, 22).tolist(), rng.integers(10, 60, 22).tolist()
    variables = "x = { size = 22, lower = 0, upper = 1, integer = true }"
    rows = [f"({sizes} * (1 + Y / 5)) @ x <= 250"]
    case = problem(variables, f"-{values} @ x", rows, width=22, subject_to=["sum(x[:6]) == 2"])
    samples = draw(case, 30, 0)
    expected = find_decision(case, samples, 27, encoding="mip")
    keep_routes(monkeypatch, "greedy", "mean rows", "exchanges")
    found = find_decision(case, samples, 27)
    assert (expected.status, found.cost) == ("optimal", expected.cost)


def hard_portfolio():
    case = load("portfolio", assets=12)
    return case, draw(case, 600, 0), 541


@pytest.mark.slow
def test_auto_ends_by_itself_with_the_same_decision_each_time():
    first, second = (find_decision(*hard_portfolio(), time_limit=limit) for limit in (200, 900))
    assert (first.status, first.seconds < 190) == ("feasible", True)
    assert first.x.tobytes() == second.x.tobytes()
    assert first.cost < first.bound
    assert find_decision(*hard_portfolio(), quick=True).cost <= first.cost


@pytest.mark.parametrize("encoding", ["auto", "mip", "discard"])
def test_a_stop_returns_the_best_decision_that_was_reported(encoding):
    (case, samples, rank), costs = hard_portfolio(), set()
    monitor = progress.Monitor(lambda update: costs.add(update.cost), lambda: len(costs) > 6)
    with progress.monitored(monitor):
        found = find_decision(case, samples, rank, encoding=encoding, time_limit=600, prove=True)
    assert found.status == "feasible"
    assert met(case, found, samples) >= rank
    assert found.cost == pytest.approx(max(costs - {None}), abs=1e-6)


def test_a_stop_reaches_a_running_mip():
    case, bounds = load("portfolio", assets=12), []
    monitor = progress.Monitor(lambda update: bounds.append(update.bound), lambda: any(bounds))
    with progress.monitored(monitor):
        found = find_decision(case, draw(case, 100, 0), 88, encoding="mip", time_limit=600)
    assert (found.status, found.bound > found.cost) == ("feasible", True)


def test_prove_goes_on_where_auto_stops(monkeypatch):
    monkeypatch.setattr(mip, "_MOST_CHOICES", 0)
    keep_routes(monkeypatch, "greedy", "MIP")
    case = load("portfolio", assets=8)
    usual, proved = (find_decision(case, draw(case, 25, 0), 22, prove=p) for p in (False, True))
    assert (usual.status, proved.status) == ("feasible", "optimal")


def test_a_stop_before_any_decision():
    with progress.monitored(progress.Monitor(should_stop=lambda: True)):
        found = find_decision(*hard_portfolio())
    assert (found.status, "stopped" in found.message) == ("timeout", True)


@pytest.mark.parametrize("name", ["convex", "nonconvex", "control", "stock"])
def test_the_route_that_is_described_is_the_one_that_runs(name):
    case = load(name)
    assert structure(case).route.startswith(find_decision(case, draw(case, 30, 0), 27).method)


def test_the_steps_of_discarding():
    samples = np.array([[3.0], [9], [1], [7], [5]])
    steps = discard_steps(problem("x = {}", "2 * x", ["Y <= x"]), samples, 3)
    assert [step.cost for step in steps] == [18, 14, 10]
    assert [step.dropped for step in steps] == [(), (1,), (3,)]
    assert [step.active for step in steps] == [(1,), (3,), (4,)]
    assert steps[-1].kept[:, 0].tolist() == [True, False, True, False, True]


def test_the_last_step_is_the_encodings_decision():
    case = load("control")
    samples = draw(case, 30, 0)
    found = find_decision(case, samples, 26, encoding="discard")
    assert discard_steps(case, samples, 26)[-1].cost == pytest.approx(found.cost, rel=1e-8)


def test_steps_that_cannot_start_say_why():
    with pytest.raises(InputError, match="convex"):
        discard_steps(load("nonconvex"), np.ones((3, 1)), 2)
    with pytest.raises(InputError, match="started infeasible"):
        discard_steps(problem("x = {}", "x", ["abs(x - Y) <= 1"]), np.array([[0.0], [9]]), 1)


@pytest.mark.slow
def test_a_large_nonconvex_search_does_not_crash_the_process():
    """With its default ordering, SCIP's local solver aborts or hangs in the root node."""
    path = FOLDER / "obstacle.toml"
    command = [sys.executable, "-m", "cppcore", "solve", path, "--prove", "--time-limit", "40"]
    done = subprocess.run([*command, "--json"], capture_output=True, timeout=180, check=True)
    assert json.loads(done.stdout)["status"] == "feasible"
