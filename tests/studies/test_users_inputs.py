"""Models and tables as Python users hand them over, and what they are then told."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cppcore
from cppcore import InputError

RETURNS = pd.DataFrame(
    np.random.default_rng(0).normal([0, 1, 5], [0.1, 1, 9], (120, 3)),
    columns=["bond", "fund", "share"],
    index=pd.date_range("2020-01-01", periods=120),
)
LINE = """
[variables]
x = { lower = 0 }
[random]
Y = { distribution = "uniform" }
[problem]
minimize = "x"
chance = ["Y <= x"]
"""
STRICT = '[chance.rare]\nrows = ["Y <= 2 * x"]\ndelta = 0.01'


def portfolio(law=None):
    x, level = cp.Variable(3, nonneg=True, name="x"), cp.Variable(name="level")
    returns = cp.Parameter(3, name="returns")
    model = cp.Problem(cp.Maximize(level), [cp.sum(x) == 1])
    return cppcore.from_cvxpy(model, chance=[returns @ x >= level], random={returns: law})


@pytest.mark.parametrize("given", [lambda frame: frame, lambda frame: {"returns": frame}])
def test_two_tables_read_by_position_are_matched_by_name(given):
    train, later = given(RETURNS[:20]), RETURNS[20:]
    straight = cppcore.solve(portfolio(), train=train, calibration=given(later))
    turned = given(later[["share", "bond", "fund"]])
    solution = cppcore.solve(portfolio(), train=train, calibration=turned)
    assert solution.certificate.bound == straight.certificate.bound
    assert any("matched by name" in text for text in solution.warnings)
    assert len(set(solution.warnings)) == len(solution.warnings)


def test_every_form_of_one_table_gives_one_decision():
    problem = portfolio()
    forms = [
        (problem, RETURNS.reset_index(names="date")),
        (problem, {cp.Parameter(3, name="returns"): RETURNS.to_numpy()}),
        (cppcore.loads(problem.text), RETURNS),
    ]
    expected = cppcore.solve(problem, data=RETURNS, K=20).cost
    for each, data in forms:
        assert cppcore.solve(each, data=data, K=20).cost == pytest.approx(expected)


def test_a_dict_of_frames_keeps_its_dates():
    sizes = {"K": 20, "L": 40, "window": 60}
    oldest_first = cppcore.backtest(portfolio(), data=RETURNS, **sizes)
    newest_first = cppcore.backtest(portfolio(), data={"returns": RETURNS[::-1]}, **sizes)
    assert newest_first.windows == oldest_first.windows


def test_entries_with_different_dates_are_refused():
    problem = cppcore.loads(LINE.replace("[problem]", 'Z = { column = "z" }\n[problem]'))
    with pytest.raises(InputError, match="different dates"):
        cppcore.solve(problem, data={"Y": RETURNS.bond[1:], "Z": RETURNS.fund[:-1]})


@pytest.mark.parametrize("law", [RETURNS, RETURNS.to_numpy(), 0, []])
def test_samples_in_place_of_a_law_are_pointed_to_data(law):
    with pytest.raises(InputError, match="pass samples as data"):
        portfolio(law)


def test_a_parameter_changed_after_the_import_is_named():
    x, noise, offset = cp.Variable(), cp.Parameter(), cp.Parameter(name="offset", value=1.0)
    chance = {"cover": cppcore.Chance([noise + offset <= x], 0.2)}
    problem = cppcore.from_cvxpy(
        cp.Problem(cp.Minimize(x)), chance=chance, random={noise: stats.norm()}
    )
    assert cppcore.solve(problem).warnings == ()
    offset.value = 5.0
    assert "'offset' has changed" in cppcore.solve(problem).warnings[0]


def test_an_entry_drawn_once_for_each_scenario_is_named():
    problem = cppcore.loads(LINE.replace("[problem]", 'Z = { column = "z" }\n[problem]'))
    table = pd.DataFrame({"z": [1, 2], "p": [0.4, 0.6]})
    solution = cppcore.solve(problem, data=table, weight_column="p", guarantee="none")
    assert "Y is drawn only once for each of the 2 scenarios" in solution.warnings[-1]
    assert "holds" not in repr(solution)


def test_printing_says_why_there_is_no_decision():
    problem = cppcore.loads(LINE.replace("lower = 0", "upper = 0.5"))
    results = (
        cppcore.solve(problem),
        cppcore.study(problem, N=2),
        cppcore.backtest(problem, K=20, L=20, window=5),
    )
    for result in results:
        assert result.message
        assert result.message in str(result)


@pytest.mark.parametrize(("more", "L", "least"), [("", 10, 22), (STRICT, 200, 230)])
def test_an_L_too_small_to_certify_is_named_with_a_remedy_that_works(more, L, least):
    problem = cppcore.loads(LINE + more)
    solution = cppcore.solve(problem, L=L)
    assert f"takes at least {least}" in solution.wording.answer
    assert solution.wording.remedy["L"] == least
    assert cppcore.solve(problem, **solution.wording.remedy).wording.holds


def test_a_bound_on_the_optimum_names_the_law_and_the_rules_that_it_is_for():
    rng = np.random.default_rng(0)
    tables = {"train": rng.random(200) + 1, "calibration": rng.random(200)}
    said = cppcore.solve(cppcore.loads(LINE), optimum_bound=True, **tables).wording.details[-1]
    assert "on samples like the optimisation table's" in said
    adaptive = LINE.replace("[random]", 'y = { adapts_to = "Y" }\n[random]')
    adaptive = adaptive.replace('["Y <= x"]', '["y <= x"]\nsubject_to = ["y == Y"]')
    statement = cppcore.solve(cppcore.loads(adaptive), optimum_bound=True).statement
    assert "no decision with affine rules" in statement
    assert "Free recourse may do better" in statement


@pytest.mark.parametrize(
    ("entry", "way_out"),
    [
        ('values = [1, 2], probabilities = ["1/3", "2/3"]', "quote the whole list"),
        ('values = { file = "days.csv" }', r"in \[constants\]"),
    ],
)
def test_listed_values_in_another_form_are_shown_the_right_one(entry, way_out):
    with pytest.raises(InputError, match=way_out):
        cppcore.loads(LINE.replace('distribution = "uniform"', entry))


@pytest.mark.parametrize("start", ['constants.price = "y"', 'constants = { price = "y" }'])
def test_a_mistake_in_a_section_without_a_heading_has_its_line(start):
    with pytest.raises(InputError, match=r"^Line 2, \[constants\] price"):
        cppcore.loads(f"\n{start}{LINE}")


def test_a_misspelt_weight_column_is_the_cause_that_is_named():
    table = pd.DataFrame({"demand": [1, 2], "weight": [0.4, 0.6]})
    with pytest.raises(InputError, match="Did you mean 'weight'"):
        cppcore.solve(cppcore.loads(LINE), data=table, weight_column="weigth", guarantee="none")


def test_a_short_last_window_is_not_counted_among_the_worst():
    said = cppcore.backtest(cppcore.loads(LINE), data=RETURNS.bond, K=20, L=20, window=50).statement
    assert "worst whole window" in said


def test_no_promise_is_kept_where_none_was_made():
    options = {"guarantee": "feasible", "family": "ranks", "joint": "individual"}
    said = cppcore.study("stock", N=1, K=30, shifted=True, **options).statement
    assert "nothing is promised" in said
    assert "kept the promise" not in said


def test_groups_of_a_study_name_their_constraint():
    said = cppcore.study("stock", N=1, guarantee="mondrian", joint="individual").statement
    assert "By group, for the constraint chance[" in said


def test_a_bound_of_certain_failure_is_left_unsaid():
    assert "at most 100" not in cppcore.certify(np.ones(50)).statement


def test_a_recursion_from_cvxpy_has_the_rows_of_its_text():
    inputs, noise = cp.Variable(8, name="u"), cp.Parameter(8, name="w")
    state, rows = 0, []
    for step in range(8):
        state = 0.9 * state + inputs[step] + noise[step]
        rows.append(state >= 0)
    model = cp.Problem(cp.Minimize(cp.sum(inputs)))
    problem = cppcore.from_cvxpy(model, chance=rows, random={noise: stats.norm()})
    reports = cppcore.solve(problem, K=10).certificate.rows
    assert "term" in reports[-1].text
    assert all(f'"{each.text}"' in problem.text for each in reports)


def test_a_free_start_of_random_dynamics_from_cvxpy_is_the_decision():
    state, noise = cp.Variable(2), cp.Parameter()
    model = cp.Problem(cp.Minimize(state[0]), [state[1] == state[0] + noise])
    problem = cppcore.from_cvxpy(model, chance=[state[1] >= 0], random={noise: None})
    solution = cppcore.solve(problem, train=np.arange(10.0) - 5, guarantee="none", delta=0)
    assert solution.cost == pytest.approx(5)


def test_the_usual_slips_in_a_recursion_are_named():
    def recursion(rule):
        more = f'[constants]\nc = [1, 2]\n[states]\ns = {{ start = 0, next = "{rule}", steps = 2 }}'
        return cppcore.loads(LINE + more)

    assert recursion("s + c[step] + c[1 - step]").notes == ()
    assert "'c[step - 1]' is negative" in recursion("s + c[step - 1]").notes[0]
    with pytest.raises(InputError, match="without an index"):
        recursion("s[step] + c[step]")
