"""Controls that can be both dragged and typed, which Streamlit does not have."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamlit.components import v2

from cppcore.ui.session import state
from cppcore.ui.session.options import OPTIONS

_RISKS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.5)
_SAMPLES = (10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 750, 1000, 2000, 5000, 10_000)
# Dragging moves along these. Any other value can be typed.
STOPS = {
    "delta": _RISKS,
    "beta": _RISKS,
    "K": _SAMPLES,
    "L": _SAMPLES,
    "epsilon": (0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.3, 0.5),
}
_SOURCES: dict[str, Any] = {
    kind: Path(__file__).with_suffix(f".{kind}").read_text(encoding="utf-8")
    for kind in ("js", "css")
}
_ROW_PIXELS = 55


def _record(before: Any, report: Any) -> None:
    """A report holds each dial's last change, with a stamp that tells it from earlier ones."""
    for name, change in report.items() if isinstance(report, dict) else ():
        match change:
            case [_, int(value) | float(value)] if name in STOPS and math.isfinite(value):
                if not isinstance(before, dict) or before.get(name) != change:
                    state.choose({name: value})


def dials(values: Mapping[str, float]) -> None:
    """One call for each page. A value out of range is recorded, and answered by the page."""
    rows = [
        {
            "name": name,
            "value": value,
            "label": OPTIONS[name].label,
            "help": OPTIONS[name].help,
            "stops": STOPS[name],
        }
        for name, value in values.items()
    ]
    component = v2.component(
        "cppcore_dials", html='<div class="cppcore-dials"></div>', isolate_styles=False, **_SOURCES
    )
    control = state.reporting("dials", lambda report: _record(control.heard, report))
    component(
        key=control.key,
        data={"dials": rows, "heard": control.heard or {}},
        height=_ROW_PIXELS * len(rows),
        on_report_change=state.listen,
    )
