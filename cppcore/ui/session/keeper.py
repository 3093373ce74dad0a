"""A reload starts a new visit. The browser tab keeps what leads back to the visitor's work.

That is a random ticket for the workspace, which waits in the server's memory, and the problem's
text with what Undo brings back, which outlast the server too.
"""

import secrets
from typing import Any

import streamlit as st
from streamlit.components import v2

from cppcore import limits
from cppcore.ui.session import address, cases, state
from cppcore.ui.session.options import OWN_CASE, PARAMETER_PREFIX
from cppcore.ui.session.store import WorkspaceStore
from cppcore.ui.session.workspace import UNDOS, Replaced, Workspace, is_known, opened

_SCRIPT = """
export default function ({ data, setStateValue }) {
  let kept = null;
  try {
    if (data.keep) sessionStorage.setItem("cppcore.problem", JSON.stringify(data.keep));
    else kept = JSON.parse(sessionStorage.getItem("cppcore.problem"));
  } catch {
    // The browser's storage is full or switched off.
  }
  if (kept || data.awaited) setStateValue("report", kept ?? {});
}
"""
_MOST_UNDO_CHARACTERS = 200_000  # a tab stores about five million in all
_TABLE_LOST = (
    "Your problem's text is back, but the server no longer has its tables. "
    "Upload them again on the page 'Your problem'."
)
_NOT_HERE = (
    "The link's case=own was left out. It points to a problem that stayed in its author's browser "
    "tab. Open the problem file or a saved study on the page 'Your problem'."
)

store = WorkspaceStore()


def _from_text(text: str, kept: dict[str, Any]) -> Workspace:
    own = Workspace()
    if kept.get("edited", True):
        own.change(text=text, data=own.work.data if kept.get("served", True) else None)
    for earlier in kept["undo"][-UNDOS:] if isinstance(kept.get("undo"), list) else ():
        match earlier:
            case [str(text), dict(link)] if len(text) <= limits.PROBLEM_BYTES:
                choices, _ = address.read(state.as_link(link))
                own.replaced += (Replaced(own.work._replace(text=text), choices),)
    return own


def _restore(kept: Any) -> None:
    if is_known():
        return
    visit, own = state.visit(), None
    match kept:
        case {"text": str(text)} if len(text) <= limits.PROBLEM_BYTES:
            own = store.get(str(kept.get("ticket")))
            if own is None and kept.get("table"):
                visit.notes.append(_TABLE_LOST)
            own = own or _from_text(text, kept)
    st.session_state.workspace = own


def leave_absent_problem() -> None:
    """A link may point to a problem that this tab never had."""
    if state.case() == OWN_CASE and is_known() and not opened():
        visit = state.visit()
        notes = [*visit.notes, _NOT_HERE]
        own = (name for name in visit.choices if name.startswith(PARAMETER_PREFIX))
        visit.choose(dict.fromkeys(("case", *own)))
        visit.notes = notes
        address.write()


def _tab(name: str, **data: Any) -> None:
    key = state.reporting(name, _restore).key
    component = v2.component("cppcore_keeper", js=_SCRIPT)
    component(key=key, data=data, height=0, on_report_change=state.listen)


def keep_problem() -> None:
    """Give the tab the visitor's work, or ask it for that. Takes no room on the page."""
    if not is_known():
        _tab("tab.asked")
    elif own := opened():
        ticket = st.session_state.setdefault("ticket", secrets.token_hex(16))
        store.put(ticket, own)
        work = own.work
        is_served = cases.is_served(work.data)
        has_tables = work.files or (not is_served and (work.data is not None or work.carried))
        keep = {
            "ticket": ticket,
            "text": work.text,
            "edited": own.is_edited,
            "served": is_served,
            "table": own.is_edited and bool(has_tables),
            "undo": [
                (each.work.text, state.as_link(each.choices))
                for each in own.replaced
                if len(each.work.text) <= _MOST_UNDO_CHARACTERS
            ],
        }
        _tab("tab.kept", keep=keep)


def await_problem() -> None:
    """In place of a page that needs the visitor's problem before the tab has answered."""
    st.info("Restoring your problem…", icon=":material/history:")
    _tab("tab.awaited", awaited=True)
    st.button("Go on without it", type="tertiary", on_click=_restore, args=(None,))
