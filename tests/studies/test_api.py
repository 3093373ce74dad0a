import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import cppcore
from cppcore import InputError, solver

RNG = np.random.default_rng(5)


def test_the_public_names():
    assert sorted(cppcore.__all__) == [
        *("Backtest", "Certificate", "Chance", "Check", "Frontier", "InputError", "Problem"),
        *("Solution", "Study"),
        *("backtest", "certify", "check", "from_cvxpy", "from_function", "frontier"),
        *("guarantees", "load", "load_solution", "loads", "solve", "study"),
    ]


@pytest.mark.parametrize(("guarantee", "rank"), [("marginal", 181), ("conditional", 197)])
def test_solve_matches_the_closed_form(guarantee, rank):
    train, calibration = RNG.uniform(15, 16, (2, 200))
    solution = cppcore.solve("convex", train=train, calibration=calibration, guarantee=guarantee)
    radius = np.sort(train)[-rank]
    assert (solution.status, solution.rank) == ("optimal", rank)
    assert solution.cost == pytest.approx(-13 - math.sqrt(5 * radius), rel=1e-7)
    assert solution.certificate.bound == pytest.approx(
        radius - np.sort(calibration)[-rank], abs=1e-6
    )
    assert solution.certificate.satisfied == (calibration >= radius).sum()
    assert solution.certificate.separable


def test_results_are_frozen_and_travel():
    solution = cppcore.solve("control")
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.cost = 0
    with pytest.raises(TypeError):
        solution.x["u"] = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.x["u"][0, 0] = 0
    assert pickle.loads(pickle.dumps(solution)).to_dict() == json.loads(
        json.dumps(solution.to_dict())
    )
    assert not solution.certificate.separable


def test_a_seed_keeps_its_meaning():
    """Saved studies resume from a seed, so its streams can never change."""
    rng = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(0, 0)))
    radius = np.sort(rng.uniform(15, 16, 200))[-181]
    assert cppcore.solve("convex", seed=7).cost == pytest.approx(
        -13 - math.sqrt(5 * radius), rel=1e-8
    )


def test_the_solver_sees_the_optimisation_rows_alone(monkeypatch, newsvendor):
    seen, find = [], solver.find_decision
    monkeypatch.setattr(
        solver, "find_decision", lambda p, s, *a, **k: seen.append(s) or find(p, s, *a, **k)
    )
    train, calibration = np.arange(100.0), np.arange(1000.0, 1100)
    for guarantee in ("marginal", "feasible"):
        cppcore.solve(
            cppcore.loads(newsvendor), train=train, calibration=calibration, guarantee=guarantee
        )
    assert seen and all(np.array_equal(samples.ravel(), train) for samples in seen)


def test_an_integer_demand_on_the_boundary_is_met(newsvendor):
    frame = pd.DataFrame({" Demand": [100] * 15 + [117] * 10})
    solution = cppcore.solve(cppcore.loads(newsvendor), train=frame, calibration=frame[1:])
    assert solution.x == {"loaves": 117}
    assert (solution.certificate.bound, solution.certificate.satisfied) == (0, 24)


def test_arrays_dicts_and_frames_agree():
    noise = RNG.normal(0, 0.01, (260, 5, 4))
    forms = [noise, noise.reshape(260, 20), {"w": noise}, pd.DataFrame(noise.reshape(260, 20))]
    assert len({cppcore.solve("control", data=form).cost for form in forms}) == 1


@pytest.mark.parametrize("scale", [1e6, 1e-6])
def test_badly_scaled_data_gives_the_same_decision(scale):
    text = cppcore.load("stock").text.replace(", upper = 500", "")
    demand = RNG.uniform(50, 150, (400, 3))
    usual, scaled = (cppcore.solve(cppcore.loads(text), data=demand * s) for s in (1, scale))
    np.testing.assert_allclose(scaled.x["stock"] / scale, usual.x["stock"], rtol=1e-6)
    assert scaled.certificate.satisfied == usual.certificate.satisfied


@pytest.mark.parametrize("encoding", ["auto", "mip", "kkt", "discard"])
def test_the_union_bound_gives_each_row_its_share(encoding):
    train, calibration = RNG.uniform(50, 150, (2, 89, 3))
    options = {"train": train, "calibration": calibration}
    union = cppcore.solve("stock", joint="union", encoding=encoding, **options)
    assert union.rank == 87  # ⌈90 (1 − 0.1/3)⌉, exactly
    assert union.cost == pytest.approx(np.sort(train, axis=0)[86] @ [3, 5, 2], rel=1e-6)
    assert union.cost >= cppcore.solve("stock", **options).cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 0}, "strictly between 0 and 1"),
        ({"beta": math.nan}, "strictly between 0 and 1"),
        ({"K": 5}, "K = 5 is too small.*needs 9"),
        ({"L": 100, "guarantee": "conditional"}, "needs 135, or 22 with the exact bound"),
        ({"guarantee": "robust", "epsilon": 0.079, "L": 45}, "needs 46"),
        ({"guarantee": "feasible", "L": 21}, "needs 22"),
        ({"encoding": "discard"}, "convex"),
        ({"encoding": "mpi"}, "Did you mean 'mip'"),
        ({"K": 10**7}, "1,000,000"),
        ({"L": 10**7}, "1,000,000"),
        ({"V": 10**7}, "1,000,000"),
        ({"N": 10**6}, "100,000"),
        ({"time_limit": 1e6}, "3,600"),
        ({"K": 2.5}, "whole number"),
        ({"detla": 0.2}, "Did you mean 'delta'"),
        ({"data": np.ones((300, 2))}, "shape"),
        ({"data": [1, math.nan]}, "index 1"),
        ({"data": np.ones(300), "K": 200, "L": 200}, "300 rows"),
        ({"train": np.ones(300)}, "both"),
        ({"train": np.arange(50), "calibration": np.arange(50)}, "same rows"),
    ],
)
def test_bad_input_names_the_way_out(options, message):
    with pytest.raises(InputError, match=message):
        cppcore.solve("nonconvex", **options)


@pytest.mark.parametrize(
    "options", [{"guarantee": "mondrian"}, {"guarantee": "feasible", "every_group": True}]
)
def test_a_promise_within_groups_needs_groups(newsvendor, options):
    with pytest.raises(InputError, match=r"Add \[groups\]"):
        cppcore.solve(cppcore.loads(newsvendor), data=np.arange(400), **options)


def test_certify_takes_the_rank_and_no_interpolation():
    scores = RNG.permutation(np.arange(-179.0, 21))
    certificate = cppcore.certify(scores)
    assert (certificate.bound, certificate.rank, certificate.satisfied) == (1, 181, 180)
    bounds = certificate.delta_star, certificate.delta_chernoff, certificate.delta_clopper_pearson
    assert bounds == pytest.approx((0.1803490, 0.1758714, 0.1328160), abs=1e-7)
    assert cppcore.certify(scores, guarantee="conditional", bound="exact").bound == 6
    assert cppcore.certify(scores, guarantee="robust", epsilon=0.079).bound == 17


def test_a_small_group_gets_an_infinite_bound_and_the_count_it_needs():
    certificate = cppcore.certify(range(24), guarantee="mondrian", groups=["a"] * 19 + ["b"] * 5)
    large, small = certificate.groups
    assert (large.bound, large.rank) == (17, 18)
    assert (small.bound, small.samples, small.needed) == (math.inf, 5, 9)
    assert certificate.to_dict()["groups"][1]["bound"] is None
    assert "no finite bound in b (5 samples; it needs 9)" in certificate.statement


def test_a_stated_bound_is_never_rounded_down():
    assert "f ≤ 1.235 " in cppcore.certify([1.23401] * 9).statement
