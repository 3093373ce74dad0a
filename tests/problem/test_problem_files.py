import pickle
import tomllib

import numpy as np
import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cppcore
from cppcore import InputError
from cppcore.formats.catalogue import built_in_names
from cppcore.formats.latex.typesetting import typeset
from cppcore.formats.problem_file.editing import with_columns
from cppcore.model.expression import in_order

FILE = """name = "Vorräte für zwei"

[variables]
stock = { size = 2, lower = 0, upper = [500, 400] }
trucks = { lower = 0, integer = true }

[constants]
price = [3.0, 5.0]

[random]
loss = { distribution = "uniform", loc = 0, scale = 4 }
demand = { columns = ["bread", "milk"] }

[define]
usable = "stock - loss"

[problem]
minimize = "price @ stock + 40 * trucks"
subject_to = ["sum(stock) <= 100 * trucks"]
chance = ["demand <= usable"]

[shift]
loss = { distribution = "uniform", loc = 0, scale = 3.8 }

[groups]
calm = "loss <= 1"
rough = "loss > 1"
"""


def test_a_file_gives_its_cost_scores_and_groups():
    problem = cppcore.loads(FILE)
    x, samples = np.array([10.0, 20, 1]), np.array([[1.0, 8, 30], [2, 9, 5]])
    assert problem.cost(x) == 170
    assert problem.scores(x, samples).tolist() == [11, 1]
    assert [g.members(samples, {}).tolist() for g in problem.groups] == [[1, 0], [0, 1]]
    assert problem.upper.tolist() == [500, 400, np.inf]
    assert type(problem.unpack(x)["trucks"]) is int


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_any_system_are_the_same_problem(tmp_path, encoding, line_end):
    path = tmp_path / "problem.toml"
    path.write_bytes(FILE.replace("\n", line_end).encode(encoding))
    assert cppcore.load(path).text == FILE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("minimize", "minimise", r"Line 18, .*Did you mean 'minimize'"),
        ("[variables]", "[variabels]", r"Line 3, .*Did you mean 'variables'"),
        ("integer =", "interger =", r"Line 5, \[variables\] trucks.*Did you mean 'integer'"),
        ("<= usable", "<= useable", r"Line 20, \[problem\] chance.*Did you mean 'usable'"),
        ("<= usable", "== usable", "is an inequality"),
        ('"uniform", loc = 0, scale = 4', '"normal"', "Did you mean 'norm'"),
        ("scale = 4", "scale = .4", "Line 11.*as in 0.5"),
        ("scale = 4", "scal = 4", "Did you mean 'scale'"),
        ("scale = 4", "scale = -4", "must be positive"),
        ('"uniform", loc = 0, scale = 4', '"gamma"', "needs the keyword 'a'"),
        ('"uniform", loc = 0, scale = 4', '"describe"', "Unknown distribution"),
        (
            'distribution = "uniform", loc = 0, scale = 4',
            'loc = 0, distrbution = "a"',
            "'distribution'",
        ),
        ("[500, 400]", "[1, 2, 3]", "upper is a vector of 3, but the variable is a vector of 2"),
        ("[500, 400]", "-1", "No value lies between"),
        ("size = 2", "size = 1000000000", "20,000 variables"),
        ("scale = 4", "size = [100000, 100000]", "20,000 numbers"),
        ("40 * trucks", "loss", "cannot be random"),
        ("price @ stock", "price * stock", "objective is a vector of 2"),
        ("100 * trucks", "loss", "Move it to chance"),
        ("price = ", "stock = ", "declared twice"),
        ("integer = true", "integer = True", "Line 5.*lower case"),
        ('"stock - loss"', "“stock - loss”", "Line 15.*straight quotes"),
        ("loss <= 1", "trucks <= 1", "cannot depend on the decision"),
        ('columns = ["bread", "milk"]', 'file = "data.csv"', "Unknown key 'file'"),
        ("[groups]", "[settings]\ndelta = 2\n[groups]", "strictly between 0 and 1"),
    ],
)
def test_mistakes_are_reported_at_their_place(old, new, message):
    with pytest.raises(InputError, match=message):
        cppcore.loads(FILE.replace(old, new, 1))


@pytest.mark.parametrize("step", ["d{0} + d{0}", "d{0} * d{0}", "exp(d{0})"])
def test_a_definition_counts_once_however_often_it_is_used(step):
    steps = "\n".join(f'd{n + 1} = "{step.format(n)}"' for n in range(300))
    text = FILE.replace("[define]", f'[define]\nd0 = "trucks"\n{steps}').replace(
        "40 * trucks", "d300"
    )
    before = len(in_order([cppcore.loads(FILE).objective]))
    assert before < len(in_order([cppcore.loads(text).objective])) <= before + 300


def test_a_file_copied_from_a_web_page_loads():
    copied = f"```toml\n{FILE}```\n".replace(" = ", "\u00a0= ")
    assert cppcore.loads(copied).fingerprint == cppcore.loads(FILE).fingerprint


def test_a_thousand_variables_load():
    assert (
        cppcore.loads(FILE.replace("[constants]", "more = { size = 997 }\n[constants]")).dimension
        == 1000
    )


@pytest.mark.parametrize(
    ("entry", "shape", "mean", "variance"),
    [
        ('"expon", scale = 3', (), 3, 9),
        ('"norm", loc = [1, 5], size = [3, 2]', (3, 2), [1, 5] * 3, 1),
        ('"binom", n = 10, p = 0.3', (), 3, 2.1),
        (
            '"multivariate_normal", mean = [1, 2], cov = [[4, 1], [1, 4]], size = 3',
            (3, 2),
            [1, 2] * 3,
            4,
        ),
        ('"dirichlet", alpha = [1, 1]', (2,), 0.5, 1 / 12),
        ('"multinomial", n = 8, p = [0.5, 0.5]', (2,), 4, 2),
    ],
)
def test_laws_draw_what_they_name(entry, shape, mean, variance):
    text = FILE.replace("[define]", f"other = {{ distribution = {entry} }}\n[define]")
    law, count = cppcore.loads(text).randoms[-1].law, 20_000
    drawn = law.draw(np.random.default_rng(0), count)
    assert law.shape == shape
    assert np.abs(drawn.mean(axis=0) - mean).max() < stats.norm.isf(1e-5) * np.sqrt(
        variance / count
    )


@pytest.mark.parametrize(
    ("condition", "members"),
    [
        ("demand <= 8", [0, 0, 1]),
        ("any(demand > 20)", [1, 0, 0]),
        ("not all(demand <= 8)", [1, 1, 0]),
        ("1 < loss <= 2 or demand[1] == 30", [1, 1, 0]),
        ("(loss > 1) & ~(loss > 2)", [0, 1, 0]),
        ("season == ' Winter'", [1, 0, 1]),
        ("season not in ['winter', 'fall'] and loss > 0", [0, 1, 0]),
    ],
)
def test_group_conditions(condition, members):
    group = cppcore.loads(FILE.replace("loss <= 1", condition)).groups[0]
    samples = np.array([[1.0, 8, 30], [2, 9, 5], [3, 1, 1]])
    labels = {"season": np.array(["winter", "summer", "winter"])}
    assert group.members(samples, labels).tolist() == members


def test_parameters_change_sizes_and_stay_in_range():
    assert cppcore.load("portfolio", assets=50).dimension == 51
    with pytest.raises(InputError, match="whole number from 2 to 200"):
        cppcore.load("portfolio", assets=2.5)
    with pytest.raises(InputError, match="Did you mean 'assets'"):
        cppcore.load("portfolio", asets=5)


@pytest.mark.parametrize("name", built_in_names())
def test_case_studies_typeset_and_travel(name):
    problem = cppcore.load(name)
    assert pickle.loads(pickle.dumps(problem)).identity == problem.identity
    assert typeset(problem).count(r"\right) \ge 1 - ") == len(problem.chances)


def test_typesetting_keeps_brackets_and_names():
    text = FILE.replace("40 * trucks", "2 * (trucks - (1 - trucks))^2").replace("price", "href_a")
    latex = typeset(cppcore.loads(text))
    assert r"{\left(\text{trucks} - \left(1 - \text{trucks}\right)\right)}^{2}" in latex
    assert r"\text{href\_a}" in latex


def test_choosing_columns_keeps_the_rest_of_the_text():
    text = FILE.replace("[random]", "# my note\n[random]")
    loss, demand = cppcore.loads(text).randoms
    edited = with_columns(with_columns(text, loss, ['a "b"']), demand, ["y", "x"])
    assert [block.columns for block in cppcore.loads(edited).randoms] == [('a "b"',), ("y", "x")]
    assert "# my note" in edited


def accepted_or_refused(text):
    try:
        return bool(typeset(cppcore.loads(text)))
    except InputError as error:
        return bool(str(error))


@settings(max_examples=400)
@given(st.integers(0, len(FILE)), st.integers(0, 12), st.text(max_size=6))
def test_any_edit_gives_a_problem_or_our_error(start, length, inserted):
    assert accepted_or_refused(FILE[:start] + inserted + FILE[start + length :])


VALUES = st.recursive(
    st.one_of(
        st.integers(), st.floats(), st.booleans(), st.dates(), st.sampled_from(["", "loss", "1"])
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["size", "value", "lower", "column", "distribution"]), inner
        )
    ),
    max_leaves=5,
)
PLACES = [
    *("name", "variables", "variables.stock", "variables.stock.size", "variables.stock.lower"),
    *("constants.price", "random.loss", "random.loss.scale", "random.loss.size", "define.usable"),
    *("random.demand.columns", "problem.chance", "problem.minimize", "shift.loss", "groups.calm"),
    *("settings.K", "settings.delta", "parameters.p", "picture.path"),
]


def with_value(text, place, value):
    holder = document = tomllib.loads(text)
    *parents, key = place.split(".")
    for parent in parents:
        holder = holder.setdefault(parent, {})
    holder[key] = value
    return tomlkit.dumps(document)


@settings(max_examples=400)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_gives_a_problem_or_our_error(place, value):
    assert accepted_or_refused(with_value(FILE, place, value))


EVERY_FORM = """
[variables]
on = { binary = true }
p = { size = 2, lower = 0, adapts_to = ["d"] }
[random]
d = { values = [[1, 2], [2, 1]], probabilities = [0.5, 0.5] }
[states]
s = { start = 0, next = "s + p[step] - on", steps = 2 }
[problem]
minimize = "expect(sum(p))"
subject_to = ["sum(p) == d[0]"]
[chance.a]
rows = ["0 <= s <= 3"]
delta = 0.2
joint = "union"
"""
NEW_PLACES = [
    *("variables.on.binary", "variables.p.adapts_to", "variables.p.integer", "random.d.values"),
    *("random.d.probabilities", "random.d.size", "states", "states.s", "states.s.start"),
    *("states.s.next", "states.s.steps", "chance", "chance.a", "chance.a.rows", "chance.a.delta"),
    *("chance.a.joint", "constants.c.file", "constants.c", "shift.d.values", "picture.links"),
]


@settings(max_examples=300)
@given(st.sampled_from(NEW_PLACES), VALUES)
def test_any_value_in_any_form_gives_a_problem_or_our_error(place, value):
    assert accepted_or_refused(with_value(EVERY_FORM, place, value))


@settings(max_examples=300)
@given(st.integers(0, len(EVERY_FORM)), st.integers(0, 8), st.text("dps01[](),-*= ", max_size=3))
def test_any_edit_of_any_form_gives_a_problem_or_our_error(start, length, inserted):
    assert accepted_or_refused(EVERY_FORM[:start] + inserted + EVERY_FORM[start + length :])
