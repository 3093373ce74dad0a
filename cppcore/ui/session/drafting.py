"""What a table says about a draft: which columns hold samples, and how many samples there are."""

import re

import numpy as np

from cppcore.errors import InputError
from cppcore.tables import Table
from cppcore.tables.entries import Long
from cppcore.tables.long import likely_by, pivoted
from cppcore.tables.text import name_key
from cppcore.tables.weights import unused_weights
from cppcore.ui.session.templates import Draft

# Whole numbers under such a name say when or where, and not how much.
_LABEL_NAME = re.compile(
    r"year|yr|quarter|month|week|(week.?)?day|day.?of.?(week|month|year)|dow|hour|minute|period"
    r"|season|(is.?)?(holiday|weekend)|store|shop|site|branch|region|station|item|sku|zip|index"
    r"|jahr|monat|woche|(wochen)?tag|stunde|filiale|(.*[ _.])?(id|code|no\.?|nr\.?|nbr)"
)


def likely_columns(table: Table) -> tuple[str, ...]:
    """Those that hold samples: numbers that are no dates, labels, counters or probabilities.

    A gap or a bad cell leaves no column out: the visitor must hear of it.
    """
    numeric = [column for column in table.columns if table.is_numeric(column)]
    if not numeric:
        table.numbers(table.columns[-1])  # raises, naming its first cell that is no number
    likely = tuple(
        column
        for column in numeric
        if not (table.dates and column == table.dates.column)
        and not _is_label(table, column)
        and not unused_weights(table, [other for other in table.columns if other != column])
    )
    return likely or tuple(numeric[-1:])


def _is_label(table: Table, column: str) -> bool:
    try:
        values = table.numbers(column, gaps=True)
    except InputError:
        return False
    values = values[~np.isnan(values)]
    if (values % 1).any():
        return False
    if _LABEL_NAME.fullmatch(name_key(column)):
        return True
    # A counter steps by one, and may start again, as weekdays do.
    steps = np.diff(values)
    is_restart = (values[1:] == values.min()) & (values[:-1] == values.max()) & (steps < 0)
    return bool(len(steps) and ((steps == 1) | is_restart).all())


def first_draft(table: Table, template: str) -> Draft:
    """A long table of one quantity is drafted by its entries, and any other by its columns."""
    draft = Draft(template, likely_columns(table), len(table))
    by = likely_by(table, draft.columns) if len(draft.columns) == 1 else None
    try:
        return with_long(table, draft, Long(draft.columns[0], by) if by else None)
    except InputError:
        return drafted(table, draft)


def with_long(table: Table, draft: Draft, long: Long | None) -> Draft:
    """With all the columns or entries that this way of reading gives."""
    entries = pivoted(table, [long], [], skips=True)[1][0].entries if long else ()
    columns = entries or likely_columns(table)
    return drafted(table, draft._replace(long=long, entries=entries, columns=columns))


def drafted(table: Table, draft: Draft) -> Draft:
    """With what follows from the table: its complete samples, and whether they are counts."""
    columns = draft.columns
    try:
        if draft.long and columns:
            long = draft.long._replace(entries=columns)
            table, columns = pivoted(table, [long], [], skips=True)[0], long.columns
        values = np.array([table.numbers(column, gaps=True) for column in columns], ndmin=2)
    except InputError:  # the answer names the cell
        return draft._replace(rows=len(table), is_whole=False)
    complete = values[:, ~np.isnan(values).any(axis=0)]
    return draft._replace(rows=complete.shape[1], is_whole=not (complete % 1).any())
