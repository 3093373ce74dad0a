"""Problem files written from a table's columns. A column's name only ever goes between quotes."""

import json
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from cppcore.tables.entries import Long

_MOST_K, _MOST_L = 1_000, 10_000


class Draft(NamedTuple):
    """A visitor's choices. No number in it comes from the rows, which must stay unseen."""

    template: str
    columns: tuple[str, ...]
    rows: int
    is_whole: bool = False
    amounts: Mapping[str, float] = {}  # by column; 1 where there is none
    limit: float | None = None
    long: Long | None = None  # with it, `columns` are some of the `entries` that the table has
    entries: tuple[str, ...] = ()
    given: tuple[str, ...] = ()  # columns that are known beforehand
    lags: bool = False  # the row before is known too

    def text(self) -> str:
        template, third = TEMPLATES[self.template], max(self.rows // 3, 1)
        sizes = f"K = {min(third, _MOST_K)}\nL = {min(third, _MOST_L)}"
        return f'name = "{template.title}"\n{template.write(self)}\n[settings]\n{sizes}\n'


class Template(NamedTuple):
    title: str
    purpose: str
    columns: str  # what they hold
    write: Callable[[Draft], str]
    amount: str = ""  # the number that each column has
    limit: str = ""  # the one further number, which may be left out


def _quoted(name: str) -> str:
    """A TOML string. Unprintable characters are escaped, so that no reader changes them."""
    plain = json.dumps(name, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in plain)


def _list(items: Iterable[str]) -> str:
    entries = list(items)
    if len(line := ", ".join(entries)) <= 40:
        return f"[{line}]"
    return "[\n" + "".join(f"    {each},\n" for each in entries) + "]"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _file(
    draft: Draft, description: str, variables: str, amount: str, random: str, problem: str
) -> str:
    amounts = _list(_number(draft.amounts.get(column, 1)) for column in draft.columns)
    constants = f"[constants]\n{amount} = {amounts}\n\n" if amount else ""
    wrapped = " \\\n".join(textwrap.wrap(description, 50))
    read = f"columns = {_list(map(_quoted, draft.columns))}"
    if long := draft.long:
        read = f"column = {_quoted(long.column)}\nby = {_quoted(long.by)}\n"
        read += f"entries = {_list(map(_quoted, draft.columns))}"
    read += f"\ngiven = {_list(map(_quoted, draft.given))}" * bool(draft.given)
    read += "\nlags = 1" * draft.lags
    return (
        f'description = """\n{wrapped}"""\n\n[variables]\n{variables}\n\n{constants}'
        f"[random.{random}]\n{read}\n\n"
        f"[problem]\n{problem}\n"
    )


def _stock(draft: Draft) -> str:
    whole = ", integer = true" * draft.is_whole
    return _file(
        draft,
        "The cheapest stock that meets all the demands at once, with probability 1 − δ.",
        f"stock = {{ size = {len(draft.columns)}, lower = 0{whole} }}",
        "cost",
        "demand",
        'minimize = "cost @ stock"\nchance = ["demand <= stock"]',
    )


def _value_at_risk(draft: Draft) -> str:
    most = _number(1 if draft.limit is None else draft.limit)
    return _file(
        draft,
        "The mix of assets with the highest return that is reached with probability 1 − δ. The "
        "value at risk is minus that level.",
        f"weights = {{ size = {len(draft.columns)}, lower = 0, upper = {most} }}\nlevel = {{}}",
        "",
        "returns",
        'maximize = "level"\nsubject_to = ["sum(weights) == 1"]\n'
        'chance = ["returns @ weights >= level"]',
    )


def _capacity(draft: Draft) -> str:
    return _file(
        draft,
        "The least capacity that carries all the loads together, with probability 1 − δ.",
        "capacity = { lower = 0 }",
        "use",
        "load",
        'minimize = "capacity"\nchance = ["use @ load <= capacity"]',
    )


def _blend(draft: Draft) -> str:
    shares = f"share = {{ size = {len(draft.columns)}, lower = 0, upper = 1 }}"
    rows = 'subject_to = ["sum(share) == 1"]\nchance = ["content @ share >= {}"]'
    if draft.limit is None:
        description = "The blend with the highest content that is reached with probability 1 − δ."
        problem = f'maximize = "least"\n{rows.format("least")}'
        return _file(draft, description, f"{shares}\nleast = {{}}", "", "content", problem)
    description = "The cheapest blend that has the least content, with probability 1 − δ."
    problem = f'minimize = "cost @ share"\n{rows.format(_number(draft.limit))}'
    return _file(draft, description, shares, "cost", "content", problem)


TEMPLATES = {
    "stock": Template(
        "Stock level",
        "How much of each product to hold, so that none runs out.",
        "The demand for each product",
        _stock,
        "Cost of one unit",
    ),
    "value_at_risk": Template(
        "Value at risk",
        "How to split a budget, so that a bad period is as good as it can be.",
        "The return of each asset",
        _value_at_risk,
        limit="Largest share of one asset, up to 1",
    ),
    "capacity": Template(
        "Capacity",
        "How large one shared capacity must be, so that it is not overloaded.",
        "The loads that share it",
        _capacity,
        "Capacity that one unit uses",
    ),
    "blend": Template(
        "Blend",
        "The cheapest mix with a least content. Without one, the mix with the surest content.",
        "The content of each ingredient",
        _blend,
        "Cost of one unit",
        "Least content of the blend",
    ),
}
