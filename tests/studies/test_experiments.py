"""Streams, splits and the cache."""

import itertools

import numpy as np
import pytest

import cppcore
from cppcore.decisions.choice import choose
from cppcore.samples.data import make_source
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.studies.plans import TrialsPlan
from cppcore.workers import Engine, Memo
from cppcore.workers.sharing import shared_engine


def parts(source, index, settings):
    experiment = Experiment(source, 0, index, Memo())
    return [
        set(draw(settings).values.ravel())
        for draw in (experiment.train, experiment.calibration, experiment.test)
    ]


def test_no_sample_is_shared_between_purposes_or_experiments():
    source = make_source(cppcore.load("convex"))
    drawn = [part for index in range(5) for part in parts(source, index, Settings())]
    assert len(set().union(*drawn)) == 5 * (200 + 200 + 1000)


def test_a_table_is_split_without_overlap_and_afresh(newsvendor):
    source = make_source(cppcore.loads(newsvendor), np.arange(500))
    first, second = (parts(source, index, Settings(K=100, L=150)) for index in (0, 1))
    assert [len(part) for part in first] == [100, 150, 250]
    assert set().union(*first) == set(range(500))
    assert first[0] != second[0]


def test_only_a_changed_optimisation_is_solved_again():
    engine = Engine(0)

    def solves(count=10, threshold=0.027, **changes):
        source = make_source(cppcore.load("control", threshold=threshold))
        before = engine.solves
        engine.run(TrialsPlan(source, (Settings(**{"K": 30, **changes}),)), count)
        return engine.solves - before

    assert solves() == 10
    assert solves(L=500, V=70, beta=0.2, shifted=True) == 0
    assert solves(guarantee="mondrian", threshold=0.03) == 0
    assert solves(delta=0.101) == 0  # the same rank
    assert solves(count=14) == 4
    assert solves(delta=0.2) == solves(seed=1) == solves(K=31) == 10


def numbers(study):
    return study.costs, study.bounds, study.coverages


@pytest.mark.slow
def test_results_are_the_same_wherever_they_run():
    distributed = pytest.importorskip("distributed")
    options = {"N": 24, "K": 30, "seed": 3}
    here = cppcore.study("control", **options)
    assert numbers(cppcore.study("control", workers=2, **options)) == numbers(here)
    assert here.costs[0] == cppcore.solve("control", K=30, seed=3).cost
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = cppcore.study("control", scheduler=cluster.scheduler_address, **options)
        sizes = [shared_engine(workers, cluster.scheduler_address).workers for workers in (0, 1)]
    assert numbers(there) == numbers(here)
    assert sizes == [2, 1]


def test_failed_solves_are_counted(newsvendor):
    text = newsvendor.replace('column = "demand"', 'distribution = "poisson", mu = 100')
    study = cppcore.study(cppcore.loads(text.replace("lower = 0", "upper = 112")), N=40)
    assert 0 < study.failed == study.statuses["infeasible"] < 40
    assert len(study.costs) == 40 - study.failed
    assert study.message


def test_the_weather_is_honest_about_its_rows():
    study = cppcore.study("weather", N=5, guarantee="mondrian")
    assert [group.name for group in study.groups] == ["winter", "spring", "summer", "autumn"]
    assert [sum(counts) for counts in zip(*(g.samples for g in study.groups), strict=True)] == [
        400
    ] * 5
    warnings = " ".join(study.warnings)
    assert "serially dependent" in warnings and "not independent" in warnings


def test_remembered_test_scores_are_those_of_the_samples_in_force():
    drawn, table = (make_source(cppcore.load(name)) for name in ("stock", "weather"))
    changes = [{}, {"L": 50}, {"V": 70}, {"shifted": True}, {"joint": "individual"}]
    for source in (drawn, table):
        decision = choose(Experiment(source, 0, 0, Memo()), Settings()).decision
        for seed, index, change in itertools.product((0, 1), (0, 1), changes):
            experiment, settings = Experiment(source, seed, index, Memo()), Settings(**change)
            expected = experiment.scores(decision, experiment.test(settings), settings)
            assert np.array_equal(experiment.test_scores(decision, settings), expected)


@pytest.mark.parametrize(
    ("entries", "in_order"),
    [
        ({"Y": 'distribution = "norm"'}, True),
        ({"Y": 'distribution = "geninvgauss"\np = 1\nb = 1'}, False),  # rejects in blocks
        ({"Y": 'distribution = "norm"', "Z": 'distribution = "expon"'}, False),
    ],
)
def test_remembered_calibration_scores_are_those_of_the_samples_in_force(entries, in_order):
    randoms = "".join(f"[random.{name}]\n{law}\n" for name, law in entries.items())
    goal = f'[problem]\nminimize = "x"\nchance = ["{" + ".join(entries)} <= x"]'
    source = make_source(cppcore.loads(f"[variables]\nx = {{}}\n{randoms}{goal}"))
    assert source.draws_in_order == in_order
    decision = choose(Experiment(source, 0, 0, Memo()), Settings()).decision
    for seed, index, L in itertools.product((0, 1), (0, 1), (200, 50, 500, 501, 1001, 2001)):
        experiment, settings = Experiment(source, seed, index, Memo()), Settings(L=L)
        expected = experiment.scores(decision, experiment.calibration(settings), settings)
        assert np.array_equal(experiment.calibration_scores(decision, settings), expected)
