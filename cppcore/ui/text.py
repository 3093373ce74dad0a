"""Text on a page. Whatever may hold a user's words goes through `escape`."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd
import streamlit as st

from cppcore.statements import INTERVALS
from cppcore.studies.summary import Summary
from cppcore.wording import counted

_JOINER = "\u2060"


def escape(text: object) -> str:
    """Markdown that shows exactly this text."""
    # Links, icons and arrows are found after backslashes are resolved, so they need breaking up.
    unlinked = re.sub(
        r"(?i)(:(?=\S)|@|www(?=\.)|<(?=[-=])|>(?==)|-(?=[->]))", rf"\1{_JOINER}", str(text)
    )
    unbroken = " ".join(unlinked.split()).replace(" %", "\u00a0%").replace("δ = ", "δ\u00a0=\u00a0")
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", unbroken)


def show_table(rows: Sequence[Mapping[str, object]]) -> None:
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
