import numpy as np
import pytest
from model_kit import lag, text_of

import cppcore
from cppcore import InputError, limits
from cppcore.formats.latex.typesetting import typeset
from cppcore.model.evaluate import Evaluator

SPRING = text_of(
    "push = { size = 3 }\nfirst = {}",
    'w = { distribution = "norm", size = 3 }',
    'minimize = "first"\nchance = ["far <= 1"]',
    """[define]
far = "max(place)"
force = "push + w"
[states]
place = { start = "first", next = "place + speed", steps = 3 }
speed = { start = "2 * place", next = "speed - place + step * force[step]" }
pair = { start = [0, 1], next = "[pair[1], pair[0] + speed]" }""",
)
X, SAMPLE = np.array([1.0, 2, 3, 0.5]), np.array([[0.1, 0.2, 0.3]])


def test_states_advance_together():
    place, speed, pair = [0.5], [1.0], [[0, 1]]
    for step, force in enumerate(X[:3] + SAMPLE[0]):
        pair.append([pair[step][1], pair[step][0] + speed[step]])
        place.append(place[step] + speed[step])
        speed.append(speed[step] - place[step] + step * force)
    problem = cppcore.loads(SPRING)
    for name, path in {"place": place, "speed": speed, "pair": pair}.items():
        np.testing.assert_allclose(Evaluator(problem.states[name])(X, SAMPLE)[0], path)
    assert problem.scores(X, SAMPLE)[0] == pytest.approx(max(place) - 1)


@pytest.mark.parametrize(
    "index", ["2", "-1", "-4", "1, 0", "-2, ::-1", "1:, 1", "[0, 3]", "2, None"]
)
def test_a_path_is_indexed_as_an_array(index):
    problem = cppcore.loads(SPRING.replace("far <= 1", f"pair[{index}] <= far"))
    path, place = (Evaluator(problem.states[name])(X, SAMPLE)[0] for name in ("pair", "place"))
    expected = eval(f"path[{index}]", {"path": path})  # noqa: S307
    np.testing.assert_allclose(problem.rows(X, SAMPLE)[0], np.ravel(expected) - place.max())


def test_states_and_definitions_give_one_graph():
    assert len({cppcore.loads(lag(300, form)).fingerprint for form in (True, False)}) == 1


def test_the_users_own_step_wins():
    text = SPRING.replace("[define]", "[constants]\nstep = 0\n[define]")
    speed = Evaluator(cppcore.loads(text).states["speed"])(X, SAMPLE)[0]
    assert speed.tolist() == [1, 0.5, -1, -3]


def test_states_are_typeset_as_recursions():
    latex = typeset(cppcore.loads(lag(500, with_states=True)))
    assert r"x_{0} = 0" in latex and r"x_{\text{step} + 1} = x_{\text{step}} + 0.1" in latex
    assert r"0, \dots, 499" in latex and len(latex) < 1000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("steps = 3", "steps = 4", r"Line 14, \[states\] speed: At step 3: .*does not fit"),
        ("steps = 3", "steps = 1e9", "from 1 to 10,000"),
        ("steps = 3", "steps = 2.5", "whole number"),
        (", steps = 3", "", "number of steps"),
        ("start = [0, 1]", "steps = 2, start = [0, 1]", "advance together"),
        ("start = [0, 1]", "start = [[0, 1]]", "a number or a vector"),
        ("start = [0, 1], ", "", "needs start and next"),
        ("start = [0, 1]", "strat = 0", "Did you mean 'start'"),
        ("force[step]", "force", "next is a vector of 3, but start is a number"),
        ("force[step]", "far", "whole path of a state"),
        ("push + w", "push[step]", "only inside next"),
        ("push + w", 'later"\nlater = "push', "only those above"),
        ("pair = ", "push = ", "declared twice"),
    ],
)
def test_mistakes_in_states(old, new, message):
    with pytest.raises(InputError, match=message):
        cppcore.loads(SPRING.replace(old, new))


def test_too_much_unrolling_is_refused_before_it_starts():
    # Step 3 would be a mistake, so this message shows that it was never reached.
    text = SPRING.replace("steps = 3", "steps = 10000").replace("+ speed", "+ speed" * 50)
    with pytest.raises(InputError, match="300,000 operations"):
        cppcore.loads(text)
    entries = "".join(f'd{n} = "?"\n' for n in range(limits.DEFINITIONS))
    with pytest.raises(InputError, match="50,000 entries"):
        cppcore.loads(SPRING.replace("[states]", entries + "[states]"))
