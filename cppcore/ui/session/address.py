"""The address bar, which always holds the visitor's choices.

It is read when the visitor arrives, goes back or forward, or follows a link. The address that
comes with any other message is a repeat, and may be out of date.

Streamlit's own binding to the URL is not used: it drops a bad value without a word, and writes a
menu's labels into links, which then could never be reworded.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import streamlit as st
from cachetools import LRUCache
from streamlit.runtime.scriptrunner import get_script_run_ctx

from cppcore.errors import InputError
from cppcore.ui.session import cases, state
from cppcore.ui.session.options import OWN_CASE, PARAMETER_PREFIX, from_link
from cppcore.wording import shorten

_MOST_LINKS, _MOST_NOTES = 400, 5


@dataclass(eq=False)
class _Address:
    page: str | None = None
    left: tuple[str, ...] = ()  # the keys of the controls on the page before
    is_returning: bool = False
    written: dict[str, str] = field(default_factory=dict)
    # What each link on this page changes, by its page and query.
    links: LRUCache[Any, Mapping[str, Any]] = field(default_factory=lambda: LRUCache(_MOST_LINKS))


def _address() -> _Address:
    found: _Address = st.session_state.setdefault("address", _Address())
    return found


def is_new_visit() -> bool:
    return _address().page is None


def page_to_return_to() -> str | None:
    """The visitor's page, if this message would drag them back to the one that they have left.

    Until the new page arrives, a click or a timer sends the old one's name and controls.
    """
    own = _address()
    own.is_returning = not own.is_returning and any(key in st.session_state for key in own.left)
    return own.page if own.is_returning else None


def follow(menu: Callable[[], st.Page]) -> st.Page:
    """Take up what the visitor did, and give the page that they are on."""
    own, visit, query = _address(), state.visit(), st.query_params.to_dict()
    context = get_script_run_ctx()
    # Should Streamlit stop telling of Back and Forward, any address but ours counts as one.
    is_foreign = bool(query) and query != own.written
    if own.page is None or getattr(context, "is_history_navigation", is_foreign):
        _open(query)
        query = {}
    elif not query:
        # The menu drops the query. Written before the page changes, it adds no step to Back.
        write()
    page = menu()
    if (name := page.url_path or "lesson") != own.page:
        if changes := own.links.get((name, *query.items())):
            visit.choose(changes)
        elif query and changes is None:
            _open(query)
        own.page, own.left = name, tuple(each.key for each in visit.controls.values())
        visit.replace(*visit.controls)
        own.links.clear()
        # Streamlit then drops the old page's timers, which could blank the new one.
        if timed := getattr(context, "fragment_storage", None):
            timed.clear()
    state.listen()
    write()
    return page


def write() -> None:
    """The browser's word is not enough: an address that we wrote may still be on its way."""
    own, link = _address(), state.as_link(state.chosen())
    if link != own.written or link != st.query_params.to_dict():
        st.query_params.from_dict(link)
        own.written = link


def query_for(page: str, choices: Mapping[str, Any]) -> dict[str, str]:
    """For a link that is drawn now. A click keeps what the visitor has chosen in the meantime."""
    now, query = state.chosen(), state.as_link(choices)
    # Another case starts without parameters, so the link's own are all changes.
    is_same_case = choices.get("case") == now.get("case")
    kept = {k: v for k, v in now.items() if is_same_case or not k.startswith(PARAMETER_PREFIX)}
    changes = {k: choices.get(k) for k in {**kept, **choices} if kept.get(k) != choices.get(k)}
    if query:
        _address().links[page, *query.items()] = changes
    return query


def _open(link: Mapping[str, str]) -> None:
    visit, (choices, notes) = state.visit(), read(link)
    visit.choose(choices, afresh=True)
    visit.notes = notes


def read(link: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
    """A link's choices, and which parts of it could not be used."""
    choices: dict[str, Any] = {}
    notes = []
    for name, text in sorted(link.items(), key=lambda item: item[0] != "case"):
        try:
            if name == "case":
                choices[name] = text if text == OWN_CASE else cases.checked(text)
                continue
            value, linked = from_link(name, text), choices.get("case", cases.first())
            if name.startswith(PARAMETER_PREFIX) and linked != OWN_CASE:
                cases.problem(linked, **{name.removeprefix(PARAMETER_PREFIX): value})
            choices[name] = value
        except InputError as error:
            notes.append(
                f"The link's {shorten(name, 30)}={shorten(text, 30)} was left out. {error}"
            )
    return {name: choices[name] for name in link if name in choices}, notes[:_MOST_NOTES]
