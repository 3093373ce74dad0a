"""Results as one HTML file."""

import html
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import plotly.graph_objects as go

from cppcore.results import Statement
from cppcore.ui.exports.recipe import SCRIPT, Recipe
from cppcore.ui.figures.chart import Chart, typeset
from cppcore.version import __version__

_LIBRARIES = ("numpy", "scipy", "cvxpy", "clarabel", "pyscipopt")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem }
pre { background: #f1f4f8; padding: 1rem; white-space: pre-wrap }
.answer { border-left: 4px solid #7d8590; padding-left: .8rem; font-weight: 600 }
.holds { border-color: #1a7f37 } .fails, .void { border-color: #d55e00 }
table { border-collapse: collapse; margin-bottom: 1.5rem }
th, td { text-align: left; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #d5dae1 }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
  gap: 1rem }
"""


def _cell(value: Any) -> str:
    return typeset(html.escape(str(value)))


class Report:
    """One HTML file that needs no network. Every string given to it is escaped."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [f"<h1>{html.escape(title)}</h1>"]
        self._has_plotly = False

    def _add(self, tag: str, text: str) -> None:
        self._parts.append(f"<{tag}>{html.escape(text)}</{tag}>")

    def section(self, title: str, *paragraphs: str) -> None:
        self._add("h2", title)
        for paragraph in filter(None, paragraphs):
            self._add("p", paragraph)

    def statement(self, title: str, statement: Statement) -> None:
        self.section(title)
        self._parts.append(
            f'<p class="{statement.verdict} answer">{html.escape(statement.answer)}</p>'
        )
        for paragraph in filter(None, (*statement.caveats, *statement.details, statement.advice)):
            self._add("p", paragraph)

    def code(self, text: str) -> None:
        self._add("pre", text)

    def table(self, rows: Sequence[Mapping[str, Any]]) -> None:
        names = list(dict.fromkeys(name for row in rows for name in row))
        lines = [("th", names), *(("td", [row.get(name, "") for name in names]) for row in rows)]
        cells = ["".join(f"<{t}>{_cell(c)}</{t}>" for c in line) for t, line in lines]
        self._parts.append("<table>" + "".join(f"<tr>{line}</tr>" for line in cells) + "</table>")

    def figures(self, charts: Sequence[Chart]) -> None:
        self._parts.append('<div class="figures">')
        for chart in charts:
            figure = go.Figure(chart.figure()).update_layout(template="none")
            config = {"displayModeBar": False}
            self._parts.append(
                figure.to_html(config, include_plotlyjs=not self._has_plotly, full_html=False)
            )
            self._has_plotly = True
        self._parts.append("</div>")

    def provenance(self, recipe: Recipe, can_repeat: bool = True) -> None:
        self.section("Problem", recipe.problem.description, recipe.tables_note)
        self.code(recipe.problem.text or f"# A Python function, whose code belongs in {SCRIPT}.")
        self.section("Settings")
        columns = {settings.guarantee: recipe.in_force(settings) for settings in recipe.variants}
        names = dict.fromkeys(name for values in columns.values() for name in values)
        self.table(
            [{"setting": n, **{k: of.get(n, "") for k, of in columns.items()}} for n in names]
        )
        if can_repeat:
            self.section("The same numbers again")
            self.code(recipe.command())
            self.code(recipe.snippet())

    def html(self) -> str:
        versions = [
            f"cppcore {__version__}",
            *(f"{n} {metadata.version(n)}" for n in _LIBRARIES),
        ]
        return (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{html.escape(self._title)}</title><style>{_STYLE}</style><body>"
            f"{''.join(self._parts)}<h2>Versions</h2><p>{', '.join(versions)}</p></body></html>"
        )
