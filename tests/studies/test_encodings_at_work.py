import numpy as np
import pytest

import cppcore
from cppcore.analyses.encodings import DiscardingPlan, pinball_loss, pinball_minimiser
from cppcore.samples.data import make_source
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.workers import Memo


def walk(case, **settings):
    source, given = make_source(cppcore.load(case)), Settings(**settings)
    samples = Experiment(source, 0, 0, Memo()).train(given).values
    return DiscardingPlan(source, (given,)).run(0, Memo()), samples


def test_each_step_is_the_closed_form_and_its_region_is_that_disc():
    made, samples = walk("convex", K=60)
    assert not made.reason and [s.given_up for s in made.steps] == list(range(6))
    for step, y in zip(made.steps, np.sort(samples[:, 0]), strict=False):
        assert step.cost == pytest.approx(-13 - np.sqrt(5 * y), abs=1e-5)
        points = step.outlines.region
        inside = ((made.window.low + 1e-7 < points) & (points < made.window.high - 1e-7)).all(1)
        assert inside.sum() > 10
        assert ((points[inside] - [3, 5]) ** 2).sum(axis=1) == pytest.approx(y, abs=1e-4)


def test_the_steps_improve_and_end_on_the_solvers_own_discarding():
    made, _ = walk("stock", K=50)
    costs = [step.cost for step in made.steps]
    assert np.all(np.diff(costs) < 0)
    assert costs[-1] == pytest.approx(cppcore.solve("stock", K=50, encoding="discard").cost)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_minimiser_has_the_least_pinball_loss(is_weighted):
    rng = np.random.default_rng(0)
    scores, weights = rng.normal(size=40), rng.random(40) if is_weighted else None
    best = pinball_minimiser(scores, weights, 36.5 / 40)
    loss, slope = pinball_loss(scores, weights, 36.5 / 40, scores)
    assert best == scores[loss.argmin()] == scores[slope >= 0].min()
    assert is_weighted or best == np.sort(scores)[36]
