"""What results say first, and which promises they drop."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cppcore
from cppcore.certification import Calibration
from cppcore.estimates import Estimate, mean_of, mean_share
from cppcore.settings import Settings
from cppcore.solutions.certificate import make_certificate
from cppcore.statements import Circumstances
from cppcore.wording import number_down, number_up, percent_down, percent_up

LINE = """name = "Line"
[variables]
x = { lower = 0 }
[random]
Y = { distribution = "uniform" }
[problem]
minimize = "x"
chance = ["Y <= x"]
"""
BEAM = """name = "Beam"
[variables]
R = { lower = 0 }
allowance = { lower = 0 }
[random]
stress = { distribution = "norm", loc = 40000, scale = 2000 }
tip = { distribution = "norm", loc = 2, scale = 0.1 }
[problem]
minimize = "R / 20000 + allowance"
chance = ["R >= stress", "tip <= allowance"]
"""


def test_a_study_of_an_overfitted_decision_says_so_first():
    study = cppcore.study(cppcore.load("portfolio", assets=50), K=60, N=4, time_limit=0.3)
    assert 0.25 < study.violation < 0.55 and study.coverage > 0.85
    first = study.statement.partition(". ")[0]
    assert f"failed on {100 * study.violation:.1f} %" in first and "more than the δ" in first
    assert study.wording.verdict == "fails" and study.wording.remedy == {"guarantee": "feasible"}


def test_an_overfitted_decision_does_not_hold():
    solution = cppcore.solve(cppcore.load("portfolio", assets=50), K=60, time_limit=0.3)
    assert not solution.certificate.holds and not solution.wording.holds
    assert "fails more often than δ = 10 % allows" in solution.statement.partition(". ")[0]


def test_one_marginal_bound_is_not_given_the_average():
    certificate = cppcore.certify(np.random.default_rng(3).random(200))
    covered = np.floor(1000 * stats.beta.ppf(0.1, 181, 20)) / 10
    assert f"f ≤ 0.8765 with probability at least {covered} %" in certificate.statement
    assert "probability at least 90 %" not in certificate.statement


@pytest.mark.parametrize("scale", [0.5, 1])
def test_two_tables_get_no_lemma(scale):
    train, calibration = np.random.default_rng(0).random((2, 200))
    solution = cppcore.solve(cppcore.loads(LINE), train=train * scale, calibration=calibration)
    assert "separable" not in solution.statement
    differ = scale != 1
    assert ("two tables differ" in solution.statement) == bool(solution.warnings) == differ
    assert solution.certificate.separable != differ


@pytest.mark.parametrize("settings", [{"rank": 100}, {"guarantee": "feasible"}])
def test_the_lemma_needs_the_rank_of_its_guarantee(settings):
    assert "separable" in cppcore.solve(cppcore.loads(LINE)).statement
    assert "separable" not in cppcore.solve(cppcore.loads(LINE), **settings).statement


def test_shared_rows_void_the_certificate():
    facts = Circumstances("given", frozenset(["shared_rows"]))
    made = make_certificate(Calibration(-np.ones(200), -1.0), Settings(), facts)
    assert not made.holds and made.statement.startswith("Nothing is certified")
    assert "%" not in str(made)


def test_dependent_scores_are_named_and_qualify_the_answer():
    certificate = cppcore.certify(np.random.default_rng(0).normal(size=500).cumsum() - 1000)
    assert "serially dependent" in " ".join(certificate.warnings)
    assert certificate.statement.startswith("Only if the rows are independent")
    assert certificate.wording.verdict == "qualified"


def test_bounds_on_violation_are_labelled_as_without_shift():
    scores = np.random.default_rng(0).permutation(200) - 189
    certificate = cppcore.certify(scores, guarantee="robust")
    assert "with 90 % confidence, without shift only: Clopper–Pearson" in str(certificate)
    assert cppcore.certify(scores).holds and not certificate.holds


def test_the_ladder_shows_no_bound_that_its_choice_flatters():
    printed = str(cppcore.solve("convex", guarantee="feasible"))
    assert "Clopper" not in printed and "only δ is certified" in printed


def test_intervals_from_a_table_respect_its_size():
    printed = str(cppcore.study("weather", N=2, Z=300))
    low, high = map(float, re.search(r"CEC_0 +90.8 % \((.*?)–(.*?)\)", printed).groups())
    assert 88 < low <= 88.5 and 92.8 <= high < 93.2


@pytest.mark.slow
def test_more_runs_on_one_table_do_not_make_a_mean_certain():
    """The interval of the mean cost covers that of the law behind the table."""
    problem, rng = cppcore.loads(LINE), np.random.default_rng(0)
    covered = 0
    for _ in range(20):
        costs = cppcore.study(problem, data=rng.random(60), K=29, L=15, N=25).costs
        estimate = mean_of(costs, 29 / 31)
        covered += estimate.low < 27 / 30 < estimate.high
    printed = str(cppcore.study(problem, data=rng.random(60), K=29, L=15, N=100))
    assert covered >= stats.binom.ppf(0.001, 20, 0.95)
    assert float(re.search(r"objective +\S+ ± (\S+)", printed)[1]) > 0.03


def test_an_infinite_bound_is_not_counted_as_coverage():
    study = cppcore.study("control", guarantee="mondrian", L=40, N=100)
    assert "infinite (∞) in 95 of 100 runs" in study.statement and "99.7" not in str(study)


def test_the_mondrian_step_says_that_it_leaves_the_decision():
    solution = cppcore.solve("weather", guarantee="mondrian")
    assert "leaves the decision as it is: in winter" in solution.statement
    assert "--every-group" in solution.statement and not solution.wording.holds
    assert solution.wording.remedy == {"guarantee": "feasible", "every_group": True}


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (
            {"guarantee": "robust", "epsilon": 0.01},
            "below the true divergence of the shift, 0.1653",
        ),
        ({"shifted": True}, "allows for no shift"),
        ({"guarantee": "conditional", "robust": True, "epsilon": 0.01, "K": 100}, "0.1653"),
        ({"guarantee": "robust", "epsilon": 0.05, "shift": 0.2}, None),
    ],
)
def test_nothing_is_promised_beyond_epsilon(settings, reason):
    text = cppcore.study("control", N=3, **settings).statement
    assert ("The promise" in text) == (reason is None) == ("nothing is promised" not in text)
    assert (reason or "") in text and "kept the promise" not in text


def test_a_tiny_bound_on_violation_is_not_shown_as_zero():
    printed = str(cppcore.certify(-np.random.default_rng(0).random(50_000)))
    assert "at most 0.0047 %" in printed and not re.search(r"0\.00 %|100\.0+ %", printed)


def value(text):
    return float(text.replace("−", "-").removesuffix(" %"))


@given(st.floats(0, 1), st.floats(-1e300, 1e300))
def test_bounds_are_rounded_outwards(share, number):
    assert value(percent_down(share)) - 1e-11 <= 100 * share <= value(percent_up(share)) + 1e-11
    assert value(number_down(number)) <= number <= value(number_up(number))
    assert value(number_up(number)) == pytest.approx(number, rel=1e-3, abs=1e-300)


def test_intervals_of_shares_stay_within_zero_and_one_and_are_never_a_point():
    assert mean_share([0.8, 1.0, 0.91])[2] == 1 and mean_share([0.2, 0.0])[1] == 0
    assert mean_share([0.0] * 10, tests=1000).high == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_each_row_is_reported_in_its_own_units():
    rng = np.random.default_rng(2)
    train, calibration = rng.normal([40_000, 2], [2_000, 0.1], (2, 200, 2))
    solution = cppcore.solve(cppcore.loads(BEAM), train=train, calibration=calibration, rank=150)
    certificate = solution.certificate
    excess = calibration - [solution.x["R"], solution.x["allowance"]]
    covered = excess[excess.max(axis=1) <= certificate.bound + 1e-9]
    assert [row.text for row in certificate.rows] == ["R >= stress", "tip <= allowance"]
    assert [row.violated for row in certificate.rows] == (excess > 0).sum(axis=0).tolist()
    assert [row.worst for row in certificate.rows] == pytest.approx(covered.max(axis=0))
    assert certificate.bound > 100 and certificate.rows[1].worst < 1
    assert "of its own units" in solution.statement and "tip <= allowance  " in str(solution)


@pytest.mark.parametrize(
    ("row", "rank", "words"),
    [
        ("Y <= x", 100, "Y exceeds x by at most 0."),
        ("x >= Y", 100, "x falls short of Y by at most 0."),
        ("x >= Y", 200, "x stays at least 0."),
    ],
)
def test_the_bound_is_said_in_the_words_of_the_problem(row, rank, words):
    text = cppcore.solve(cppcore.loads(LINE.replace("Y <= x", row)), rank=rank).statement
    assert words in text and "f ≤" not in text


def test_a_constraint_on_an_expected_value_is_not_covered():
    text = LINE + 'subject_to = ["expect(maximum(Y - x, 0)) <= 0.001"]'
    assert "the certificate does not cover them" in cppcore.solve(cppcore.loads(text)).statement


def test_results_print_briefly_and_escape_the_users_words():
    labels = ["<img src=x>"] * 20
    certificate = cppcore.certify(np.zeros(20), groups=labels, guarantee="mondrian")
    solution, study = cppcore.solve("stock"), cppcore.study("convex", N=50)
    assert all(len(repr(each)) < 90 for each in (certificate, solution, study))
    assert "<img" not in certificate._repr_html_() and "&lt;img" in certificate._repr_html_()
    assert "demand &lt;= stock" in solution._repr_html_() and "<table>" in study._repr_html_()
    assert not re.search(r"\d{10}", str(solution) + str(study))


def test_scores_sorted_by_group_are_not_called_dependent():
    scores = np.random.default_rng(0).normal(np.repeat([0, 5], [100, 300]))
    labels = np.repeat(["a", "b"], [100, 300])
    assert cppcore.certify(scores).warnings
    assert not cppcore.certify(scores, groups=labels, guarantee="mondrian").warnings


def test_an_undefined_constraint_gives_no_bound_and_no_coverage():
    problem = cppcore.loads(LINE.replace("Y <= x", "log(Y - 0.3) <= x"))
    assert "There is no finite bound" in cppcore.solve(problem, rank=50).statement
    assert "its coverage says nothing" in cppcore.study(problem, rank=50, N=2).statement


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(-1.40569e-8, 1.4e-8, "−1.4e−08 ± 1.4e−08"), (3.212345e-7, 1.1e-10, "3.2123e−07 ± 1.1e−10")],
)
def test_a_tiny_estimate_has_only_the_digits_of_its_error(value, error, text):
    assert Estimate(value, value - error, value + error).as_number() == text


def test_the_rows_of_a_constraint_are_counted_by_their_entries():
    solution = cppcore.solve(
        cppcore.loads(
            '[variables]\nx = { size = 3 }\n[random]\nY = { distribution = "norm", size = 3 }\n'
            '[problem]\nminimize = "sum(x)"\nchance = ["Y <= x", "-Y <= x"]'
        ),
        K=30,
    )
    assert "all 6 rows together" in solution.certificate.statement
