"""One solve and Certify scores: the answer, the figures behind it, and the pictures."""

import csv
import io

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore.analyses.traits import traits
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.solutions.single import Detail
from cppcore.ui.controls.shell import View
from cppcore.ui.exports.recipe import Recipe
from cppcore.ui.figures.fans import state_limits
from cppcore.ui.figures.network import overload_risks
from cppcore.ui.figures.pictures import pictures, scores_chart
from cppcore.ui.figures.scene import Scene, entry_names
from cppcore.ui.session.cases import case_source
from cppcore.ui.session.service import engine
from cppcore.ui.terms import in_page_terms
from cppcore.ui.views import solution_files
from cppcore.ui.views.solution_view import solve_job

BEAM = """
variables = { strength = { lower = 0 }, stiffness = { lower = 0 } }
random.stress = { distribution = "norm", loc = 40000, scale = 2000 }
random.tip = { distribution = "norm", loc = 2, scale = 0.1 }
[problem]
minimize = "strength / 20000 + stiffness"
chance = ["stress <= strength", "tip <= stiffness"]
"""
NEWSVENDOR = """
variables.x = { lower = 0 }
random.d = { distribution = "norm", loc = 100, scale = 20 }
problem = { minimize = "x + 3 * expect(maximum(d - x, 0))", chance = ["x >= d - 30"] }
"""


def scene_of(text, x, samples=50):
    problem, x = cppcore.loads(text), np.array(x, dtype=float)
    train = np.random.default_rng(0).normal(size=(samples, problem.sample_width))
    return Scene(problem, Detail(x, train, problem.scores(x, train), 0, train[:0], {}), "#2B8CCB")


def titles(tab):
    return [chart["layout"]["title"]["text"] for chart in tab.charts]


def metrics(tab):
    return {each.label: each.value.replace("\\", "") for each in tab.app.metric}


def test_an_overfitted_decision_is_not_green_and_one_click_certifies(visit):
    tab = visit("one_solve", case="portfolio", K=60, **{"set.assets": 50})
    assert not tab.app.success and "fails more often than" in tab.app.warning[0].value
    assert titles(tab)[0] == "weights" and "level" in metrics(tab)
    tab = visit("one_solve", case="stock", K=30).click("Certify the constraint")
    assert tab.link["guarantee"] == "feasible" and "holds" in tab.app.success[0].value
    assert "The ladder walked the family" in tab.text
    assert "Clopper" not in tab.text and "marginal C" not in str(tab.charts)


def test_rows_are_reported_in_their_own_units_and_bounds_are_labelled(visit):
    tab = visit("your_problem", guarantee="robust", epsilon=0.01, K=100).type_problem(BEAM)
    made = cppcore.solve(cppcore.loads(BEAM), guarantee="robust", epsilon=0.01, K=100).certificate
    assert all(",".join(line) in tab.text for line in made.row_table())
    assert "without shift only" in tab.text


def test_each_constraint_has_its_own_figures(visit):
    tab = visit("one_solve", case="blend", constraint="upper", K=30, frontier=False)
    upper = cppcore.solve("blend", K=30).certificates["upper"]
    assert "Risk by constraint" in titles(tab) and "The constraint upper" in tab.text
    bars = tab.charts[-1]["data"][0]
    met = sum(count for middle, count in zip(bars["x"], bars["y"], strict=True) if middle < 0)
    assert (met, sum(bars["y"])) == (upper.satisfied, upper.samples)


def test_an_expected_cost_is_drawn_and_measured_on_fresh_samples(visit):
    tab = visit("your_problem", optimum_bound=True).type_problem(NEWSVENDOR)
    solution = cppcore.solve(cppcore.loads(NEWSVENDOR))
    assert any(f"{solution.fresh_cost:.6g} ±" in value for value in metrics(tab).values())
    assert titles(tab)[0] == "The cost curve and the decision" and not tab.errors


def test_the_optimum_bound_is_shown(visit):
    tab = visit("one_solve", optimum_bound=True, guarantee="feasible")
    bound = cppcore.solve("convex", optimum_bound=True, guarantee="feasible").optimum_bound
    (shown,) = (value for name, value in metrics(tab).items() if "optimum" in name)
    assert bound - 1e-3 < float(shown[2:].replace("−", "-")) <= bound


def test_without_a_guarantee_nothing_is_green(visit):
    tab = visit("one_solve", guarantee="none")
    assert tab.charts and not tab.app.success and "fitted to 200 samples" in tab.text
    assert "What is certified" not in [each.value for each in tab.app.subheader]


def test_dependent_scores_are_not_green(visit):
    scores = np.sin(np.arange(300) / 20) - 2
    tab = visit("certify").upload("scores", "f.csv", "\n".join(map(str, scores)).encode())
    (warning, *_) = cppcore.certify(scores).warnings
    assert not tab.app.success and in_page_terms(warning) in tab.text
    shuffled = "\n".join(map(str, np.random.default_rng(0).permutation(scores)))
    assert tab.upload("scores", "f.csv", shuffled.encode()).app.success


@pytest.mark.parametrize("guarantee", ["feasible", "none", "mondrian", "robust"])
def test_scores_are_certified_whatever_was_chosen_elsewhere(visit, guarantee):
    tab = visit("certify", guarantee=guarantee, epsilon=0.01)
    assert tab.charts and not tab.errors and "no effect" not in tab.text


def test_the_downloads_hold_every_certificate():
    source, settings = case_source("blend"), Settings(K=30)
    view = View("blend", source, settings)
    progress, solution = engine().run(*solve_job(view)), cppcore.solve("blend", K=30)
    sheet = solution_files.spreadsheet(view, progress).decode("utf-8-sig")
    cells = {row["name"]: row["value"] for row in csv.DictReader(io.StringIO(sheet))}
    assert float(cells["bound"]) == solution.certificate.bound
    assert float(cells["upper.bound"]) == solution.certificates["upper"].bound
    assert float(cells["share[2]"]) == solution.x["share"][2]
    recipe = Recipe("solve", "blend", source.problem, {}, [settings])
    report = solution_files.report(view, recipe, progress)
    assert solution.wording.answer in report and "How often it may fail: upper" in report


def test_each_variable_is_drawn_by_its_shape():
    text = """
    variables = { a = { size = 3 }, m = { size = [2, 2] }, s = {}, wide = { size = 50 } }
    random.Y = { distribution = "norm" }
    problem = { minimize = "s", chance = ["Y <= s"] }
    """
    wide = np.zeros(50)
    wide[[7, 9]] = 1, 2
    bars, matrix, sparse, _ = pictures(scene_of(text, [1, 3, -2, 5, 6, 7, -8, 1000, *wide]))
    assert bars.traces[0]["y"].tolist() == [3, 1, -2]
    assert bars.layout["xaxis"]["ticktext"] == ["1", "0", "2"]
    assert matrix.traces[0]["z"].tolist() == [[5, 6], [7, -8]]
    assert matrix.traces[0]["text"][1] == ["7", "−8"]
    assert sparse.layout["xaxis"]["ticktext"] == ["9", "7"]


@pytest.mark.parametrize(
    ("rows", "lower", "upper"),
    [
        ('"-4 <= s[1:] <= 6"', [np.nan, -4, -4, -4], [np.nan, 6, 6, 6]),
        (
            '"s[3] - 2 >= 1", "9 >= s[2]", "s[2] <= 8"',
            [*[np.nan] * 3, 3],
            [np.nan, np.nan, 8, np.nan],
        ),
        ('"s[1:] <= top"', [np.nan] * 4, [np.nan, 7, 7, 7]),
        ('"s[1] + s[2] <= 5", "s[3]**2 <= 5"', [np.nan] * 4, [np.nan] * 4),
    ],
)
def test_a_states_limits_are_found_however_they_are_written(rows, lower, upper):
    text = f"""
    variables = {{ u = {{ size = 3 }}, top = {{}} }}
    random.w = {{ distribution = "norm", size = 3 }}
    states.s = {{ start = 1, next = "0.9 * s + u[step] + w[step]", steps = 3 }}
    problem = {{ minimize = "top + sum(u)", chance = [{rows}] }}
    """
    scene = scene_of(text, [1, 2, 3, 7])
    np.testing.assert_allclose(state_limits(scene, scene.problem.states["s"]), [lower, upper])
    assert next(pictures(scene)).title == "s on 50 optimisation samples"


def test_a_links_risk_of_overload_follows_its_law():
    text = """
    variables.x = { size = 3 }
    random.Y = { distribution = "norm" }
    problem = { minimize = "sum(x)", chance = ["Y <= x"] }
    [picture]
    nodes = "[[0, 0], [1, 0], [0, 1]]"
    links = "[[0, 1], [1, 2], [2, 0]]"
    loading = "Y / x"
    """
    scene = scene_of(text, [1, 2.6, 9], samples=20_000)
    truth = stats.norm.sf([1, 2.6, 9])
    assert (np.abs(overload_risks(scene) - truth) <= 4 * np.sqrt(truth / 20_000) + 1e-12).all()
    lines = [trace["line"] for trace in next(pictures(scene)).traces if "line" in trace]
    assert len({(line["dash"], line["width"]) for line in lines}) == 3


def test_no_bar_of_scores_mixes_violations_with_the_rest():
    scores = np.r_[np.full(90, -1e-9), np.zeros(5), np.random.default_rng(0).random(30)]
    bars = scores_chart(scores, {}).traces[0]
    assert (bars["x"][0] < 0, bars["y"][0], sum(bars["y"])) == (True, 95, 125)


@pytest.mark.parametrize(
    ("row", "first"),
    [("d <= x", "x[a]"), ("x @ d >= 1", "x[a]"), ("d[::-1] <= x", "x[0]"), ("sum(d) <= x", "x[0]")],
)
def test_an_entry_takes_a_columns_name_only_where_a_row_pairs_them(row, first):
    problem = cppcore.loads(
        'variables.x = { size = 2 }\nrandom.d = { columns = ["a", "b"] }\n'
        f'problem = {{ minimize = "sum(x)", chance = ["{row}"] }}'
    )
    assert entry_names(problem, problem.variables[0])[0] == first


@pytest.mark.parametrize(
    ("cost", "integer", "words"),
    [
        ("x + y", "true", ("linear", "mixed-integer")),
        ("x**2 + y", "true", ("convex", "mixed-integer")),
        ("x * y", "false", ("not provably convex",)),
    ],
)
def test_formulas_are_judged_apart_from_integers(cost, integer, words):
    problem = cppcore.loads(
        f"variables = {{ x = {{ integer = {integer} }}, y = {{}} }}\n"
        'random.Y = { distribution = "norm" }\n'
        f'problem = {{ minimize = "{cost}", chance = ["Y * x <= y"] }}'
    )
    assert traits(problem).words[: len(words)] == words


NORMAL = 'random.Y = { distribution = "norm" }\n'
SHAPES = {
    "all zero": 'variables.x = { size = 30, lower = 0 }\nproblem.chance = ["Y - 9 <= sum(x)"]',
    "three numbers": 'variables = { x = {}, a = {}, b.size = 1 }\nproblem.chance = ["Y <= x"]',
    "large matrix": 'variables.x = { size = [30, 20], lower = 1 }\nproblem.chance = ["Y <= x"]',
    "adaptive matrix": 'variables.x = { size = [2, 2], adapts_to = "Y" }\n'
    'problem = { minimize = "expect(sum_squares(x))", chance = ["x >= Y"] }',
    "two rows apart": 'variables.x = { size = 2 }\nchance.c = { rows = ["[Y, -Y] <= x"], '
    'joint = "individual" }',
    "states": 'variables.x = { size = 3, lower = 0 }\nproblem.chance = ["v[3, 0] + t[3] >= 1"]\n'
    'states.t = { start = 0, next = "t + x[step]", steps = 3 }\n'
    'states.v = { start = [0, 1], next = "0.5 * v + Y", steps = 3 }',
    "undefined samples": 'variables.x = { lower = 0 }\nproblem.chance = ["log(Y + 2) <= x"]',
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_decision_has_a_report_with_pictures(shape):
    cost = "" if "minimize" in SHAPES[shape] else '\nproblem.minimize = "sum(x)"'
    problem, settings = cppcore.loads(NORMAL + SHAPES[shape] + cost), Settings(K=30)
    view = View("own", Source(problem), settings)
    recipe = Recipe("solve", None, problem, {}, [settings])
    report = solution_files.report(view, recipe, engine().run(*solve_job(view)))
    assert report.count('class="plotly-graph-div"') >= 3
