"""What a page and a report both show of one solution."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.function import FunctionProblem
from cppcore.model.problem import Block
from cppcore.results import Certificate, Solution
from cppcore.samples.checks import test_count, uses_scenarios
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import Requirement, requirements
from cppcore.samples.source import Source
from cppcore.solutions.single import Detail
from cppcore.ui.figures.chart import COLOURS, Chart
from cppcore.ui.figures.pictures import calibration_chart, pictures, risks_chart, scores_chart
from cppcore.ui.figures.scene import Scene, entry_names
from cppcore.ui.views.certificate_view import Listing, by_heading
from cppcore.wording import counted, number, number_down, number_up, proof, shorten
from cppcore.workers import Memo

_MOST_PICTURES = 6
_MOST_NUMBERS = 4
_FRESH_SAMPLES, _LEAST_FRESH = 2_000, 50
_NUMBERS = 2_000_000  # that the page's own process draws for one chart


class KeyFigure(NamedTuple):
    name: str
    value: str


@dataclass(frozen=True)
class Shown:
    """A solution that has a decision."""

    source: Source
    solution: Solution
    detail: Detail
    at: int = 0  # which of the requirements the visitor picked
    is_partial: bool = False  # the visitor stopped the solve

    @property
    def _required(self) -> tuple[Requirement, ...]:
        return requirements(self.source.problem, self.solution.settings)

    @property
    def certificate(self) -> Certificate | None:
        """Of the constraint that the visitor picked."""
        return self.solution.certificates.get(self._required[self.at].name)

    @cached_property
    def _experiment(self) -> Experiment:
        """The solve's own samples, drawn again."""
        return Experiment(self.source, self.solution.settings.seed, 0, Memo())

    @property
    def _most_samples(self) -> int:
        return _NUMBERS // max(self.source.problem.sample_width, self.source.problem.row_count)

    @cached_property
    def _picked(self) -> tuple[Detail, int]:
        """With the scores of the constraint that the visitor picked, and how many it counted."""
        detail = self.detail
        if not self.at:
            return detail, self.solution.settings.K
        if detail.days:
            scores = detail.days.train_scores[:, self.at]
            return detail._replace(kept=int((scores <= 0).sum())), len(scores)
        is_small = self._most_samples >= self.solution.settings.K
        samples = (
            self._experiment.train(self.solution.settings).values if is_small else detail.train
        )
        scores = self._required[self.at].scores(self.source.problem.rows(detail.x, samples))
        drawn, kept = scores[: len(detail.train)], int((scores <= 0).sum())
        return detail._replace(train_scores=drawn, kept=kept), len(scores)

    @property
    def _is_listed(self) -> bool:
        """The flat decision is only a place in a list of designs."""
        problem = self.source.problem
        return isinstance(problem, FunctionProblem) and bool(problem.functions.designs)

    @property
    def _whose(self) -> str:
        return self._required[self.at].name * (len(self._required) > 1)

    def _fresh(self) -> Array | None:
        """Test samples, which neither the solver nor the ladder saw."""
        source, problem = self.source, self.source.problem
        settings = self.solution.settings.replace(
            V=min(_FRESH_SAMPLES, self._most_samples), shift=0
        )
        if not (problem.states or problem.picture) or test_count(source, settings) < _LEAST_FRESH:
            return None
        return self._experiment.test(settings).values

    def pictures(self) -> list[Chart]:
        colour = COLOURS[self.solution.settings.guarantee]
        given = self._experiment.scenarios(self.solution.settings)
        weights = (
            given.weights[: len(self.detail.train)] if given and given.weights is not None else None
        )
        picked = (self._whose, self._required[self.at].rows, self.at)
        scene = Scene(self.source.problem, self._picked[0], colour, self._fresh(), weights, *picked)
        charts = list(itertools.islice(pictures(scene), _MOST_PICTURES))
        if len(made := list(self.solution.certificates.values())) > 1:
            charts.insert(1, risks_chart(made, colour))
        return charts

    def scores_chart(self) -> Chart | None:
        certificate = self.certificate
        if certificate is None or (self.at and self._most_samples < self.solution.settings.L):
            return None
        if self.at and self.detail.days:
            return None  # only the latest rows are kept
        if self.at:
            samples = self._experiment.calibration(self.solution.settings).values
            scores = self._required[self.at].scores(
                self.source.problem.rows(self.detail.x, samples)
            )
            has_bound = self.solution.settings.promise.has_bound
            return scores_chart(
                scores, {self.solution.settings.kind: certificate.bound} if has_bound else {}
            )
        return calibration_chart(self.solution, self.detail)

    def key_figures(self) -> list[KeyFigure]:
        """The objective, and those entries of the decision that need no picture."""
        problem, solution = self.source.problem, self.solution
        assert solution.cost is not None
        is_small = problem.dimension <= _MOST_NUMBERS
        entries = [
            KeyFigure(shorten(name, 30), _figure(value))
            for block in problem.variables
            if (is_small or block.size == 1) and not self._is_listed
            for name, value in zip(
                entry_names(problem, block), self.detail.x[block.span], strict=True
            )
        ]
        if self._is_listed:
            rows = decision_rows(solution)
            entries = [KeyFigure(shorten(r["name"], 30), shorten(r["value"], 20)) for r in rows]
        made = [KeyFigure("Objective" if problem.maximize else "Cost", _figure(solution.cost))]
        if days := self.detail.days:
            own = days.decided.costs[days.at]
            name = made[0].name.lower()
            made = [KeyFigure(f"Mean {name}", made[0].value)]
            entries += [] if own in self.detail.x else [KeyFigure(f"Its {name}", _figure(own))]
        if solution.fresh_cost is not None:
            error = number(solution.fresh_cost_error or 0.0, 2)
            name = "On fresh samples, ± standard error"
            made.append(KeyFigure(name, f"{_figure(solution.fresh_cost)} ± {error}"))
        if (bound := solution.optimum_bound) is not None:
            reach = f"≤ {number_up(bound, 6)}" if problem.maximize else f"≥ {number_down(bound, 6)}"
            made.append(KeyFigure("True optimum, with confidence 1 − β", reach))
        return [*entries[:_MOST_NUMBERS], *made]

    def account(self) -> str:
        """How the decision was found, and whether it is proved the best."""
        solution = self.solution
        parts = ["Stopped early, so this is the best decision so far."] * self.is_partial
        if solution.ladder:
            passed = sum(rung.passed for rung in solution.ladder)
            parts.append(
                f"The ladder walked the family “{solution.family}”, and {passed:,} of "
                f"{counted(len(solution.ladder), 'rung')} passed."
            )
        given = uses_scenarios(self.source, self.solution.settings)
        asked = (
            ""
            if solution.ladder or solution.rank is None or self.at
            else f"; it had to meet {solution.rank:,}"
        )
        what = self._whose and f" “{self._whose}” on"
        (detail, count), K = self._picked, solution.settings.K
        among = f"the first {count:,} of " * (count < K)
        parts += [
            f"The {'policy' if detail.days else 'decision'} meets{what} {detail.kept:,} of "
            f"{among}the K = {K:,} "
            f"{'scenarios' if given else 'optimisation samples'}{asked}.",
            found_by(solution, "them"),
        ]
        return " ".join(parts)

    def constraints(self) -> list[Listing]:
        """Empty where there is one certificate, or none."""
        if len(self.solution.certificates) < 2:
            return []
        rows = by_heading(self.solution.constraint_table())
        return [Listing("Constraint by constraint", "Those not certified come first.", rows)]

    def decision_rows(self) -> list[dict[str, Any]]:
        """With a column's name beside each entry that stands for one."""
        if self._is_listed:
            return decision_rows(self.solution)
        problem = self.source.problem
        return [
            {"name": name, "value": value + 0.0} | ({} if named == name else {"that is": named})
            for block in problem.variables
            for name, named, value in zip(
                block.labels,
                entry_names(problem, block),
                self.detail.x[block.span].tolist(),
                strict=True,
            )
        ]


def found_by(solution: Solution, samples: str = "the optimisation samples") -> str:
    return (
        f"On {samples} it is {proof(solution.status, solution.gap)}. Method: {solution.method}, in "
        f"{solution.seconds:.2f} s."
    )


def decision_rows(solution: Solution) -> list[dict[str, Any]]:
    """From the solution alone."""
    values = {name: np.asarray(value, object) for name, value in (solution.x or {}).items()}
    return [
        {"name": label, "value": entry}
        for name, value in values.items()
        for label, entry in zip(Block(name, value.shape, 0).labels, value.flat, strict=True)
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}".replace("-", "−") if 1e5 <= abs(value) < 1e12 else number(value, 6)
