"""Random DCP models, solved by CVXPY on every choice of samples and through `from_cvxpy`."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import cppcore
from benchmarks.process import new_pool
from benchmarks.report import Row

_K, _L = 3, 12
_CONVEX: dict[str, Callable[[Any], Any]] = {
    "inv_pos": cp.inv_pos,
    **{f"power {p}": lambda v, p=p: cp.power(v, p) for p in (-2, -0.5, 1.5, 2, 3, 4, 6)},
    "exp": cp.exp,
    "logistic": cp.logistic,
    "abs": cp.abs,
    "pos": cp.pos,
    "huber": lambda v: cp.huber(v, 2),
    "xexp": lambda v: cp.xexp(cp.pos(v) / 4),
    "log_sum_exp": cp.log_sum_exp,
    "rel_entr": lambda v: cp.rel_entr(v[0], v[1]),
    "kl_div": lambda v: cp.kl_div(v[:2], v[1:]),
    "quad_over_lin": lambda v: cp.quad_over_lin(v[:2], v[2]),
    "inv_prod": lambda v: cp.inv_prod(v[:2]),
    **{f"norm {p}": lambda v, p=p: cp.norm(v, p) for p in (1, 2, 3, 1.5, "inf")},
    "sum_squares": cp.sum_squares,
    "quad_form": lambda v: cp.quad_form(v, np.eye(3) + 0.5),
    "matrix_frac": lambda v: cp.matrix_frac(v, cp.Constant(np.eye(3) + 0.5)),
    "max": cp.max,
    "cummax": cp.cummax,
    "sum_largest": lambda v: cp.sum_largest(v, 2),
    "dotsort": lambda v: cp.dotsort(v, [2, 1]),
    "cvar": lambda v: cp.cvar(v, 0.5),
    "std": cp.std,
    "ptp": cp.ptp,
    "tv": cp.tv,
    "lambda_max": lambda v: cp.lambda_max(cp.diag(v)),  # it is refused
}
_CONCAVE: dict[str, Callable[[Any], Any]] = {
    "log": cp.log,
    "log1p": cp.log1p,
    "sqrt": cp.sqrt,
    "power 0.3": lambda v: cp.power(v, 0.3),
    "entr": cp.entr,
    "geo_mean": cp.geo_mean,
    "weighted geo_mean": lambda v: cp.geo_mean(v, [1, 0, 3]),
    "harmonic_mean": cp.harmonic_mean,
    **{f"pnorm {p}": lambda v, p=p: cp.pnorm(v, p) for p in (0.5, -2)},
    "min": cp.min,
    "minimum": lambda v: cp.minimum(v, 2),
}
_ATOMS = _CONVEX | _CONCAVE
# Near 1,000, the others' values are beyond what CVXPY's solvers resolve.
_SLOW_GROWING = ("logistic", "log_sum_exp", "abs", "huber", "norm 2", "max", "log", "sqrt", "entr")


class _Model:
    """Minimise a convex cost plus t, so that a convex function of x and the sample is at most t."""

    def __init__(self, seed: int) -> None:
        self._seed, rng = seed, np.random.default_rng(seed)
        self._is_large, self._has_zeros, self._is_whole = rng.random(3) < (0.15, 0.3, 0.15)
        self.lower = -rng.choice([0.0, 1, 4, 10], 3)
        self.upper = rng.choice([2.0, 6, 10], 3)
        if self._has_zeros and rng.random() < 0.5:
            self.lower[1] = self.upper[1] = 0.0
        if self._is_whole:
            self.lower[0], self.upper[0] = -1, 1
        self.samples = rng.uniform(-1, 2, (_K + _L, 3))
        if self._has_zeros:
            self.samples[rng.random(self.samples.shape) < 0.3] = 0.0
        self.rank = _K - (rng.random() < 0.3)
        self.most_t = rng.choice([1.0, math.inf, math.inf, math.inf]) + 3000 * self._is_large
        self.is_rough = False  # CVXPY's solver called a result inaccurate
        self.is_maximum, self.names = rng.random() < 0.2, set[str]()

    def _convex(self, part: int, x: Any, sample: Any = None) -> Any:
        rng = np.random.default_rng([self._seed, part])
        name = str(rng.choice(_SLOW_GROWING if self._is_large else list(_ATOMS)))
        self.names.add(name)
        is_plain = self._has_zeros and rng.random() < 0.6
        inner = x if is_plain else (np.eye(3) + rng.choice([-0.5, 0, 0, 0.5], (3, 3))) @ x
        inner = inner + (0 if is_plain else rng.uniform(0, 2, 3)) + 1000 * self._is_large
        if sample is not None:
            inner = inner + (sample if rng.random() < 0.7 else cp.multiply(sample, x) / 4)
        sign = 1 if name in _CONVEX else -1
        value = _ATOMS[name](inner)
        if value.size > 1:
            value = cp.sum(value) if rng.random() < 0.75 else value[0]
        if rng.random() < 0.2 and not self._is_large:
            outer = str(
                rng.choice(
                    ["pos", "logistic", "power 3"] if sign == 1 else ["sqrt", "log", "inv_pos"]
                )
            )
            # CVXPY's `domain` and `value` do not say what its solvers make of this one.
            outer = "pos" if outer == "power 3" and part != 1 else outer
            self.names.add(outer)
            value, sign = _ATOMS[outer](value / 4), 1 if outer in _CONVEX else -1
        return sign * value + rng.normal(size=3) @ x

    def row(self, x: Any, t: Any, sample: Any) -> Any:
        return self._convex(2, x, sample) - t

    def ordinary(self, x: Any, t: Any) -> tuple[Any, list[Any]]:
        cost, limit = self._convex(0, x) + t, self._convex(1, x)
        constraints = [limit <= 5 + 6000 * self._is_large] * (self._seed % 2)
        return cp.Maximize(-cost) if self.is_maximum else cp.Minimize(cost), constraints

    def variables(self, **attributes: Any) -> tuple[Any, Any]:
        x = cp.Variable(3, name="x", bounds=[self.lower, self.upper], **attributes)
        return x, cp.Variable(name="t", bounds=[-math.inf, self.most_t])

    def through_cppcore(self) -> Any:
        x, t = self.variables(integer=[(0,)] if self._is_whole else False)
        d = cp.Parameter(3, name="d")
        model = cp.Problem(*self.ordinary(x, t))
        problem = cppcore.from_cvxpy(model, chance=[self.row(x, t, d) <= 0], random={d: None})
        again, point = cppcore.loads(problem.text), np.random.default_rng(0).uniform(-1, 3, 4)
        np.testing.assert_allclose(
            again.rows(point, self.samples), problem.rows(point, self.samples)
        )
        tables: Any = {"train": {"d": self.samples[:_K]}, "calibration": {"d": self.samples[_K:]}}
        return cppcore.solve(problem, **tables, rank=self.rank, delta=0.4, time_limit=10)

    def by_cvxpy(self) -> float | None:
        """The least cost, +∞ if there is no decision, or None if CVXPY's solver is in doubt."""
        x, t = self.variables()
        objective, constraints = self.ordinary(x, t)
        rows = [self.row(x, t, sample) <= 0 for sample in self.samples[:_K]]
        wholes = [[x[0] == value] for value in (-1, 0, 1)] if self._is_whole else [[]]
        costs = []
        for kept, whole in itertools.product(itertools.combinations(rows, self.rank), wholes):
            model = cp.Problem(objective, [*constraints, *kept, *whole])
            x.value = t.value = None  # CVXPY fails to warm-start a fractional sum_largest
            try:
                model.solve(cp.CLARABEL)
            except cp.SolverError:
                return None
            costs.append((-1 if self.is_maximum else 1) * model.solution.opt_val)
            if model.status == "user_limit" or 1e5 < abs(costs[-1]) < math.inf:
                return None
            self.is_rough |= model.status.endswith("inaccurate")
        return min(costs)

    def met(self, decision: Any) -> range:
        """How many calibration samples CVXPY finds met. A tie within rounding may go either way."""
        x, t = cp.Variable(3), cp.Variable()
        x.value, t.value = decision["x"], decision["t"]
        surely = maybe = 0
        for sample in self.samples[_K:]:
            row = self.row(x, t, sample)
            outside = max(
                [-1, *(np.max(e.expr.value) for e in row.domain if type(e) is type(x <= 0))]
            )
            surely += bool(outside <= 0 and row.value < -1e-9)
            maybe += bool(outside <= 1e-12 and not row.value > 1e-9)
        return range(surely, maybe + 1)


def compare(seed: int) -> tuple[str, str]:
    """One of agree, refused, doubt and differ, and the details."""
    model = _Model(seed)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            ours = model.through_cppcore()
        except cppcore.InputError as error:
            is_named = any(f"atom {name}" in str(error) for name in model.names)
            return "refused" if is_named else "differ", f"seed {seed}: {error}"
        cost = model.by_cvxpy()
        about = f"seed {seed}, {sorted(model.names)}: {ours.status} at {ours.cost}, CVXPY {cost}"
        if cost is None:
            return "doubt", about
        if math.isinf(cost) or ours.status != "optimal":
            is_same = math.isinf(cost) and ours.status == "infeasible"
        else:
            signed = ours.cost * (-1 if model.is_maximum else 1)
            is_same = math.isclose(signed, cost, rel_tol=1e-4, abs_tol=1e-4)
        if ours.x and ours.certificate.satisfied not in (counts := model.met(ours.x)):
            return "differ", f"{about}; {ours.certificate.satisfied} samples met, CVXPY {counts}"
    return "agree" if is_same else "doubt" if model.is_rough else "differ", about


def run(quick: bool = False) -> list[Row]:
    count = 50 if quick else 1000
    with new_pool() as pool:
        results = list(pool.map(compare, range(count), chunksize=10))
    tally = Counter(verdict for verdict, _ in results)
    differing = "; ".join([about for verdict, about in results if verdict == "differ"][:3])
    return [
        Row(f"of {count:,} models, equal in status, cost and samples met", f"{tally['agree']:,}"),
        Row("refused by the atom's name", str(tally["refused"])),
        Row("CVXPY's solver fails or is in doubt", str(tally["doubt"])),
        Row("different", f"{tally['differ']} {differing}".strip(), "0", not tally["differ"]),
    ]
