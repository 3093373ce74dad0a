"""A certified decision from a table and a template, with no formula to type."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.settings import Settings
from cppcore.tables import Table
from cppcore.tables.entries import Long
from cppcore.tables.wording import listed, quoted
from cppcore.ui.controls.uploads import (
    TABLE_TYPES,
    by_menu,
    gap_options,
    reading_options,
    show_preview,
    take_file,
)
from cppcore.ui.session import state
from cppcore.ui.session.drafting import drafted, first_draft, likely_columns, with_long
from cppcore.ui.session.options import OWN_CASE
from cppcore.ui.session.templates import TEMPLATES, Draft
from cppcore.ui.session.workspace import Upload, Work, workspace
from cppcore.ui.text import escape
from cppcore.wording import percent, shorten

_MOST_AMOUNTS = 24
_FIRST_TEMPLATE = next(iter(TEMPLATES))


def _table() -> Table:
    data = workspace().work.data
    assert data is not None
    return data.table([]).marked(data.missing_value) if isinstance(data, Upload) else data


def _write(draft: Draft) -> None:
    own = workspace()
    if own.is_drafted:
        own.change(text=draft.text(), draft=draft)
        state.choose({"case": OWN_CASE})
    else:
        own.replace(Work(draft.text(), own.work.data, draft=draft))
        _ask_for_a_certified_decision()


def _ask_for_a_certified_decision() -> None:
    """The file's own K and L fit its table."""
    cleared = dict.fromkeys(("K", "L", "rank", "weight_column", "every_group"))
    state.choose({"case": OWN_CASE, "guarantee": "feasible", **cleared})


def _first(upload: Upload, template: str) -> Draft:
    """Without columns while the table cannot be read, so that the template is not forgotten."""
    try:
        return first_draft(upload.table([]).marked(upload.missing_value), template)
    except InputError:
        return Draft(template, (), 0)


def start(name: str, raw: bytes) -> None:
    own, upload = workspace(), Upload(name, raw)
    before = own.work.draft
    template = before.template if before else st.session_state.get("first_template")
    draft = _first(upload, template or _FIRST_TEMPLATE)
    own.replace(Work(draft.text(), upload, draft=draft))
    _ask_for_a_certified_decision()


def write_again(option: str) -> None:
    """The table now reads differently, and a template's text follows it."""
    own = workspace()
    draft, upload = own.work.draft, own.work.data
    if not (own.is_drafted and draft and isinstance(upload, Upload)):
        return
    fresh = _first(upload, draft.template)
    if option == "sheet" or not (draft.columns and fresh.columns):
        _write(fresh._replace(amounts=draft.amounts, limit=draft.limit))
    else:
        _write(drafted(_table(), draft))


def check_table() -> None:
    """Raise what keeps the table from giving a draft its columns."""
    if workspace().work.data is not None:
        likely_columns(_table())


def too_few_rows() -> InputError | None:
    """In a template's terms, since its K and L follow from the table."""
    own, chosen = workspace(), state.chosen()
    if not (own.is_drafted and chosen.get("guarantee") == "feasible") or "L" in chosen:
        return None
    try:
        rows = own.source().rows
        asked = Settings(**{name: chosen[name] for name in ("delta", "beta") if name in chosen})
    except InputError:
        return None
    if rows >= 3 * (least := asked.exact_rule.least_samples() or 0):
        return None
    noun = "days" if own.work.draft and own.work.draft.long else "rows"
    return InputError(
        f"A certified decision needs at least {3 * least:,} {noun}, and the table has {rows:,}. A "
        f"third of them test the decision, which takes {least:,} at δ = {percent(asked.delta)} and "
        f"β = {percent(asked.beta)}. Add rows, or allow more risk."
    )


def _bound(name: str, value: Any, change: Callable[[Draft, Any], Draft]) -> dict[str, Any]:
    """The keywords that tie a widget to the draft. `change` takes the widget's new value."""

    def record(new: Any) -> None:
        own = workspace()
        try:
            draft = own.work.draft if own.is_drafted else None
            table = _table()
            _write(drafted(table, change(draft or first_draft(table, _FIRST_TEMPLATE), new)))
        except InputError as error:
            st.session_state.draft_error = str(error)

    draft = workspace().work.draft
    return state.bound(name, value, record, among=(_table().columns, draft and draft.entries))


def _with_template(draft: Draft, template: str | None) -> Draft:
    return draft._replace(template=template or draft.template, amounts={}, limit=None)


def _with_columns(draft: Draft, columns: list[str]) -> Draft:
    table = _table()
    for column in () if draft.long else columns:
        if not table.is_numeric(column):
            table.numbers(column)  # raises, naming its first cell that is no number
    given = tuple(each for each in draft.given if draft.long or each not in columns)
    return draft._replace(columns=tuple(columns), given=given)


def _with_given(draft: Draft, given: list[str]) -> Draft:
    """A column is known beforehand or an outcome, and never both."""
    columns = tuple(each for each in draft.columns if draft.long or each not in given)
    return draft._replace(columns=columns, given=tuple(given))


def _with_by(draft: Draft, by: str) -> Draft:
    table = _table()
    usual = [column for column in likely_columns(table) if column != by]
    column = draft.long.column if draft.long else next(iter(usual), table.columns[-1])
    return with_long(table, draft._replace(given=()), Long(column, by) if by else None)


def _with_values(draft: Draft, column: str) -> Draft:
    assert draft.long
    given = tuple(each for each in draft.given if each != column)
    return with_long(_table(), draft._replace(given=given), draft.long._replace(column=column))


def _template_menu(chosen: str | None, **keywords: Any) -> str | None:
    titles = {name: template.title for name, template in TEMPLATES.items()}
    return st.pills(
        "What to decide", list(titles), default=chosen, format_func=titles.__getitem__, **keywords
    )


def _numbers(draft: Draft) -> None:
    template = TEMPLATES[draft.template]
    if template.limit:
        bound = _bound("limit", draft.limit, lambda now, new: now._replace(limit=new))
        st.number_input(template.limit, value=draft.limit, format="%g", placeholder="None", **bound)
    if not template.amount or (template.limit and draft.limit is None):
        return
    with st.expander(template.amount), st.container(horizontal=True):
        for column in draft.columns[:_MOST_AMOUNTS]:

            def change(now: Draft, new: float, column: str = column) -> Draft:
                return now._replace(amounts={**now.amounts, column: new})

            value = float(draft.amounts.get(column, 1))
            bound = _bound(f"amounts.{column}", value, change)
            label = escape(shorten(column, 24))
            st.number_input(label, 0.0, value=value, step=1.0, format="%g", width=130, **bound)
        if len(draft.columns) > _MOST_AMOUNTS:
            st.caption("Set the others in the tab Problem.")


def _known(table: Table, draft: Draft) -> None:
    taken = [table.dates and table.dates.column, *(draft.long[:2] if draft.long else ())]
    offered = [column for column in table.columns if column not in taken]
    given = [column for column in draft.given if column in offered]
    st.multiselect(
        "Known beforehand",
        offered,
        given,
        help="Each row then gets its own decision, from a forecast on these columns.",
        placeholder="Such as the weekday, or a weather forecast",
        **_bound("given", given, _with_given),
    )
    bound = _bound("lags", draft.lags, lambda now, new: now._replace(lags=new))
    st.toggle("The row before is known too", draft.lags, **bound)


def _columns(table: Table, draft: Draft) -> None:
    long = draft.long
    offered = draft.entries if long else table.columns
    columns = [column for column in draft.columns if column in offered]
    label = TEMPLATES[draft.template].columns
    st.multiselect(label, offered, columns, **_bound("columns", columns, _with_columns))
    _known(table, draft)
    if others := [quoted(each) for each in offered if each not in (*columns, *draft.given)]:
        st.caption(escape(f"Left out: {listed(others)}."))
    with st.container(horizontal=True):
        by = long.by if long else ""
        by_menu("The table's rows", table, by, **_bound("by", by, _with_by))
        if long:
            bound = _bound("values", long.column, _with_values)
            at = table.columns.index(long.column)
            st.selectbox("The column of values", table.columns, at, **bound)


def _choices(table: Table) -> None:
    own = workspace()
    draft = own.work.draft if own.is_drafted else None
    chosen = draft.template if draft else None
    _template_menu(chosen, **_bound("template", chosen, _with_template))
    if draft is None:
        st.caption("A template takes the place of the problem's text. Undo brings that back.")
    else:
        st.caption(f"{TEMPLATES[draft.template].purpose} The file behind it is in the tab Problem.")
        _columns(table, draft)
    if error := st.session_state.pop("draft_error", None):
        st.error(escape(error), icon=":material/error:")
    if draft:
        _numbers(draft)


def show() -> None:
    label = "A table with one sample in each row, such as a day or a batch"
    take_file(label, "start_table", TABLE_TYPES, limits.TABLE_BYTES, start)
    own = workspace()
    if (data := own.work.data) is None:
        picked = _template_menu(_FIRST_TEMPLATE, key="first_template")
        st.caption(TEMPLATES[picked or _FIRST_TEMPLATE].purpose)
        return
    table = None
    try:
        _choices(table := _table())
    except InputError as error:
        if not own.is_drafted:  # or else the answer's place shows it
            st.warning(escape(error), icon=":material/warning:")
    is_open = table is None or (isinstance(data, Upload) and len(data.sheets) > 1)
    with st.expander("The table, as it was read", expanded=is_open):
        if isinstance(data, Upload):
            reading_options(data, "start", write_again)
            gap_options(data, "start", write_again)
        if table is not None:
            show_preview(table)
