"""Every setting, declared once. The command line, links, controls and cache keys read this."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from cppcore import limits
from cppcore.certification import GUARANTEES, Guarantee
from cppcore.errors import InputError
from cppcore.guarantees import Rule
from cppcore.guarantees.decimals import as_fraction
from cppcore.settings.declaration import Setting
from cppcore.wording import listing, shorten, suggest

_STUDY = ("study",)
_SOLVING = ("solve", "study", "backtest")
_ALL = (*_SOLVING, "certify")
_PROBABILITY: dict[str, Any] = {"high": 1, "excludes": (0, 1), "step": 0.01}
_CALIBRATING: dict[str, Any] = {
    "applies": lambda s: s.calibration_count > 0,
    "needs": "a guarantee other than none",
}
_SHIFTING: dict[str, Any] = {
    "applies": lambda s: s.allows_shift,
    "needs": "the guarantee robust, or the option robust",
}


def _declare(default: Any, label: str, help: str, jobs: tuple[str, ...], **more: Any) -> Any:
    by_type = {bool: "switch", int: "whole", float: "real", str: "choice"}
    kind = more.pop("kind", None) or by_type[type(default)]
    declared = {"kind": kind, "label": label, "help": help, "jobs": jobs, **more}
    return dataclasses.field(default=default, metadata=declared)


def _count(most: int, step: int) -> dict[str, Any]:
    return {"kind": "whole", "low": 1, "high": most, "step": step}


def _read_by_some(name: str) -> dict[str, Any]:
    readers = [key for key, guarantee in GUARANTEES.items() if name in guarantee.reads]
    return {
        "applies": lambda s: name in s.promise.reads,
        "needs": f"the guarantee {listing(readers, 'or')}",
    }


@dataclass(frozen=True)
class Settings:
    """The settings that a result was made with. `help(cppcore.study)` explains them."""

    # fmt: off
    delta: float = _declare(
        0.1, "δ, risk",
        "The constraint may fail with this probability; 0 needs the guarantee none.", _ALL,
        high=1, excludes=(1,), step=0.01)
    beta: float = _declare(
        0.1, "β, doubt", "A promise made with confidence may be wrong this often.", _ALL,
        applies=lambda s: s.calibration_count > 0 or s.optimum_bound, needs=_CALIBRATING["needs"],
        **_PROBABILITY)
    epsilon: float = _declare(
        0.05, "ε, shift allowed for", "The divergence that a robust promise covers.", _ALL,
        step=0.01, **_SHIFTING)
    K: int = _declare(
        200, "K, to solve on", "Optimisation samples: the solver sees these alone.", _SOLVING,
        steers_solver=True, **_count(limits.OPTIMISATION_SAMPLES, 10))
    L: int = _declare(
        200, "L, to certify on", "Calibration samples: fresh, for the certificate.", _SOLVING,
        **_CALIBRATING, **_count(limits.CALIBRATION_SAMPLES, 10))
    N: int = _declare(
        300, "N, runs", "Repeated experiments, each with its own samples.", _STUDY,
        counts_records=True, **_count(limits.EXPERIMENTS, 50))
    V: int = _declare(
        1000, "V, test samples a run", "Violation and coverage are measured on these.", _STUDY,
        **_count(limits.TEST_SAMPLES, 500))
    Z: int = _declare(
        300, "Z, further test sets", "Retest the first decision on this many sets.", _STUDY,
        counts_records=True, **_count(limits.EXPERIMENTS, 50))
    W: int = _declare(
        1000, "W, samples in each of those", "Samples in each of the Z further test sets.", _STUDY,
        **_count(limits.TEST_SAMPLES, 500))
    seed: int = _declare(
        0, "Seed", "The same seed gives the same samples and splits.", _SOLVING, high=2**53 - 1)
    time_limit: float = _declare(
        30.0, "Time limit, seconds", "After this many seconds, the best decision so far counts.",
        _SOLVING, high=limits.TIME_LIMIT_SECONDS, excludes=(0,), step=1.0, steers_solver=True)
    evaluations: int | None = _declare(
        None, "Most evaluations", "Pairs of a design and a sample that a function may score.",
        _SOLVING, steers_solver=True, **_count(10**12, 1000))
    guarantee: str = _declare(
        "marginal", "Guarantee", "The kind of promise; feasible certifies the constraint itself.",
        _ALL, choices={name: guarantee.label for name, guarantee in GUARANTEES.items()})
    bound: str = _declare(
        "hoeffding", "Conditional bound",
        "The tail bound. Both keep the same promise; exact needs fewer samples.", _ALL,
        choices={"hoeffding": "Hoeffding (the paper's)", "exact": "Exact"},
        applies=lambda s: s.kind == "conditional" and not s.allows_shift,
        needs="a conditional promise without the option robust")
    divergence: str = _declare(
        "kl", "Divergence", "How a robust promise measures shift.", _ALL,
        choices={"kl": "Kullback–Leibler", "tv": "Total variation", "chi2": "χ²"}, **_SHIFTING)
    encoding: str = _declare(
        "auto", "Encoding", "How the sample problem is handed to a solver.", _SOLVING,
        choices={"auto": "auto: quickest route", "mip": "mip: mixed-integer",
                 "kkt": "kkt: bilevel", "discard": "discard: greedy"}, steers_solver=True)
    joint: str = _declare(
        "max", "Several chance rows",
        "Rows hold together (by their maximum or the union bound), or each on its own.", _SOLVING,
        choices={"max": "Together: pointwise maximum", "union": "Together: union bound",
                 "individual": "Each on its own"})
    per_group: str = _declare(
        "marginal", "Promise in each group", "The promise within each Mondrian group.", _ALL,
        choices={name: GUARANTEES[name].label for name in ("marginal", "conditional")},
        **_read_by_some("per_group"))
    shifted: bool = _declare(
        False, "Shifted test samples", "Draw test samples from the problem's [shift].", _STUDY)
    shift: float = _declare(
        1.0, "True shift", "0 is the sampled law, and 1 is the law at deployment.", _STUDY,
        high=10, step=0.05, applies=lambda s: s.shifted or s.allows_shift,
        needs="shifted test samples")
    family: str = _declare(
        "auto", "Family of decisions", "The kind of decisions that the ladder walks.", _SOLVING,
        choices={"auto": "auto: best on the K samples", "ranks": "ranks: sample optima",
                 "moments": "moments: mean and spread", "cvar": "cvar: mean of the tail",
                 "quantile": "quantile: smoothed", "margins": "margins: tightened rows"},
        **_read_by_some("family"))
    prove: bool = _declare(
        False, "Prove optimality", "Search until optimality is proved or the time limit ends.",
        _SOLVING, steers_solver=True)
    optimum_bound: bool = _declare(
        False, "Bound the true optimum", "Also say how much could still be gained.", ("solve",))
    every_group: bool = _declare(
        False, "In every group", "Certify the constraint within each group.", _SOLVING,
        **_read_by_some("every_group"))
    robust: bool = _declare(
        False, "Allow for shift", "Keep the promise under every law within divergence ε.", _ALL,
        **_read_by_some("robust"))
    rank: int | None = _declare(
        None, "Rank", "How many of the K samples to meet, in place of the guarantee's rank.",
        _SOLVING, **_read_by_some("rank"), **_count(limits.OPTIMISATION_SAMPLES, 1))
    weight_column: str | None = _declare(
        None, "Column of probabilities", "The table's rows are scenarios with these probabilities.",
        ("solve", "study"), kind="text")
    window: int = _declare(
        90, "Window, rows", "Rows tested with each decision, before the next is made.",
        ("backtest",), **_count(limits.TABLE_ROWS, 10))
    adaptive: bool = _declare(
        False, "Track the bound", "Adjust the bound after each row.", ("backtest",),
        applies=lambda s: s.calibration_count > 0 and not s.steers,
        needs="a guarantee other than none, and no steering")
    steer: bool = _declare(
        False, "Steer the decision", "Adjust the decision's caution after each row.", ("backtest",),
        applies=lambda s: s.promise.walks_ladder, needs="the guarantee feasible")
    # fmt: on

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not SETTINGS[name].default:
                object.__setattr__(self, name, checked(name, value))

    def __repr__(self) -> str:
        changed = (f"{k}={v!r}" for k, v in vars(self).items() if v != SETTINGS[k].default)
        return f"Settings({', '.join(changed)})"

    def replace(self, **changes: Any) -> "Settings":
        changed = object.__new__(Settings)  # the rest was checked already
        vars(changed).update(vars(self), **{k: checked(k, v) for k, v in changes.items()})
        return changed

    def applies(self, name: str) -> bool:
        """Whether a setting has an effect, given the others."""
        return SETTINGS[name].applies(self)

    def effective(self, job: str) -> "Settings":
        """With each setting that has no effect on the job at its default."""
        used = (n for n, setting in SETTINGS.items() if job in setting.jobs and self.applies(n))
        return Settings(**{name: getattr(self, name) for name in used})

    def solver_key(self) -> tuple[Any, ...]:
        """The settings that a cached solve depends on, besides its samples and ranks."""
        return _solver_key(self)

    def record_key(self) -> tuple[Any, ...]:
        """The settings that a cached record depends on."""
        return tuple(getattr(self, n) for n, each in SETTINGS.items() if not each.counts_records)

    def rule(self, kind: str, rows: int = 1, robust: bool = False) -> Rule:
        """The rank rule of a kind; the union bound shares δ and β among `rows`."""
        bound = "exact" if robust else self.bound
        return _rule(
            kind, self.delta, self.beta, rows, bound, self.epsilon, self.divergence, robust
        )

    @property
    def exact_rule(self) -> Rule:
        """The test of the constraint itself, with any allowance for shift.

        A count of f ≤ 0 reaches its rank exactly when the Clopper–Pearson bound is at most δ.
        """
        shift = self.epsilon, self.divergence, self.allows_shift
        return _rule("conditional", self.delta, self.beta, 1, "exact", *shift)

    @property
    def promise(self) -> Guarantee:
        return GUARANTEES[self.guarantee]

    @property
    def kind(self) -> str:
        """The kind of rank rule behind the guarantee."""
        return self.promise.kind(self)

    @property
    def is_confident(self) -> bool:
        """The promise is made with confidence 1 − β, not on average."""
        return self.promise.calibrates and self.calibration_rule.kind == "conditional"

    @property
    def allows_shift(self) -> bool:
        return self.kind == "robust" or (self.robust and self.applies("robust"))

    @property
    def certifies_groups(self) -> bool:
        """The constraint itself is certified within each group."""
        return self.every_group and self.applies("every_group")

    @property
    def steers(self) -> bool:
        return self.steer and self.applies("steer")

    @property
    def uses_groups(self) -> bool:
        return self.promise.bounds_groups or self.certifies_groups

    @property
    def calibration_count(self) -> int:
        return self.L if self.promise.calibrates else 0

    @property
    def calibration_rule(self) -> Rule:
        return self.promise.rule(self)

    @property
    def test_shift(self) -> float:
        return self.shift if self.applies("shift") else 0.0


SETTINGS = {f.name: Setting(f.name, f.default, **f.metadata) for f in dataclasses.fields(Settings)}
_solver_key = attrgetter(*(name for name, each in SETTINGS.items() if each.steers_solver))


def checked(name: str, value: Any) -> Any:
    """One setting's value in its proper type, or an `InputError`."""
    if name not in SETTINGS:
        raise InputError(f"Unknown setting '{shorten(name)}'. {suggest(name, SETTINGS)}")
    return SETTINGS[name].checked(value)


def without_effect(given: Mapping[str, Any], settings: Settings, job: str) -> list[str]:
    """A warning for each given setting that changes nothing in this job."""
    warnings = []
    for name, value in given.items():
        setting = SETTINGS[name]
        if value is None or (setting.kind == "switch" and not value):
            continue
        if job not in setting.jobs:
            warnings.append(f"{name} has no effect on {job}: it is for {listing(setting.jobs)}.")
        elif name == "bound" and value == "exact" and settings.is_confident:
            continue  # it is the one in use
        elif not settings.applies(name):
            warnings.append(f"{name} has no effect here: it needs {setting.needs}.")
    return warnings


@functools.lru_cache(maxsize=1024)
def _rule(kind: str, delta: float, beta: float, rows: int, *rest: Any) -> Rule:
    if not delta:
        raise InputError(
            "No samples can certify δ = 0: use a δ strictly between 0 and 1. To meet every sample "
            "without a certificate, use the guarantee none."
        )
    return Rule(kind, delta if rows == 1 else as_fraction(delta) / rows, beta / rows, *rest)
