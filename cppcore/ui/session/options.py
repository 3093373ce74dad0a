"""Everything a visitor can set. The names are the keys of a link, so they never change."""

from typing import Any

from cppcore import limits
from cppcore.errors import InputError
from cppcore.settings import SETTINGS
from cppcore.settings.declaration import Setting
from cppcore.ui.session.view_options import VIEW_OPTIONS
from cppcore.wording import suggest

OWN_CASE = "own"
PARAMETER_PREFIX = "set."


def option(name: str, default: Any, label: str, help: str = "", **more: Any) -> Setting:
    """A view's own option, declared as a setting is. Its kind follows from its default."""
    kinds: dict[type, Any] = {bool: "switch", int: "whole", float: "real", str: "text"}
    kind: Any = "choice" if "choices" in more else kinds[type(default)]
    return Setting(name, default, kind, label, help, (), **more)


_SWEPT = {name: SETTINGS[name].label for name in ("delta", "beta", "K", "L", "epsilon")}
_SWEEPS = {
    "curve": "One setting",
    "map": "Two settings",
    "frontier": "Cost against risk",
    "split": "Split a budget",
}
_VERSUS = {n: SETTINGS["guarantee"].choices[n] for n in ("conditional", "feasible", "none")}
_PROMISES = {"marginal": "On average", "conditional": "With confidence"}
_ONSETS = {"sudden": "Suddenly", "gradual": "Gradually", "never": "Never"}
_POSITIVE: dict[str, Any] = {"low": 1e-9, "high": 10**9}
_SHARE: dict[str, Any] = {"high": 1, "step": 0.01}
_OF_VIEWS = (
    option("constraint", "", "Chance constraint shown"),
    option("tested", "", "Samples already tested"),
    option("versus", "conditional", "Beside marginal", choices=_VERSUS),
    option("second", False, "Follow the second guarantee"),
    option("day", "", "The day to show"),
    option("entry", 0, "Row of the constraint shown", high=limits.CHANCE_ROWS),
    option("shown_from", 0, "Window shown", high=limits.TABLE_ROWS),
    option("run", 1, "Run", low=1, high=limits.EXPERIMENTS),
    option("onset", "sudden", "The shift sets in", choices=_ONSETS),
    option("step", 1, "Step", low=1, high=6),
    option("lesson_delta", 0.1, "δ, the risk you accept", high=1),
    option("lesson_K", 30, "K, past days to solve on", high=10**6),
    option("lesson_L", 200, "L, fresh days to certify on", high=10**6),
    option("lesson_promise", "marginal", "The promise", choices=_PROMISES),
    option("lesson_shift", 1.0, "How far demand has grown", high=100),
    option("lesson_adaptive", False, "Track the bound, day by day"),
    option("lesson_steer", True, "Steer the decision, day by day"),
    option(
        "omega",
        0.05,
        "ω, SAA's allowance",
        "The share of its K samples that may fail.",
        high=0.999,
        step=0.01,
    ),
    option("theta", 0.1, "θ, slack", "Kept samples meet f + θ ≤ 0.", step=0.1, **_POSITIVE),
    option("diameter", 10.0, "D, diameter", "Of the decisions' box.", **_POSITIVE),
    option("points", 100, "Finite count", "Of decisions, or of values.", low=1, high=10**15),
    option("band_low", 0.87, "Coverage from", **_SHARE),
    option("band_high", 0.93, "Coverage to", **_SHARE),
    option("band_chance", 0.9, "With probability", low=0.01, high=0.9999, step=0.01),
    option("view", "curve", "Sweep", choices=_SWEEPS),
    option("x", "delta", "Across", choices=_SWEPT),
    option("y", "L", "Up", choices=_SWEPT),
    option("budget", 400, "K + L, samples in all", low=2, high=limits.TEST_SAMPLES, step=50),
    *(
        option(
            f"{name}_{end}", at, f"{_SWEPT[name][0]} {end}", high=10**6, step=SETTINGS[name].step
        )
        for name, ends in zip(
            _SWEPT, ((0.02, 0.2), (0.02, 0.2), (40, 400), (40, 400), (0.0, 0.09)), strict=True
        )
        for end, at in zip(("from", "to"), ends, strict=True)
    ),
)
OPTIONS = SETTINGS | {each.name: each for each in (*_OF_VIEWS, *VIEW_OPTIONS)}


def from_link(name: str, text: str) -> Any:
    """The value of one key of a link."""
    if name.startswith(PARAMETER_PREFIX):
        return option(name, 0.0, name, low=-1e300).from_text(text)
    if name not in OPTIONS:
        raise InputError(f"There is no such setting. {suggest(name, OPTIONS, 'Some are')}")
    return OPTIONS[name].from_text(text)
