"""The code and the command that give a page's numbers outside the dashboard."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cppcore.model.problem import Problem
from cppcore.results import Solution
from cppcore.settings import SETTINGS, Settings
from cppcore.wording import listing

PROBLEM_FILE, SCRIPT = "problem.toml", "model.py"

_ALWAYS = ("delta", "beta", "K", "L", "N", "V", "seed", "guarantee")
_PRINTED = {"solve": "{0}"}


@dataclass(frozen=True)
class Recipe:
    job: str  # solve, study or backtest
    case: str | None  # None for the visitor's own problem
    problem: Problem
    reading: Mapping[str, Any]  # data, and how it is read
    variants: Sequence[Settings]
    price: Mapping[str, Any] = field(default_factory=dict)  # a budget, or a frontier's deltas

    @classmethod
    def of(
        cls, solution: Solution, case: str | None, problem: Problem, reading: Mapping[str, Any]
    ) -> "Recipe":
        price = {"budget": solution.budget, "deltas": solution.frontier or None}
        price = {name: value for name, value in price.items() if value is not None}
        return cls("solve", case, problem, reading, (solution.settings,), price)

    @property
    def _function(self) -> str:
        return "frontier" if "deltas" in self.price else self.job

    @property
    def tables_note(self) -> str:
        """Empty unless the problem file alone would not load."""
        if self.case or not self.problem.tables:
            return ""
        return f"Keep the tables of {listing(self.problem.tables)} beside {PROBLEM_FILE}."

    def in_force(self, settings: Settings) -> dict[str, Any]:
        """The settings that have an effect on the job."""
        used = (n for n, each in SETTINGS.items() if self.job in each.jobs and settings.applies(n))
        return {name: getattr(settings, name) for name in used}

    def _options(self, settings: Settings) -> dict[str, Any]:
        usual = Settings(**self.problem.presets)
        return {**self.reading, **self.price} | {
            name: value
            for name, value in self.in_force(settings).items()
            if (name in _ALWAYS or value != getattr(usual, name))
            and not (self.price and name in ("delta", "guarantee"))
        }

    def snippet(self) -> str:
        changed = self.problem.changed_parameters
        arguments = repr(self.case or PROBLEM_FILE) + (f", **{changed!r}" if changed else "")
        lines = ["import cppcore", "", f"problem = cppcore.load({arguments})"]
        if not self.problem.has_formulas:
            lines[1:] = [f"from {SCRIPT.removesuffix('.py')} import problem", ""]
        shown = _PRINTED.get(self.job, "{0}.coverage, {0}.violation")
        for settings in self.variants:
            keywords = ", ".join(f"{k}={v!r}" for k, v in self._options(settings).items())
            name = settings.guarantee
            end = f").at({settings.delta!r})" if "deltas" in self.price else ")"
            lines += [f"{name} = cppcore.{self._function}(", f"    problem, {keywords}", end]
            lines += [f"print({shown.format(name)})"]
        return "\n".join(lines)

    def command(self) -> str:
        lines, file = [], PROBLEM_FILE if self.problem.has_formulas else SCRIPT
        for settings in self.variants:
            words = ["cppcore", self._function, self.case or file]
            for name, value in self.problem.changed_parameters.items():
                words += ["--set", f"{name}={value!r}"]
            for name, value in self._options(settings).items():
                flag = SETTINGS[name].flag if name in SETTINGS else f"--{name.replace('_', '-')}"
                if name == "deltas":
                    words += [flag, ",".join(map(str, value)), "--at", str(settings.delta)]
                    continue
                if isinstance(value, bool):
                    words.append(flag if value else flag.replace("--", "--no-", 1))
                    continue
                for each in map(str, value if isinstance(value, tuple) else [value]):
                    words += [f"{flag}={each}"] if each[:1] == "-" else [flag, each]
            lines.append(shlex.join(words))
        return "\n".join(lines)
