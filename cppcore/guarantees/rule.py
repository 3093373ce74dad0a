"""A guarantee, as the rank that it asks for."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from cppcore.errors import TooFewSamples
from cppcore.guarantees import arguments, ranks
from cppcore.guarantees.decimals import as_fraction
from cppcore.guarantees.robust import DIVERGENCES, robust_delta
from cppcore.guarantees.search import least_count, turning_point

KINDS = ("marginal", "conditional", "robust")
BOUNDS = ("hoeffding", "exact")


@dataclass(frozen=True)
class Rule:
    """Which of n sorted scores bounds a fresh score with probability 1 − δ.

    - marginal: ⌈(n + 1)(1 − δ)⌉ (Tibshirani et al. 2019)
    - conditional, hoeffding: ⌈(n + 1)(1 − δ + √(ln(1/β) / 2n))⌉ (Vovk 2012, Proposition 2a)
    - conditional, exact: the least p with BetaCDF(1 − δ; p, n + 1 − p) ≤ β (Proposition 2b)
    - robust: ⌈(n + 1) v⁻¹(1 − δ)⌉ (Cauchois et al. 2024)

    Parameters
    ----------
    kind : {"marginal", "conditional", "robust"}
        The promise holds on average over calibration sets; for a share 1 − β of them; or on
        average, under every law within divergence ε.
    delta : float or Fraction
        Allowed probability of violation δ, in (0, 1). A float counts as the decimal typed.
    beta : float
        Allowed probability β of a misleading calibration set. Conditional rules use it.
    bound : {"hoeffding", "exact"}
        The tail bound of a conditional rule.
    epsilon : float
        Size ε ≥ 0 of the shift. Robust rules use it.
    divergence : {"kl", "tv", "chi2"}
        How a robust rule measures the shift; see `robust_level`.
    robust : bool
        Makes any kind hold under every law within ε, by using 1 − v⁻¹(1 − δ) in place of δ.

    Examples
    --------
    >>> Rule().rank(200), Rule("conditional").rank(200)
    (181, 197)
    >>> Rule("conditional", bound="exact").least_samples()
    22
    """

    kind: str = "marginal"
    delta: float | Fraction = 0.1
    beta: float = 0.1
    bound: str = "hoeffding"
    epsilon: float = 0.0
    divergence: str = "kl"
    robust: bool = False

    def __post_init__(self) -> None:
        arguments.choice(self.kind, "The kind of guarantee", KINDS)
        arguments.probability(self.delta, "δ")
        arguments.probability(self.beta, "β")
        arguments.choice(self.bound, "The bound", BOUNDS)
        arguments.non_negative(self.epsilon, "ε")
        arguments.choice(self.divergence, "The divergence", DIVERGENCES)

    def rank(self, n: int) -> int | None:
        """The rank among n samples, counted from 1, or None when it would be above n.

        >>> Rule().rank(9), Rule().rank(8)
        (9, None)
        """
        n = arguments.count(n, "The number of samples", least=0)
        if n == 0 or self.working_delta == 0:
            return None
        if self.kind != "conditional":
            rank = ranks.marginal_rank(n, self.working_delta)
        elif self.bound == "hoeffding":
            rank = ranks.hoeffding_rank(n, self.working_delta, self._typed_beta)
        else:
            rank = ranks.exact_rank(n, self.working_delta, self._typed_beta)
        return rank if rank <= n else None

    def least_samples(self) -> int | None:
        """The least n that has a rank; every larger n has one. None if none up to 10¹² does.

        >>> Rule("robust", epsilon=0.079).least_samples()
        46
        >>> print(Rule("robust", epsilon=0.1, divergence="tv").least_samples())
        None
        """
        return least_count(lambda n: self.rank(n) is not None)

    def require(self, n: int, symbol: str = "n") -> int:
        """The rank among n samples, or an InputError that calls n `symbol` and says what works.

        >>> Rule().require(5, "K")
        Traceback (most recent call last):
        cppcore.errors.TooFewSamples: K = 5 is too small for this guarantee: it needs 9.
        """
        rank = self.rank(arguments.count(n, symbol, least=0))
        if rank is not None:
            return rank
        least = self.least_samples()
        if self._allows_shift and self.epsilon > 0:
            raise TooFewSamples(self._shift_refusal(n, symbol), symbol, least)
        needed = str(least or "more than 10¹²")
        if self.kind == "conditional" and self.bound == "hoeffding":
            exact = replace(self, bound="exact").least_samples()
            if exact is not None and str(exact) != needed:
                needed += f", or {exact} with the exact bound"
        message = f"{symbol} = {n} is too small for this guarantee: it needs {needed}."
        raise TooFewSamples(message, symbol, least)

    def _shift_refusal(self, n: int, symbol: str) -> str:
        least, bearable = self.least_samples(), bearable_epsilon(self, n, digits=3)
        shift = f"ε = {float(self.epsilon):g}"
        if least is not None:
            other_way = f", or ε at most {bearable:g}" if bearable is not None else ""
            return f"{symbol} = {n} is too small for {shift}: it needs {least}{other_way}."
        cause = f"{shift} is too large at δ = {float(self.delta):g}, however large {symbol} is"
        if bearable is not None:
            return f"{cause}: with {symbol} = {n}, ε can be at most {bearable:g}."
        unshifted = replace(self, epsilon=0.0).least_samples() or "more than 10¹²"
        return f"{cause}: lower ε, and raise {symbol}, which needs {unshifted} even at ε = 0."

    @property
    def _allows_shift(self) -> bool:
        return self.robust or self.kind == "robust"

    @cached_property
    def working_delta(self) -> Fraction:
        """δ, less any allowance for shift."""
        delta = as_fraction(self.delta)
        if not self._allows_shift:
            return delta
        return robust_delta(delta, as_fraction(self.epsilon), self.divergence)

    @cached_property
    def _typed_beta(self) -> Fraction:
        return as_fraction(self.beta)


def bearable_epsilon(rule: Rule, n: int, digits: int) -> float | None:
    """The largest ε of `digits` digits at which the robust form of a rule has a rank."""

    def fails(epsilon: float) -> bool:
        kind = rule.kind if rule.robust else "robust"
        return replace(rule, kind=kind, epsilon=epsilon).rank(n) is None

    if fails(0.0):
        return None
    return turning_point(fails, digits)[0] or 0.0
