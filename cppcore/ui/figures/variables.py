"""Each variable by its shape, on an axis of its own: bars for a vector, a heat map for a matrix."""

from collections.abc import Iterator, Sequence

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.problem import Block
from cppcore.ui.figures.chart import ALERT, Chart, faded, label
from cppcore.ui.figures.scene import HEIGHT, Scene, columns_behind
from cppcore.wording import number, shorten

_MOST_BARS = 20
_FEW_BARS = 10
_MOST_CELLS = (12, 7)  # rows and columns that leave each cell room for its number
_ROUNDING = 1e-6  # of the largest entry: a solver's zero


def variable_charts(scene: Scene) -> Iterator[Chart]:
    """Single numbers get a chart only where there is nothing else; pages print them."""
    problem, x = scene.problem, scene.detail.x
    arrays = [block for block in problem.variables if block.size > 1]
    steps = {path.shape[0] - start for path in problem.states.values() for start in (0, 1)}
    for block in arrays:
        values = x[block.span]
        values = np.where(np.abs(values) > _ROUNDING * np.abs(values).max(), values, 0.0)
        if len(block.shape) > 1:
            yield _heat_map(block, values.reshape(-1, block.shape[-1]), scene.colour)
        elif block.size in steps:
            chart = Chart(f"{label(block.name)}, step by step", "step", label(block.name), HEIGHT)
            yield chart.add("", type="bar", y=values, marker={"color": scene.colour})
        else:
            names = columns_behind(problem, block) or [str(at) for at in range(block.size)]
            yield _sorted_bars(block.name, names, values, scene.colour)
    if not arrays:
        yield _sorted_bars(
            "The decision", [each.name for each in problem.variables], x, scene.colour
        )


def _sorted_bars(title: str, names: Sequence[str], values: Array, colour: str) -> Chart:
    count, used = len(values), int(np.count_nonzero(values))
    most = count if count <= _FEW_BARS else min(used or count, _MOST_BARS)
    shown = np.argsort(-np.abs(values), kind="stable")[:most]
    shown = shown[np.argsort(-values[shown], kind="stable")]
    rest = "the rest are 0" if most >= used else "the largest in size"
    across = "entry, by value" if most == count else f"{most} of {count:,} entries; {rest}"
    chart = Chart(label(title), across, "value", HEIGHT)
    # Bars sit at numbered places, since Plotly would merge equal names and parse dates.
    ticks = [label(shorten(names[at], 16)) for at in shown]
    chart.axis("x", tickvals=list(range(most)), ticktext=ticks)
    chart.layout["bargap"] = 0.25
    return chart.add(
        "",
        type="bar",
        y=values[shown],
        marker={"color": colour},
        text=[number(value) for value in values[shown]],
        textposition="outside" if most <= _FEW_BARS else "none",
        cliponaxis=False,
        hovertext=[label(names[at]) for at in shown],
        hovertemplate="%{hovertext}: %{y}<extra></extra>",
    )


def _heat_map(block: Block, values: Array, colour: str) -> Chart:
    down = "row" if len(block.shape) == 2 else "entry, row by row"
    across = "per unit of random entry" if block.slope_of else "column"
    chart = Chart(label(block.name), across, down, HEIGHT)
    for which, count in zip("yx", values.shape, strict=True):
        chart.axis(which, showgrid=False, dtick=-(-count // 12))
    chart.axis("y", autorange="reversed")
    # Translucent tones keep the numbers readable on a light page and on a dark one.
    look: dict[str, object] = {"colorscale": [[0, faded(colour, 0.05)], [1, faded(colour, 1)]]}
    if all(np.less_equal(values.shape, _MOST_CELLS)):
        reach = np.abs(values).max() or 1.0
        scale = [[0, faded(ALERT, 0.7)], [0.5, "rgba(125,133,144,0.08)"], [1, faded(colour, 0.7)]]
        look = {"colorscale": scale, "zmin": -reach, "zmax": reach, "showscale": False}
        texts = [[number(value, 3) for value in row] for row in values]
        look |= {"text": texts, "texttemplate": "%{text}", "xgap": 2, "ygap": 2}
        look["textfont"] = {"color": "#1C2430"}  # for reports; a page's theme overrides it
    hover = "[%{y}, %{x}] = %{z}<extra></extra>"
    return chart.add(
        "", type="heatmap", z=values, colorbar={"thickness": 12}, hovertemplate=hover, **look
    )
