"""The link keys of Bounds, Encodings, Certified feasibility and Distribution shift."""

from typing import Any

from cppcore.settings.declaration import Setting

_POSITIVE: dict[str, Any] = {"low": 1e-9, "high": 10**9}


def _choice(name: str, label: str, **choices: str) -> Setting:
    return Setting(name, next(iter(choices)), "choice", label, "", (), choices)


# fmt: off
VIEW_OPTIONS = (
    Setting("lipschitz", 1.0, "real", "Λ of f", "A Lipschitz constant of f in x, for every Y.", (),
            step=0.5, **_POSITIVE),
    Setting("lipschitz_y", 1.0, "real", "Λ of Y's law",
            "A Lipschitz constant of Y's distribution function. For independent rows, the sum of "
            "their largest densities is one.", (), step=0.5, **_POSITIVE),
    Setting("width", 10.0, "real", "Width of g", "Of the box that g(x) lies in.", (), **_POSITIVE),
    _choice("at_work", "Encoding at work", discard="Discarding", mip="MIP", kkt="KKT"),
    Setting("discards", 0, "whole", "Step", "", (), high=1000),
    Setting("frontier", True, "switch", "Draw the frontier", "", ()),
    Setting("point", 0.1, "real", "The point of the frontier taken", "", (), high=1),
    _choice("topic", "Topic", ladder="The ladder", families="Families", overfit="Overfitting"),
    _choice("promise", "Promise", marginal="On average", conditional="With confidence",
            feasible="The constraint itself"),
)
# fmt: on
