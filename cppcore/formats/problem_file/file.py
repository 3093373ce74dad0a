"""From the text of a problem file to a `Problem`."""

import dataclasses
import functools
import gc
from collections.abc import Iterator, Mapping
from typing import Any

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.problem_file import constants, declarations, long_entries
from cppcore.formats.problem_file.conditions import condition, text_names
from cppcore.formats.problem_file.document import (
    Document,
    as_table,
    as_text,
    as_texts,
    check_keys,
    read_document,
)
from cppcore.formats.problem_file.parser import Parser
from cppcore.formats.problem_file.picture import read_picture
from cppcore.formats.problem_file.states import read_definitions, wrapped_lags
from cppcore.formats.problem_file.syntax import canonical, syntax_tree
from cppcore.formats.problem_file.writer import write
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Array, Node
from cppcore.model.groups import Group
from cppcore.model.problem import Origin, Parameter, Problem
from cppcore.settings import Settings
from cppcore.wording import shorten, suggest

_SECTIONS = [
    *("name", "description", "parameters", "variables", "constants", "known", "random", "define"),
    *("states", "problem", "chance", "shift", "groups", "settings", "picture"),
]
_PRESETS = ["guarantee", "delta", "beta", "epsilon", "K", "L", "N", "V", "time_limit"]


def parse(
    text: str,
    keywords: Mapping[str, Any] | None = None,
    opener: constants.Opener | None = None,
    table_file: str | None = None,
) -> Problem:
    """`keywords` set parameters and constants. Without `opener`, no file is read."""
    document = read_document(text)
    document.check_keys("", _SECTIONS)
    return _read(document, constants.gather(document, keywords or {}, opener), table_file)


@functools.lru_cache(maxsize=16)
def _read(document: Document, given: constants.Given, table_file: str | None) -> Problem:
    # The graph has no cycles, and searching a long one for them makes loading superlinear.
    collecting = gc.isenabled()
    gc.disable()
    try:
        if long_entries.open_axes(document):
            return _with_open_sizes(document, given, table_file)
        return _Reader(document).problem(given, table_file)
    finally:
        if collecting:
            gc.enable()


def _with_open_sizes(document: Document, given: constants.Given, table_file: str | None) -> Problem:
    """With any sizes that fit. The problem is read again once a long table gives the true ones."""
    errors = []
    for sizes in _Reader(document).sizes_to_try(given):
        try:
            return _Reader(document, sizes).problem(given, table_file)
        except InputError as error:
            errors.append(str(error))
    # An error that is the same for two sizes is not about size.
    hint = " If this is about the length of an entry with by, give that entry its size."
    raise InputError(next((e for e in errors if errors.count(e) > 1), errors[0] + hint))


class _Reader:
    def __init__(self, document: Document, sizes: dict[str, int] | None = None) -> None:
        self.document = document
        self.sizes = sizes or {}
        self.parser = Parser()
        self.model = Assembly(self.parser.build)
        self.formulas: list[tuple[str, str, str]] = []

    def problem(self, given: constants.Given, table_file: str | None) -> Problem:
        document, parser, arrays = self.document, self.parser, given.arrays()
        document.check_keys("problem", ["minimize", "maximize", "subject_to", "chance"])
        self.model.notes += given.notes
        parameters = self._parameters(dict(given.parameters))
        self._constants(arrays)
        text_columns = self._randoms()
        self._variables()
        states = self._definitions()
        self._objective()
        self._constraints()
        self._chances()
        picture = read_picture(document, parser)
        parameters = tuple(
            dataclasses.replace(each, groups_only=canonical(each.name) not in parser.used)
            for each in parameters
        )
        groups = self._groups(text_columns)
        for name in arrays:
            if name not in document.section("constants") and canonical(name) not in parser.used:
                raise constants.no_such_keyword(document, name)
        problem = self.model.problem(
            self._text("name"),
            self._text("description"),
            write=write,
            groups=groups,
            presets=self._presets(),
            picture=picture,
            states=states,
            table_file=table_file,
        )
        return problem.read_from(Origin(document.text, parameters, arrays, tuple(self.formulas)))

    def sizes_to_try(self, given: constants.Given) -> Iterator[dict[str, int]]:
        self._parameters(dict(given.parameters))
        self._constants(given.arrays())
        return long_entries.sizes_to_try(self.document, self.parser, given.arrays())

    def _text(self, key: str) -> str:
        with self.document.at("", key):
            return as_text(self.document.root.get(key, "")).strip()

    def _parameters(self, chosen: Mapping[str, float]) -> tuple[Parameter, ...]:
        parameters = []
        for name, entry in self.document.section("parameters").items():
            with self.document.at("parameters", name):
                parameters.append(
                    declarations.parameter(name, entry, chosen.get(name), self.parser)
                )
                self.parser.declare(name, self.parser.build.constant(parameters[-1].value))
        return tuple(parameters)

    def _constants(self, arrays: Mapping[str, Array]) -> None:
        entries = self.document.section("constants")
        for name in [*(name for name in arrays if name not in entries), *entries]:
            with self.document.at("constants", name):
                value = arrays.get(name)
                if value is None:
                    value = declarations.numbers_in(entries[name], self.parser)
                self.parser.declare(name, self.parser.build.constant(value))

    def _variables(self) -> None:
        if not self.document.section("variables"):
            raise InputError(
                "The problem has no variables. Add [variables], with x = { lower = 0 }."
            )
        for name, entry in self.document.section("variables").items():
            with self.document.at("variables", name):
                value = declarations.variable(name, entry, self.parser, self.model)
                self.parser.declare(name, value)
            if seen := as_texts(entry.get("adapts_to", [])):
                spelt = seen[0] if len(set(seen)) == 1 else f"[{', '.join(dict.fromkeys(seen))}]"
                self.formulas.append(("adapts_to", name, spelt))

    def _randoms(self) -> dict[str, str]:
        """Returns the column of each entry that groups compare with text."""
        textual: set[str] = set()
        for name, entry in self.document.section("groups").items():
            with self.document.at("groups", name):
                textual |= text_names(as_text(entry))
        blocks, text_columns = self.model.randoms, {}
        entries = [(s, *e) for s in ("known", "random") for e in self.document.section(s).items()]
        for section, name, entry in entries:
            with self.document.at(section, name):
                if canonical(name) in textual:
                    column = as_table(entry, '{ column = "season" }').get("column")
                    if column is None:
                        raise InputError("A group compares this with text, so it needs a column.")
                    text_columns[canonical(name)] = as_text(column)
                    continue
                if long := long_entries.long_of(entry):
                    entry = long_entries.widened(entry, long, self.parser, self.sizes)
                leaf = declarations.random(name, entry, self.parser, self.model, section == "known")
                self.parser.declare(name, leaf)
                blocks[name] = dataclasses.replace(blocks[name], long=long)
        for name, entry in self.document.section("shift").items():
            with self.document.at("shift", name):
                if name not in blocks:
                    raise InputError(f"[random] has no such entry. {suggest(name, blocks)}")
                self.model.shift(name, declarations.shifted_law(entry, blocks[name], self.parser))
        return text_columns

    def _definitions(self) -> dict[str, Node]:
        paths = read_definitions(self.document, self.parser)
        self.model.notes += wrapped_lags(self.document, self.parser)
        for name, entry in self.document.section("states").items():
            self.formulas += [(key, name, str(entry[key])) for key in ("start", "next")]
        self.formulas += [("define", *entry) for entry in self.document.section("define").items()]
        return paths

    def _objective(self) -> None:
        entries = self.document.section("problem")
        senses = [key for key in ("minimize", "maximize") if key in entries]
        if len(senses) != 1:
            raise InputError("[problem] needs one objective: either minimize or maximize.")
        with self.document.at("problem", senses[0]):
            text = as_text(entries[senses[0]])
            self.model.objective(self.parser.formula(text), senses[0] == "maximize", text.strip())
        self.formulas.append((senses[0], "", text))

    def _comparisons(
        self, section: str, key: str, entry: Any
    ) -> list[tuple[str, list[Comparison]]]:
        with self.document.at(section, key):
            texts = as_texts(entry)
            most = limits.CONSTRAINTS if key == "subject_to" else limits.CHANCE_ROWS
            if len(texts) > most:
                raise InputError(f"It may have {most:,} entries. Use fewer.")
        links = []
        for text in texts:
            with self.document.at(section, key, text):
                links.append((text, self.parser.comparisons(text)))
        return links

    def _constraints(self) -> None:
        entry = self.document.section("problem").get("subject_to", [])
        for text, links in self._comparisons("problem", "subject_to", entry):
            with self.document.at("problem", "subject_to", text):
                for link in links:
                    self.model.constrain(link)
            if any(link.is_random for link in links):
                self._record([link for link in links if link.sense == "==" or not link.is_random])
            else:
                self.formulas.append(("subject_to", "", text))

    def _record(self, links: list[Comparison]) -> None:
        self.formulas += [("always" if e.is_random else "subject_to", "", e.text) for e in links]

    def _chances(self) -> None:
        if entry := self.document.section("problem").get("chance", []):
            self._chance("chance", "problem", "chance", entry)
        sections = self.document.root.get("chance", {})
        if not (isinstance(sections, dict) and all(type(e) is dict for e in sections.values())):
            raise InputError(
                "A chance constraint goes in [problem], as chance = […], or in a section with a "
                "name, such as [chance.supply], as rows = […]."
            )
        for name, entry in sections.items():
            section = f"chance.{shorten(name, 40)}"
            with self.document.at(section):
                check_keys(entry, ["rows", "delta", "joint"])
                if not entry.get("rows"):
                    raise InputError('Add its rows, as in rows = ["demand <= x"].')
                delta = (
                    declarations.level(entry["delta"], self.parser) if "delta" in entry else None
                )
                joint = as_text(entry["joint"]) if "joint" in entry else None
            self._chance(name, section, "rows", entry["rows"], delta, joint)
        self._record(self.model.paired)

    def _chance(self, name: str, section: str, key: str, entry: Any, *options: Any) -> None:
        rows = [link for _, links in self._comparisons(section, key, entry) for link in links]
        with self.document.at(section, key if section == "problem" else ""):
            self.model.chance(name, rows, *options)
        self._record([row for row in rows if row.sense == "=="])

    def _groups(self, text_columns: dict[str, str]) -> tuple[Group, ...]:
        entries = self.document.section("groups")
        if len(entries) > limits.GROUPS:
            raise InputError(f"[groups] may have {limits.GROUPS} entries. Merge some.")
        groups, has_table = [], any(block.columns for block in self.model.randoms.values())
        for name, text in entries.items():
            with self.document.at("groups", name):
                test = condition(syntax_tree(text), self.parser, text_columns, has_table)
                groups.append(Group(name, text, test))
        return tuple(groups)

    def _presets(self) -> dict[str, Any]:
        self.document.check_keys("settings", _PRESETS)
        presets = self.document.section("settings")
        for key, value in presets.items():
            with self.document.at("settings", key):
                Settings(**{key: value})
        return presets
