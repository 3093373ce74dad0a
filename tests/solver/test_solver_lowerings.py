"""Generated formulas mean the same in NumPy, in intervals, in CVXPY's cones and in SCIP."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from solver_kit import problem

from cppcore.errors import InputError
from cppcore.solver.backends.cvxpy_model import CvxpyModel
from cppcore.solver.backends.subsets import Subsets
from cppcore.solver.clock import Clock
from cppcore.solver.instantiate import instantiate
from cppcore.solver.lowering import algebra, flatten, sums
from cppcore.solver.lowering.analysis import hull
from cppcore.solver.lowering.compiled import compiled
from cppcore.solver.lowering.intervals import Ranges
from cppcore.solver.lowering.point import Point
from cppcore.solver.routes.mip import solve_in_scip
from cppcore.solver.sampled import SampledProblem

UNARY = ["-{}", "abs({})", "sqrt({})", "exp({})", "log({})", "{}[::-1]", "[[1, 2], [0, -1]] @ {}"]
UNARY += ["sin({})", "cos({})", "tanh({})"]
UNARY += [f"({{}})**{power}" for power in (2, 3, 4, 6, 1.5, 0.3, 2.718, -1, -2, -0.5)]
UNARY += [f"{name}({{}}) * [1, 2]" for name in ("sum", "max", "min", "norm", "sum_squares")]
BINARY = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "maximum({}, {})", "minimum({}, {})"]
BINARY += ["{} @ {} * [1, -1]"]


def _grow(inner):
    one = st.builds(lambda text, a: f"({text.format(a)})", st.sampled_from(UNARY), inner)
    two = st.builds(
        lambda text, a, b: f"({text.format(a, b)})", st.sampled_from(BINARY), inner, inner
    )
    return one | two


LEAVES = st.sampled_from(["x", "(x - Y)", "(x * Y)", "(-x)", "Y", "[0.5, 2]"])
CASES = given(st.recursive(LEAVES, _grow, max_leaves=4), st.integers(0, 1000))
QUICK = settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


def lowered(formula, seed):
    """The task min t, formula ≤ t, with x in a box; a point of it; and NumPy's value there."""
    rng = np.random.default_rng(seed)
    x, samples = rng.uniform(0.5, 2, 2), rng.normal(0.3, 0.5, (2, 2))
    try:
        variables = "x = { size = 2, lower = 0.5, upper = 2 }\nt = {}"
        case = problem(variables, "t", [f"sum({formula}) <= t"], width=2)
        compiled(case)
    except InputError:
        assume(False)
    values = case.rows(np.append(x, 0), samples)[:, 0]
    assume(np.abs(values).max() < 100)
    instance = instantiate(SampledProblem.of(case, samples, 2), Clock(20))
    assume(instance and instance.is_relaxation)
    return instance, x, values


def fixed(instance, x):
    return instance.task.within(np.append(x, -np.inf), np.append(x, np.inf))


@QUICK
@CASES
def test_the_program_and_its_ranges_agree_with_numpy(formula, seed):
    with np.errstate(all="ignore"):
        instance, x, values = lowered(formula, seed)
        program = instance.task.program
        point = Point(program, np.append(x, 0))
        assert point.conditions[:, ~instance.is_domain].max(axis=1) == pytest.approx(values)
        ranges = hull(program)
        for column, _ in program.shared_atoms:
            assert ranges.low[column] - 1e-9 <= point.shared[column] <= ranges.high[column] + 1e-9


@pytest.mark.slow
@QUICK
@CASES
def test_the_cones_agree_with_numpy(formula, seed):
    with np.errstate(all="ignore"):
        instance, x, values = lowered(formula, seed)
        assume(instance.task.convex and instance.task.program.atoms)
        subsets = Subsets(instance.task)
        subsets.model.set_bounds(fixed(instance, x).program.lower, fixed(instance, x).program.upper)
        found = subsets.solve(instance.task.keep_all())
    assert found.cost == pytest.approx(values.max(), rel=1e-5, abs=1e-5)


@pytest.mark.slow
@QUICK
@CASES
def test_cvxpy_agrees_with_numpy(formula, seed):
    with np.errstate(all="ignore"):
        instance, x, values = lowered(formula, seed)
        assume(instance.task.convex)
        task = fixed(instance, x)
        found = Subsets(task, CvxpyModel(task.program, task.clock)).solve(task.keep_all())
    assert found.cost == pytest.approx(values.max(), rel=1e-5, abs=1e-5)


@pytest.mark.slow
@QUICK
@CASES
def test_scip_agrees_with_numpy(formula, seed):
    with np.errstate(all="ignore"):
        instance, x, values = lowered(formula, seed)
        # A box with some width, or the bounds alone would give the answer.
        task = instance.task.within(np.append(x - 1e-5, -1e3), np.append(x + 1e-5, 1e3))
        found = solve_in_scip(replace(task, rank=1))
        spread = np.abs(Point(task.program, np.append(x, 0)).gradient(task.program.conditions[0]))
    assume(spread.max() < 20)
    assert found.x[2] == pytest.approx(values.min(), abs=5e-3)


@QUICK
@CASES
@pytest.mark.parametrize("is_compact", [False, True])
def test_long_sums_and_deep_chains_keep_their_values(is_compact, formula, seed):
    """Every sum counts as long here, and every chain as deep."""
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr(sums, "LONG", 1)
        patch.setattr(algebra, "_MOST_LEVELS", 1)
        patch.setattr(algebra, "_MOST_FEATURES", 1)
        patch.setattr(algebra, "_LONGEST_FACTOR", 1)
        patch.setattr(flatten, "_MOST_COEFFICIENTS", 0 if is_compact else 10**9)
        patch.setattr("cppcore.solver.lowering.compiled._cache", {})
        instance, x, values = lowered(f"{formula} + sum(Y) * sum(x + Y)", seed)
        conditions = Point(instance.task.program, np.append(x, 0)).conditions
    assert conditions[:, ~instance.is_domain].max(axis=1) == pytest.approx(values)


@pytest.mark.slow
@QUICK
@CASES
def test_an_expectation_means_the_same_everywhere(formula, seed):
    rng = np.random.default_rng(seed)
    x, samples, weights = rng.uniform(0.5, 2, 2), rng.normal(0.3, 0.5, (3, 2)), rng.random(3) + 0.1
    variables = "x = { size = 2, lower = 0.5, upper = 2 }"
    with np.errstate(all="ignore"):
        try:
            case = problem(variables, f"expect(sum({formula}))", ["Y @ x <= 99"], width=2)
            truth = case.cost(x, samples, weights)
            assume(abs(truth) < 100)
            sampled = SampledProblem.of(case, samples, weights.sum(), weights=weights)
            task = instantiate(sampled, Clock(20)).task.restricted(np.array([[1]]))
        except InputError:
            assume(False)
        cost, point = task.program.objective, Point(task.program, x)
        assert point.cost == pytest.approx(truth)
        assert Ranges(task.program, x, x).of(cost) == pytest.approx((truth, truth))
        low, high = hull(task.program).of(cost)
        assert low - 1e-9 <= truth <= high + 1e-9
        fixed = task.within(x, x)
        for model in [None, CvxpyModel(fixed.program, task.clock)] * task.convex:
            found = Subsets(fixed, model).solve(task.keep_all())
            assert found.cost == pytest.approx(truth, rel=1e-5, abs=1e-5)
        assume(np.abs(point.gradient(cost)).max() < 20)
        found = solve_in_scip(task.within(x - 1e-5, x + 1e-5))
        assert found.bound == pytest.approx(truth, abs=5e-3)
