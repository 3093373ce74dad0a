"""Variables that CVXPY equalities tie to the randomness."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore import InputError, from_cvxpy
from cppcore.solver import find_decision, true_optimum

PUMP, LEAK = cp.Variable(3, nonneg=True, name="pump"), cp.Parameter(3, name="leak")
TANK = cp.Variable(4, name="tank")
SAMPLES = np.random.default_rng(0).normal(1, 0.2, (12, 3))


def read(constraints, chance, cost=None):
    model = cp.Problem(cp.Minimize(cp.sum(PUMP) if cost is None else cost), constraints)
    return from_cvxpy(model, chance=chance, random={LEAK: stats.norm(1, 0.2)})


@pytest.mark.parametrize(
    "dynamics",
    [
        [TANK[1:] == TANK[:-1] + PUMP - LEAK],
        [TANK[t] + PUMP[t] - LEAK[t] == TANK[t + 1] for t in (2, 0, 1)],
        [cp.diff(TANK) == PUMP - LEAK],
        [2 * (TANK[t + 1] + LEAK[t]) - 2 * TANK[t] == 2 * PUMP[t] for t in range(3)],
        [TANK[:-1] == TANK[1:] - PUMP + LEAK],
        [TANK[1:] == TANK[0] + cp.cumsum(PUMP - LEAK)],
    ],
)
def test_a_tank_however_it_is_written(dynamics):
    problem = read([*dynamics, TANK[0] == 1], [TANK[3] >= 0])
    assert "'tank'" in problem.notes[0] and "state" in problem.notes[0]
    for each in (problem, cppcore.loads(problem.text)):
        assert [block.name for block in each.variables] == ["pump"]
        assert true_optimum(each, 0.1).cost == pytest.approx(2.444, abs=1e-3)


def test_a_state_has_no_value_and_keeps_its_name():
    TANK.value = np.ones(4)
    problem = read([TANK[1:] == TANK[:-1] + PUMP - LEAK, TANK[0] == 1], [TANK[3] >= 0])
    solution = cppcore.solve(problem, K=30)
    assert TANK.value is None and PUMP.value.sum() == pytest.approx(solution.cost)
    assert solution.certificate.rows[0].text == "0 <= tank[3]" and "tank = " in problem.text


def test_bounds_and_constraints_on_a_state_join_the_chance_constraint():
    tank = cp.Variable(4, nonneg=True, name="tank")
    constraints = [tank[1:] == tank[:-1] + PUMP - LEAK, tank[0] == 1, tank[1] >= 0.5]
    problem = read(constraints, [tank[3] <= 9], PUMP @ [3, 2, 1])
    paths = [1 + cp.cumsum(PUMP - leak) for leak in SAMPLES]
    by_hand = cp.Problem(cp.Minimize(PUMP @ [3, 2, 1]), [path >= [0.5, 0, 0] for path in paths])
    assert find_decision(problem, SAMPLES, 12).cost == pytest.approx(by_hand.solve(cp.HIGHS))
    assert "joined the chance constraint" in problem.notes[-1]


def test_a_free_first_state_stays_a_decision():
    problem = read([TANK[1:] == TANK[:-1] + PUMP - LEAK], [TANK >= 0], TANK[0] + 2 * cp.sum(PUMP))
    solution = cppcore.solve(problem, train=SAMPLES, guarantee="none", rank=12)
    assert solution.cost == pytest.approx(SAMPLES.sum(axis=1).max())
    assert TANK.value[0] == pytest.approx(solution.cost) and np.isnan(TANK.value[1:]).all()


def test_states_that_follow_other_states():
    x, out = cp.Variable((2, 4), name="x"), cp.Variable(4, name="out")
    total, A = cp.Variable(4, name="total"), np.array([[1, 0.5], [-0.2, 0.9]])

    def step(state, t):
        return (
            A @ cp.maximum(state, -1) * LEAK[t] + np.array([0, 1]) * PUMP[t] + cp.norm(state) ** 2
        )

    constraints = [cp.diff(total) == out[1:], total[0] == 0, out == np.array([1, 2]) @ x]
    constraints += [x[:, 0] == [1, 0], *(x[:, t + 1] == step(x[:, t], t) for t in range(3))]
    problem = read(constraints, [total <= 0])
    PUMP.value, LEAK.value, path = np.array([0.3, 0.1, 0.7]), SAMPLES[0], [np.array([1.0, 0])]
    for t in range(3):
        path.append(step(cp.Constant(path[-1]), t).value)
    expected = np.cumsum([0, *(np.array(path[1:]) @ [1, 2])])
    for each in (problem, cppcore.loads(problem.text)):
        np.testing.assert_allclose(each.rows(PUMP.value, SAMPLES)[0], expected)


def test_a_profit_that_an_equality_defines():
    profit = cp.Variable(name="profit")
    problem = read([profit == LEAK @ PUMP, cp.sum(PUMP) == 1], [LEAK[0] * PUMP[0] <= 9], -profit)
    assert find_decision(problem, SAMPLES, 12).cost == pytest.approx(-SAMPLES.mean(axis=0).max())


def test_a_rule_that_cancels_the_randomness_is_still_matched():
    base, slope, bought = (cp.Variable(name=name) for name in ("base", "slope", "bought"))
    balance = bought == LEAK[0] - base - slope * LEAK[0]
    problem = read([balance], [base + slope * LEAK[0] <= 0.5], bought)
    found = problem.unpack(find_decision(problem, SAMPLES, 12).x)
    assert (found["slope"], found["bought"]) == pytest.approx((1, SAMPLES[:, 0].max() - 0.5))


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([TANK[1:] == TANK[:-1] + PUMP - LEAK, TANK[0] == 1, TANK[3] == 1], "defined once"),
        ([TANK[1:] + PUMP == LEAK], "alone on one side"),
        ([cp.sum(TANK) == LEAK[0]], "alone on one side"),
        ([cp.Variable(3, integer=True, name="n") == LEAK], "integer variable 'n'"),
    ],
)
def test_equalities_that_settle_no_state_are_refused(constraints, message):
    with pytest.raises(InputError, match=message):
        read(constraints, [TANK[1:] + PUMP >= LEAK])
