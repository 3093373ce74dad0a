"""The core's messages in a page's terms: a flag or a command becomes the control or page to use."""

import re

from cppcore.settings import SETTINGS
from cppcore.tables.options import MISSING

_SETTINGS = {setting.flag: setting for setting in SETTINGS.values()}
_DATA = "the tab Data of the page Your problem"
SKIP_GAPS, GAP_MARKS = "Skip rows with a gap", "Marks of a gap"
# Flags that are no setting, and where a page does the same.
_CONTROLS = {
    "--data": _DATA,
    "--train": _DATA,
    "--calibration": _DATA,
    "--problem": "the page Your problem",
    "--column": "“The column of scores”",
    "--group-column": "“The column of groups”",
    "--decimal": "“Decimal mark”",
    "--sheet": "“Sheet”",
    "--missing": f"“{SKIP_GAPS}”",
    "--missing-value": f"“{GAP_MARKS}”",
    "--set": "the case's sliders",
    "--json": "the download",
    "--save": "“Saved decision” on the page One solve",
    "--report": "the download",
}
_PAGES = {
    "backtest": "Backtest",
    "certify": "Certify scores",
    "check": "Your problem",
    "decide": "Your problem",
    "frontier": "One solve",
    "reproduce": "Reproduce the paper",
    "solve": "One solve",
    "study": "Guarantees",
}
_MARKS = {".": "Point", ",": "Comma"}

_LETTERS = "".join(name for name in SETTINGS if len(name) == 1)
_FILE = r"\w+\.(?:py|toml|csv|json)\b"
_VALUE = rf"{_FILE}|[A-Z]+\b|[-−]?\d+(?:[.,]\d+)*(?:e[-+]\d+)?|[.,](?![^\s)])"
_FLAG = rf"(?:--[a-z][a-z-]+\b|-[{_LETTERS}](?= \d))"
# A user's own words come in quotes, and are matched only to be left alone.
_TERMS = re.compile(
    r"(?P<quoted>“[^”]*”|(?<!\w)'[^']*'(?!\w)|\"[^\"]*\")"
    rf"|`?\bcppcore (?P<command>{'|'.join(_PAGES)})\b(?: [A-Z]+\b)?`?(?:, or the \w+ page)?"
    rf"|(?<![^\s(])`?(?P<flag>{_FLAG})(?: (?:(?P<value>{_VALUE})|(?=(?P<word>[a-z0-9]+))))?`?"
)


def _control(flag: str, value: str) -> str:
    if flag == "--decimal" and value in _MARKS:
        return f"“Decimal mark › {_MARKS[value]}”"
    if flag in _CONTROLS:
        return _CONTROLS[flag]
    setting = _SETTINGS.get(flag)
    name = setting.label if setting else flag.lstrip("-").replace("-", " ").capitalize()
    if setting and value in setting.choices:
        return f"“{name} › {setting.choices[value].partition(':')[0]}”"
    return f"“{name}” = {value}" if value[-1:].isdigit() else f"“{name}”"


def in_page_terms(text: str) -> str:
    parts, end, follows_term = [], 0, False
    for match in _TERMS.finditer(text):
        if match["quoted"]:
            continue
        between, end = text[end : match.start()], match.end()
        parts.append(" and " if follows_term and not between.strip() else between)
        follows_term = True
        if match["command"]:
            parts.append(f"the page {_PAGES[match['command']]}")
            continue
        setting, value = _SETTINGS.get(match["flag"]), match["value"] or ""
        if word := match["word"]:
            # The next word is the flag's value only if it is one of its choices.
            is_choice = word in (setting.choices if setting else MISSING)
            value, end = (word, end + len(word)) if is_choice else ("", end - 1)
        parts.append(_control(match["flag"], value))
    return "".join(parts) + text[end:]
