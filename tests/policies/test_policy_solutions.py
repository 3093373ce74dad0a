"""Policies through solve, study, backtest, the saved file and the command."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from policy_kit import days, shop, solve
from scipy import stats

import cppcore
from cppcore import InputError, progress
from cppcore.cli import main


@pytest.fixture(scope="module")
def solution():
    return solve(shop(), days(), guarantee="feasible")


def test_the_forecast_finds_the_curve_the_weekday_and_the_lag(solution):
    table = days(400, seed=1)
    spare = (solution.decide(table).stock - table.sales)[1:]
    assert solution.certificate.holds
    assert (spare < 0).mean() < 0.1 + 3 * 0.015
    assert spare.mean() < 3 * 3  # deviations of the noise; the sales themselves vary by 20
    assert "on average over rows" in solution.statement
    assert "With lags" in solution.statement


def test_the_spread_follows_the_inputs():
    rng = np.random.default_rng(0)
    heat = rng.uniform(1, 10, 700)
    table = {"heat": heat, "sales": 100 + heat * rng.normal(size=700)}
    stock = solve(shop('given = "heat"'), table, K=600).decide({"heat": [2, 9]}).stock
    assert (stock[1] - 100) / (stock[0] - 100) > 2.5


def test_a_users_forecast_is_followed_and_its_bias_removed():
    table = days()
    table["guess"] = table.sales - 20 + np.random.default_rng(1).normal(size=len(table))
    decided = solve(shop('forecast = "guess"'), table).decide({"guess": [80, 120]})
    np.testing.assert_allclose(decided.stock, np.array([80, 120]) + 20 + 1.28, atol=0.7)


class Mean:
    def fit(self, inputs, outcomes):
        self.mean = outcomes.mean()

    def predict(self, inputs):
        return np.full(len(inputs), self.mean)


def test_a_custom_forecaster_is_used_left_as_it_was_and_not_saved(solution, tmp_path):
    made = solve(shop(), days(), guarantee="feasible", forecaster=(own := Mean()))
    assert made.cost > solution.cost + 10
    assert not vars(own)
    with pytest.raises(InputError, match='forecast = "'):
        made.save(tmp_path / "plan.json")
    with pytest.raises(InputError, match="fit and predict"):
        solve(shop(), days(), forecaster=len)


def test_a_forecaster_of_one_target_is_fitted_for_each_number():
    from sklearn.svm import SVR

    problem = cppcore.loads("""
        [variables]
        x = { size = 2 }
        [random]
        y = { columns = ["sales", "heat"], given = "weekday" }
        [problem]
        minimize = "sum(x)"
        chance = ["y <= x"]
    """)
    assert solve(problem, days(), forecaster=SVR()).status == "feasible"


def test_a_saved_policy_decides_alike_on_the_command_line(solution, tmp_path, capsys):
    table = days(30, seed=1)
    table.loc[29, "sales"] = np.nan
    table.to_csv(tmp_path / "new.csv", index=False)
    solution.save(tmp_path / "plan.json")
    assert str(cppcore.load_solution(tmp_path / "plan.json")) == str(solution)
    assert main(["decide", str(tmp_path / "plan.json"), "--data", str(tmp_path / "new.csv")]) == 0
    out, err = capsys.readouterr()
    printed, direct = pd.read_csv(io.StringIO(out)), solution.decide(table)
    assert list(printed) == ["stock", "cost", "status"]
    np.testing.assert_allclose(printed.stock, direct.stock, rtol=1e-15)
    assert "1 of 30 rows (missing_input)" in err


@pytest.mark.parametrize("part", ["errors", "usual", "ends", "bias"])
def test_a_policys_numbers_are_checked_when_read(solution, part):
    policy = solution.kept.candidate
    saved = json.loads(json.dumps(policy.saved()))
    saved["forecast"][part] = [[1, 2, 3]]
    with pytest.raises(ValueError):
        type(policy).restored(policy.problem, saved, status="feasible", method="")


def test_an_affine_rule_decides_from_the_outcomes():
    problem = cppcore.loads("""
        [variables]
        base = { lower = 0 }
        cost = { adapts_to = "load", lower = 0 }
        [random]
        load = { distribution = "norm", loc = 10 }
        [problem]
        minimize = "base + expect(2 * cost)"
        subject_to = ["base + cost == load"]
    """)
    made = solve(problem)
    decided = made.decide(pd.DataFrame({"load": [9.5, 12, np.nan]}))
    assert list(decided) == ["base", "cost", "cost_", "status"]
    np.testing.assert_allclose(decided.base + decided.cost, [9.5, 12, np.nan])
    np.testing.assert_allclose(decided.cost_[:2], (decided.base + 2 * decided.cost)[:2])
    assert decided.status.tolist() == ["feasible", "feasible", "missing_outcome"]


def test_workers_decide_alike_and_report_progress(solution):
    table, seen = days(120, seed=1), []
    shared = solution.decide(table, workers=1, progress=lambda *counts: seen.append(counts))
    pd.testing.assert_frame_equal(shared, solution.decide(table), check_exact=True)
    assert seen[-1] == (120, 120)


def test_a_stop_keeps_the_rows_and_the_rungs_so_far(solution):
    with progress.monitored(progress.Monitor(should_stop=lambda: True)):
        statuses = solution.decide(days(120)).status
    assert (statuses.iloc[1], statuses.iloc[-1]) == ("feasible", "stopped")
    news = []
    monitor = progress.Monitor(news.append, lambda: any(each.rung == 2 for each in news))
    with progress.monitored(monitor):
        stopped = solve(shop(), days(), guarantee="feasible")
    assert len(stopped.ladder) == 2
    assert stopped.certificate.holds and stopped.cost > solution.cost


def test_caution_has_one_scale_across_fits():
    problem = cppcore.loads("""
        [variables]
        x = {}
        [known]
        size = { distribution = "uniform", loc = 1, scale = 1 }
        [random]
        y = { distribution = "expon" }
        [problem]
        minimize = "x"
        chance = ["size * y <= x"]
    """)
    for seed, caution in enumerate((-0.5, 0, 0.5)):
        made = solve(problem, K=600, L=20, seed=seed)
        rows = made.kept.new_rows(made, {"size": 1.5}).samples
        violation = np.exp(-made.kept.candidate.at(caution).decide(rows)[0, 0] / 1.5)
        wanted = stats.norm.cdf(stats.norm.ppf(0.1) - caution)
        assert abs(violation - wanted) < 4 * np.sqrt(wanted * (1 - wanted) / 600)


def test_a_study_and_a_backtest_take_a_policy():
    settings = {"data": days(300), "K": 100, "L": 60, "delta": 0.1, "guarantee": "feasible"}
    study = cppcore.study(shop(), N=2, **settings)
    backtest = cppcore.backtest(shop(), window=70, **settings)
    assert (study.failed, backtest.rows) == (0, 139)
    assert max(study.violation, backtest.violation) < 0.15


def test_every_group_is_certified():
    problem = shop('given = "heat"', more="[groups]\nbusy = \"weekday == 'saturday'\"")
    table = days(1000)
    made = solve(problem, table, K=300, L=400, guarantee="feasible", every_group=True)
    failed = made.decide(table).stock < table.sales
    assert made.certificate.holds
    assert failed[table.weekday == "Saturday"].mean() < 0.1
