"""A table's column of dates, if it has one."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cppcore.errors import InputError
from cppcore.tables.column import Column
from cppcore.tables.findings import Dates
from cppcore.tables.gaps import written_gaps
from cppcore.tables.text import name_key

INDEX = "the index"  # the name of an index that has none
_TIME_NAME = re.compile(
    r"date|date.?time|time(.?stamp)?|day|month|year|period|ds|datum|zeit|fecha|jour|data|日期|日付"
    r"|week|quarter"
)
_CLOCK_NAME = re.compile(r"time|hour(.?(ending|beginning))?|hr|(uhr)?zeit|stunde|hora|heure")
_CLOCK = re.compile(r"(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d))?)? ?([ap]m)?(?: ?[-–] ?\d.*)?", re.I)
_PARTS = ("year|yr|jahr", "month|mo|monat", "day|dy|tag")
# What stands around a time: a weekday, the end of an interval, or the name of a zone.
_AROUND = (
    r"^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*\.?,? |\s+(-|–|to)\s+\d.*$|/\d{4}-\d\d-.*$"
    r"|\s*\([A-Z/]{3,9}\)|\s+(UTC|GMT|[A-Z]{1,2}[ESD]T)$"
)
_OFFSET = r"(:\d\d(?:\.\d+)?) ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
_END_OF_DAY = r"([ T])24:00(:00)?"
_DAY = np.timedelta64(86_400_000_000, "us")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_DAYS = (
    *(f"%m{mark}%d{mark}{year}" for mark in "/-" for year in ("%Y", "%y")),
    *(f"%d{mark}%m{mark}{year}" for mark in "/-." for year in ("%Y", "%y")),
    *(f"%d{mark}%b{mark}{year}" for mark in " -" for year in ("%Y", "%y")),
    *("%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)
_MONTHS = ("%Y%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y")
_FORMATS = (*_MONTHS, "%G-W%V-%u", *(d + c for d in _DAYS for c in _CLOCKS))
_DATE_LIKE = re.compile(
    r"\d+[-/.]\d+[-/.]\d|\d{4}-\d\d$|\d\d?/\d{4}$|(\d\d?[ -])?[^\W\d]{3,9}[ -]\d"
    r"|\d{4}-?Q[1-4]$|\d{4}-W\d\d$"
)
_WHOLE = re.compile(r"(1[89]|2[01])\d\d([01]\d([0-3]\d)?)?")  # as 2024, 202401 or 20240131
# A spreadsheet's days, and Unix seconds or milliseconds: the origin, and microseconds in the unit.
_COUNTS = {
    r"[2-5]\d{4}(\.\d+)?": ("1899-12-30", 86_400e6),
    r"1\d{9}(\.\d+)?": ("1970-01-01", 1e6),
    r"1\d{12}": ("1970-01-01", 1e3),
}
_MOST_TRIED = 5


def find_dates(columns: Sequence[Column]) -> Dates | None:
    """A time for each row. A cell that holds none takes the time before it."""
    found = find_times(columns)
    if found is None or not np.isnat(found.values).any():
        return found
    return found._replace(values=pd.Series(found.values).ffill().bfill().to_numpy())


def find_times(
    columns: Sequence[Column], local: bool = False, any_order: bool = False
) -> Dates | None:
    """From a column that is named like a time, or else one whose dates run in one direction.

    A cell that holds none gives NaT. Times with a zone are in UTC, or with `local` as written.
    """
    found = []
    for column in columns:
        is_named = column.name == INDEX or bool(_TIME_NAME.fullmatch(name_key(column.name)))
        head = _plain(pc.cast(column.cells[:5], pa.string()).fill_null("")).to_pylist()
        first = next(filter(None, head), "")
        is_spelt = bool(_DATE_LIKE.match(first))
        is_whole = _WHOLE.fullmatch(first) and (is_named or _is_index(column, columns, first))
        if is_spelt or is_whole or (is_named and _count_of(first)):
            found.append((not is_named, not is_spelt, column))
    for is_unnamed, is_number, column in sorted(found, key=lambda entry: entry[:2])[:_MOST_TRIED]:
        values = _parsed(column, local)
        if values is None:
            continue
        values = _with_month_and_day(values, column, columns)
        # Out of order, other columns may hold birthdays, due dates or durations.
        if any_order or not ((is_unnamed or is_number) and _turns(values)):
            others = [each for each in columns if each is not column]
            return Dates(column.name, _with_clock(values, others))
    return None


def may_tell_time(column: Column) -> bool:
    """Whether `find_times` could take times, or a part of them, from this column."""
    name = name_key(column.name)
    is_part = _CLOCK_NAME.fullmatch(name) or any(re.fullmatch(part, name) for part in _PARTS)
    return bool(is_part or column.name == "column_1" or find_times([column], any_order=True))


def _is_index(column: Column, columns: Sequence[Column], first: str) -> bool:
    """Whether months or days such as 202401 stand in a first column that alone has no name."""
    names = [each.name for each in columns[:2]]
    return len(first) > 4 and column.name == names[0] == "column_1" and names[-1][:7] != "column_"


def _with_month_and_day(values: np.ndarray, year: Column, columns: Sequence[Column]) -> np.ndarray:
    """Years, completed by columns of months and days."""
    if not re.fullmatch(_PARTS[0], name_key(year.name)):
        return values
    for names, unit, most in zip(_PARTS[1:], "MD", (12, 31), strict=True):
        part = next((each for each in columns if re.fullmatch(names, name_key(each.name))), None)
        try:
            counts = np.zeros(1) if part is None else part.numbers()
        except InputError:
            break
        if not np.isin(counts, range(1, most + 1)).all():
            break
        values = values.astype(f"M8[{unit}]") + (counts - 1).astype(np.int64)
    return values.astype("M8[us]")


def _with_clock(days: np.ndarray, columns: Sequence[Column]) -> np.ndarray:
    """Days that recur, completed by a column with the time of day."""
    clocks = [each for each in columns if _CLOCK_NAME.fullmatch(name_key(each.name))]
    if not clocks or not _are_days(days) or pd.Index(days).is_unique:
        return days
    for clock in clocks:
        texts, positions = clock.encoded()
        times = np.array([_time_of_day(text) for text in texts], "m8[us]")
        if not np.isnat(times[texts != ""]).any() and texts.any():
            return days + times[positions]
    return days


def _time_of_day(text: str) -> np.timedelta64:
    if not (found := _CLOCK.fullmatch(text)):
        return np.timedelta64("NaT", "us")
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hours = hours % 12 + 12 * (found[4].lower() == "pm")
    time = np.timedelta64(10**6 * (3600 * hours + 60 * minutes + seconds), "us")
    # 24:00 closes its own day.
    return np.timedelta64("NaT", "us") if time > _DAY else min(time, _DAY - 1)


def _are_days(values: np.ndarray) -> bool:
    return bool(((values == values.astype("M8[D]")) | np.isnat(values)).all())


def _count_of(text: str) -> tuple[str, float] | None:
    return next((count for form, count in _COUNTS.items() if re.fullmatch(form, text)), None)


def _plain(texts: pa.Array) -> pa.Array:
    """The times alone, in forms that pandas reads."""
    texts = pc.if_else(written_gaps(texts, (), True), "", texts)
    texts = pc.replace_substring_regex(texts, _AROUND, "")
    return pc.replace_substring_regex(texts, _END_OF_DAY, r"\123:59:59")


def _parsed(column: Column, local: bool) -> np.ndarray | None:
    encoded = column.text().dictionary_encode()
    distinct, positions = encoded.dictionary, encoded.indices.to_numpy()
    texts = _plain(pc.if_else(written_gaps(distinct, column.marks, False), "", distinct))
    on_the_wall = pc.replace_substring_regex(texts, _OFFSET, r"\1")
    values = _likeliest(on_the_wall, positions)
    # A zone does not move a row that stands for a whole day.
    if local or values is None or on_the_wall.equals(texts) or _are_days(values):
        return values
    return _likeliest(texts, positions)


def _likeliest(distinct: pa.Array, positions: np.ndarray) -> np.ndarray | None:
    """Of readings such as month first and day first, the one whose dates run most evenly."""
    texts = pd.Series(distinct.to_numpy(zero_copy_only=False), dtype=object)
    if (first := texts[texts != ""][:1]).empty:
        return None
    if count := _count_of(first.iloc[0]):
        numbers = pd.to_numeric(texts, errors="coerce").to_numpy(np.float64)
        origin, microseconds = count
        if not (np.abs(numbers[texts != ""] / float(first.iloc[0]) - 1) < 1).all():
            return None
        return (np.datetime64(origin, "us") + (numbers * microseconds).round().astype("m8[us]"))[
            positions
        ]
    if re.search("[QW]", first.iloc[0][4:6]):
        texts = texts.str.replace(r"-?Q([1-4])$", lambda q: f"-{3 * int(q[1]) - 2:02}", regex=True)
        texts = texts.str.replace(r"(-W\d\d)$", r"\1-1", regex=True)
        first = texts[first.index]
    readings = []
    is_iso = not re.fullmatch(r"\d{6}", first.iloc[0]) and _read(first, "ISO8601").notna().all()
    for form in ("ISO8601",) if is_iso else _FORMATS:
        if _read(first, form).isna().any():
            continue
        values = _read(texts, form).dt.tz_convert(None).to_numpy("datetime64[us]")[positions]
        known = values[~np.isnat(values)]
        if len(known) > 0.9 * len(values):
            steps = np.abs(np.diff(known).astype(np.float64))
            unevenness = steps.max(initial=0) / max(steps.sum(), 1)
            readings.append((-len(known), _turns(known), unevenness, values))
    return min(readings, key=lambda reading: reading[:3])[3] if readings else None


def _read(texts: pd.Series, form: str) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.to_datetime(texts, format=form, errors="coerce", utc=True)


def _turns(values: np.ndarray) -> int:
    """How many steps go against the main direction."""
    return int(min((values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()))
