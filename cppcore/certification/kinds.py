"""Each guarantee is one class that chooses and certifies. Other code never tests its name."""

import math
from collections.abc import Mapping

from cppcore.certification.calibration import Calibration, bound_of, cached_rank
from cppcore.certification.candidates import Candidates, Choice
from cppcore.certification.terms import Evidence, Terms
from cppcore.certification.walk import walk
from cppcore.guarantees import Rule
from cppcore.guarantees.decimals import as_fraction
from cppcore.model.expression import Array
from cppcore.model.groups import Mask


class Guarantee:
    """The paper's two steps: meet a rank of the K samples, then bound f at a rank of the L."""

    label: str
    reads: tuple[str, ...] = ("rank",)  # of the settings that only some guarantees use
    calibrates = True  # it takes L fresh samples, and gives a certificate
    has_bound = True  # what it promises is a bound C on f
    bounds_groups = False  # each group gets its own bound
    walks_ladder = False  # the calibration samples choose the decision

    def kind(self, terms: Terms) -> str:
        """The kind of `Rule` that gives its ranks."""
        return "marginal"

    def rank(self, terms: Terms, parts: int) -> int:
        """How many of the K samples to meet, where the union bound shares δ among `parts`."""
        kind = self.kind(terms)
        rule = terms.rule(kind, parts, robust=kind == "conditional" and terms.allows_shift)
        return cached_rank(rule, terms.K) or rule.require(terms.K, "K")

    def rule(self, terms: Terms) -> Rule:
        """It gives the rank among the L scores."""
        kind = self.kind(terms)
        is_exact = kind == "conditional" and terms.allows_shift
        return terms.exact_rule if is_exact else terms.rule(kind)

    def choose(self, candidates: Candidates, evidence: Evidence) -> Choice:
        made = candidates.at_rank()
        found = None if made.cost is None else candidates.priced(made)
        facts = (made.method, made.seconds, made.message, made.rank)
        return Choice(made.status, found, *facts, is_cut=made.is_cut)

    def calibrate(self, scores: Array, groups: Mapping[str, Mask], terms: Terms) -> Calibration:
        bound = bound_of(scores, self.rule(terms)) if self.has_bound else 0.0
        each = {name: self.calibrate(scores[own], {}, terms) for name, own in groups.items()}
        return Calibration(scores, bound, each)


class Marginal(Guarantee):
    label = "Marginal: on average"


class Conditional(Guarantee):
    label = "Conditional: with confidence"
    reads = ("rank", "bound", "robust")

    def kind(self, terms: Terms) -> str:
        return "conditional"


class Robust(Guarantee):
    label = "Robust: under shift"

    def kind(self, terms: Terms) -> str:
        return "robust"


class Mondrian(Guarantee):
    label = "Mondrian: in each group"
    reads = ("rank", "bound", "per_group")
    bounds_groups = True

    def kind(self, terms: Terms) -> str:
        return terms.per_group


class Feasible(Guarantee):
    """It certifies f ≤ 0 itself, by choosing among candidates."""

    label = "Feasible: the constraint itself"
    reads = ("family", "every_group", "robust")
    has_bound, walks_ladder = False, True

    def rank(self, terms: Terms, parts: int) -> int:
        """Only a landmark on the ladder, so no K is too small for it."""
        return cached_rank(terms.rule("marginal", parts), terms.K) or terms.K

    def rule(self, terms: Terms) -> Rule:
        return terms.exact_rule

    def choose(self, candidates: Candidates, evidence: Evidence) -> Choice:
        return walk(candidates, evidence)


class Uncertified(Guarantee):
    label = "None: the samples as given"
    calibrates = has_bound = False

    def rank(self, terms: Terms, parts: int) -> int:
        return math.ceil(terms.K * (1 - as_fraction(terms.delta) / parts))


GUARANTEES: dict[str, Guarantee] = {
    "marginal": Marginal(),
    "conditional": Conditional(),
    "robust": Robust(),
    "mondrian": Mondrian(),
    "feasible": Feasible(),
    "none": Uncertified(),
}
