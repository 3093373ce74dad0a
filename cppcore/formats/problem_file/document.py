"""The TOML of a problem file: its syntax, its keys, and where in the text a mistake is."""

import functools
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cppcore import limits
from cppcore.errors import InputError
from cppcore.wording import shorten, suggest


@functools.lru_cache(maxsize=16)
def read_document(text: str) -> "Document":
    text = re.sub("\r\n?", "\n", text.removeprefix("\ufeff"))
    text = re.sub(r"(?m)^```(toml)?[ \t]*$", "", text)  # copied out of Markdown
    if re.search("[\ud800-\udfff]", text):
        raise InputError("The text holds a broken character. Save it again as UTF-8.")
    return Document(text)


class Document:
    def __init__(self, text: str) -> None:
        if len(text) > limits.PROBLEM_BYTES:
            raise InputError(
                f"A problem file may have {limits.PROBLEM_BYTES // 10**6} MB. "
                "Put samples in a data table."
            )
        self.text = text
        # Web pages and word processors paste no-break spaces, which TOML refuses.
        text = text.replace("\u00a0", " ")
        self._lines = text.split("\n")
        # The TOML reader takes quadratic time on a key of very many dotted parts.
        if re.search(r"""(?m)^[ \t\[]*+(?:[\w"' \t-]++\.){100}""", text):
            raise InputError("A key has too many dotted parts. Use plain names.")
        try:
            self.root = tomllib.loads(text)
        except RecursionError:
            raise InputError("The file's brackets nest too deeply. Simplify it.") from None
        except ValueError as error:
            raise InputError(self._explain(str(error))) from None

    def section(self, name: str) -> dict[str, Any]:
        entries = self.root.get(name, {})
        if not isinstance(entries, dict):
            raise InputError(f"{name} must be a section. Start it with the line [{name}].")
        return entries

    @contextmanager
    def at(self, section: str, key: str = "", formula: str = "") -> Iterator[None]:
        """Prefix errors with their place."""
        try:
            yield
        except InputError as error:
            place = " ".join(filter(None, [section and f"[{section}]", shorten(key, 40)]))
            line = self._line(section, key, formula)
            raise InputError(f"{f'Line {line}, ' if line else ''}{place}: {error}") from None

    def check_keys(self, section: str, known: Collection[str]) -> None:
        for key in self.section(section) if section else self.root:
            with self.at(section, key):
                check_keys({key: None}, known)

    def _line(self, section: str, key: str, formula: str) -> int | None:
        found, position = None, 0
        patterns = [
            section and rf"^\s*\[\s*{re.escape(section)}\s*[\].]",
            key and rf"""^\s*(\[\s*(\w+\.)?)?["']?{re.escape(key)}["']?\s*[=.\]]""",
            re.escape(formula.strip().split("\n")[0][:80]),
        ]
        for pattern in filter(None, patterns):
            for index in range(position, len(self._lines)):
                if re.search(pattern, self._lines[index][:2000]):
                    found, position = index + 1, index
                    break
        if found is None and section:  # written as section.key = … or section = { … }
            start = re.compile(rf"""\s*{re.escape(section)}\s*(=|\.\s*["']?{re.escape(key)}\b)""")
            return next((at for at, line in enumerate(self._lines, 1) if start.match(line)), None)
        return found

    def _explain(self, message: str) -> str:
        match = re.search(r"\(at line (\d+), column (\d+)\)", message)
        if not match:
            return (
                f"The file is not valid TOML: {shorten(message, 120)}. Close quotes and brackets."
            )
        line = self._lines[int(match[1]) - 1]
        if re.search("[“”‘’„]", line):
            hint = 'Use straight quotes (") in place of curly ones.'
        elif re.search("overwrite|twice|[Dd]uplicate", message):
            hint = "This name appears twice; remove or rename one."
        elif re.search(r"=\s*(True|False)\b", line):
            hint = "Write true and false in lower case."
        elif re.search(r"=\s*-?\d+,\d", line):
            hint = "Write decimals with a point."
        elif re.search(r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", line):
            hint = "A decimal needs a digit on both sides of its point, as in 0.5."
        else:
            hint = "Formulas and words go in quotes, and the entries of a list between commas."
        reason = shorten(message[: match.start()], 100)
        return f"Line {match[1]}, column {match[2]}: {reason} in '{shorten(line)}'. {hint}"


def check_keys(entries: Mapping[str, Any], known: Collection[str]) -> None:
    for key in entries:
        if key not in known:
            raise InputError(f"Unknown key '{shorten(key)}'. {suggest(key, known, 'The keys are')}")


def as_table(value: Any, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"This entry goes in braces, as in {example}.")
    return value


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError("This must be text, in quotes.")
    return value


def as_texts(value: Any) -> list[str]:
    return [as_text(item) for item in (value if isinstance(value, list) else [value])]


def as_flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError("This must be true or false, without quotes.")
    return value
