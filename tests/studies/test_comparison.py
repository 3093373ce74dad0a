import numpy as np
import pytest

import cppcore
from cppcore.analyses.comparison import ComparisonPlan, left_out
from cppcore.analyses.reproduction import Reproduction
from cppcore.samples.data import make_source
from cppcore.settings import Settings
from cppcore.workers import Engine, Memo


def test_each_method_matches_its_closed_form():
    plan = ComparisonPlan(make_source(cppcore.load("convex")), (Settings(),), omega=0.05)
    outcomes, experiment = plan.run(0, Memo()), plan.experiment(0, Memo())
    train = np.sort(experiment.train(plan.settings).values.ravel())
    radii = {
        "cpp": train[19],
        "scenario": train[0],
        "scenario_all": min(train[0], experiment.calibration(plan.settings).values.min()),
        "saa": train[10],
        "cvar": train[:20].mean(),
    }
    ladder = outcomes.pop("ladder")
    assert ladder.cost == cppcore.solve("convex", guarantee="feasible").cost
    assert ladder.bounds == (("ladder", 0.1),)
    costs = {name: outcome.cost for name, outcome in outcomes.items()}
    assert costs == pytest.approx(
        {name: -13 - np.sqrt(5 * y) for name, y in radii.items()}, rel=1e-7
    )
    assert dict(outcomes["scenario"].bounds) == pytest.approx(
        {"convex": 0.0193086, "support": 0.0627640, "nonconvex": 0.0288675}, abs=1e-7
    )
    assert dict(outcomes["cpp"].bounds)["discarding"] == pytest.approx(0.1669839, abs=1e-7)


def test_convex_bounds_are_withheld_from_a_nonconvex_problem():
    outcomes = ComparisonPlan(make_source(cppcore.load("nonconvex")), (Settings(),)).run(0, Memo())
    named = {name for outcome in outcomes.values() for name, _ in outcome.bounds}
    assert "cvar" not in outcomes and not named & {"convex", "discarding"}


@pytest.mark.slow
def test_the_reproduction_sets_every_number_beside_ours():
    reproduction, engine = Reproduction(experiments=6), Engine(0)
    lines = reproduction.lines({name: engine.run(*job) for name, job in reproduction.jobs.items()})
    assert len(lines) == 21 and not any(line.failed or line.ours == "—" for line in lines)
    (divergence,) = (line for line in lines if "KL" in line.what)
    assert (divergence.paper, divergence.ours, divergence.verdict) == ("0.079", "0.1653", "differs")


STOCK = """
[variables]
x = {{ size = 2, lower = 0 }}
[random]
d = {{ distribution = "uniform", size = 2 }}
[problem]
minimize = "{cost}"
[chance.demand]
rows = ["d <= x"]
{own}
"""


def test_methods_that_cannot_apply_say_why():
    problem = cppcore.loads(STOCK.format(cost="sum(x) + expect(sum(abs(d - x)))", own=""))
    outcomes = ComparisonPlan(make_source(problem), (Settings(K=30),)).run(0, Memo())
    assert set(outcomes) == {"cpp", "saa", "cvar", "ladder"}
    assert all(outcome.cost for outcome in outcomes.values())
    assert "discarding" not in dict(outcomes["cpp"].bounds)
    assert "expected value" in left_out(problem, Settings())["scenario"]
    assert "at least 22" in left_out(problem, Settings(L=10))["ladder"]
    several = cppcore.loads(STOCK.format(cost="sum(x)", own='joint = "individual"'))
    with pytest.raises(cppcore.InputError, match="one joint chance constraint"):
        ComparisonPlan(make_source(several), (Settings(),)).run(0, Memo())


def test_a_constraints_own_level_reaches_every_method():
    own = cppcore.loads(STOCK.format(cost="sum(x)", own="delta = 0.3"))
    plain = cppcore.loads(STOCK.format(cost="sum(x)", own=""))
    first, second = (
        ComparisonPlan(make_source(problem), (Settings(K=40, delta=delta),)).run(0, Memo())
        for problem, delta in ((own, 0.1), (plain, 0.3))
    )
    assert [each[:4] for each in first.values()] == [each[:4] for each in second.values()]
