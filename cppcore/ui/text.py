"""Text on a page. Whatever may hold a user's words goes through `escape` or `verbatim`."""

import re
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cppcore.statements import INTERVALS
from cppcore.studies.summary import Summary
from cppcore.ui import on_screen
from cppcore.ui.terms import in_page_terms
from cppcore.wording import counted

_JOINER = "\u2060"
_BOUND = re.compile(r"(?<!\w)C\\_([mcG])(?!\w|\\_)")  # C_m, once it is escaped


def verbatim(text: object) -> str:
    """Markdown that shows exactly this text."""
    # Links, icons and arrows are found after backslashes are resolved, so they need breaking up.
    unlinked = re.sub(
        r"(?i)(:(?=\S)|@|www(?=\.)|<(?=[-=])|>(?==)|-(?=[->]))", rf"\1{_JOINER}", str(text)
    )
    unbroken = " ".join(unlinked.split()).replace(" %", "\u00a0%").replace("δ = ", "δ\u00a0=\u00a0")
    # An interval stays on one line.
    unbroken = re.sub(r"(?<=\d)–(?=\d)", f"{_JOINER}–{_JOINER}", unbroken)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", unbroken)


def escape(text: object) -> str:
    """A message as Markdown, with controls in place of flags, and the bounds' names typeset."""
    return _BOUND.sub(r"$C_\1$", verbatim(in_page_terms(str(text))))


def fine_print(*paragraphs: str, label: str = "Fine print") -> DeltaGenerator:
    """Plain paragraphs, folded away. More can be put inside the fold that is returned."""
    fold = st.expander(label)
    if text := "\n\n".join(map(escape, filter(None, paragraphs))):
        fold.markdown(text)
    return fold


def _cells(name: str, rows: Sequence[Mapping[str, object]]) -> Iterator[on_screen.Row]:
    for row in rows:
        cells = list(row.items())
        # The first column names the rows, unless there is only one.
        about, series = cells.pop(0) if len(rows) > 1 else ("", "")
        for heading, cell in cells:
            yield {"figure": name or about, "series": series, "y_name": heading, "y": cell}


def show_table(rows: Sequence[Mapping[str, object]], name: str = "") -> None:
    """`name` tells it apart in the view's download."""
    on_screen.note(name or tuple(rows[0] if rows else ()), lambda: _cells(name, rows))
    cells = [{escape(key): escape(value) for key, value in row.items()} for row in rows]
    st.table(pd.DataFrame(cells).fillna("—"), border="horizontal", hide_index=True)


def tally(summaries: Sequence[Summary]) -> str:
    """How many trials succeeded, and by what method."""
    trials = [trial for summary in summaries for trial in summary.trials]
    together = Summary(trials)
    if not trials:
        return "No run has finished yet."
    methods = "; ".join(method for method, _ in together.methods.most_common(3))
    parts = [
        f"{len(together.solved):,} of {counted(len(trials), 'trial')} gave a decision",
        f"{together.statuses['optimal']:,} proved optimal",
        f"{together.failed:,} failed",
    ]
    return ", ".join(parts) + (f". Method: {methods}." if methods else ".")


def show_failures(summaries: Sequence[Summary]) -> None:
    together = Summary(trial for summary in summaries for trial in summary.trials)
    if together.failed:
        kinds = [
            f"{n} {s}" for s, n in together.statuses.items() if s not in ("optimal", "feasible")
        ]
        st.warning(
            escape(
                f"{together.failed:,} of {counted(len(together.trials), 'trial')} gave no decision "
                f"({', '.join(kinds)}), and the charts leave them out. {together.first_failure}"
            )
        )


def show_tally(summaries: Sequence[Summary]) -> None:
    st.caption(escape(f"{tally(summaries)} {INTERVALS}"))
