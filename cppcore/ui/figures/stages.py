"""Pictures of the stages of one run."""

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solutions.single import Detail
from cppcore.ui.figures.chart import ALERT, FAINT, NEUTRAL, Chart, faded, label

_MOST_LINES, _MOST_ENTRIES = 60, 100


def samples_chart(title: str, problem: Problem, detail: Detail, is_solved: bool) -> Chart:
    """The K samples: points if each has one or two entries, and otherwise a line for each."""
    samples, width = detail.train, problem.sample_width
    dropped = (detail.train_scores > 0) & is_solved
    fates = ((~dropped, "kept" if is_solved else "drawn", NEUTRAL), (dropped, "discarded", ALERT))
    if width > 2:
        name = label(", ".join(block.name for block in problem.randoms))
        chart = Chart(title, f"entry of {name}", "value")
        for (which, name, colour), dash in zip(fates, ("solid", "dot"), strict=True):
            rows = samples[:_MOST_LINES, :_MOST_ENTRIES][which[:_MOST_LINES]]
            values = np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan)
            places = np.tile([*range(rows.shape[1]), 0], len(values))
            tint, thickness = (faded(colour, 0.4), 1) if dash == "solid" else (colour, 1.5)
            chart.line(places, values.ravel(), tint, name, dash, width=thickness, hoverinfo="skip")
        return chart.axis("x", dtick=1 if width < 10 else None)
    names = [label(name) for block in problem.randoms for name in block.labels]
    across = samples[:, 0] if width == 2 else np.arange(1, len(samples) + 1)
    chart = Chart(title, names[0] if width == 2 else "sample", names[-1])
    for (which, name, colour), symbol in zip(fates, ("circle", "x"), strict=True):
        chart.points(across[which], samples[which, -1], colour, name, symbol, 6)
    return chart


def count_chart(
    chart: Chart, edges: Array, every: Array, earlier: Array, newest: float | None, colour: str
) -> Chart:
    """A histogram under construction, inside the outline of the finished one."""
    chart.histogram(earlier, edges, colour, "earlier runs")
    chart.outline(every, edges, FAINT, "all runs", "dot")
    if newest is None:
        return chart
    at = int(np.clip(np.searchsorted(edges, newest, side="right") - 1, 0, len(edges) - 2))
    middle, below = (edges[at] + edges[at + 1]) / 2, int(np.histogram(earlier, edges)[0][at])
    block = {"color": ALERT, "line": {"color": ALERT, "width": 1}}
    size = edges[1] - edges[0]
    # The page's style lets the last bar of this chart fall into place.
    return chart.add(
        "this run",
        type="bar",
        x=[middle, middle + size],  # a lone bar would make Plotly pad the axis by a whole unit
        y=[1, None],
        base=below,
        width=size,
        marker=block,
        text=["▼", ""],
        textposition="outside",
        constraintext="none",
        cliponaxis=False,
    )


def waiting_chart(title: str) -> Chart:
    """Holds the place of a stage that is still to come."""
    return Chart(title, "", "").axis("x", visible=False).axis("y", visible=False)
