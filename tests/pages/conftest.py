import json
import re
import sys
import time
from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

APP = Path(__file__).parents[2] / "app.py"


class Visit:
    """One browser tab, as AppTest plays it."""

    def __init__(self, page, wait=True, storage=None, **link):
        self.app = AppTest.from_file(APP, default_timeout=120)
        self.app.query_params.update({name: str(value) for name, value in link.items()})
        self.storage = storage or {}
        self.go(page, wait)

    def reload(self, page, wait=True):
        return Visit(page, wait, self.storage, **self.link)

    def go(self, page, wait=True):
        self.app.switch_page(f"pages/{page}.py")
        return self.run(wait)

    def run(self, wait=True):
        deadline = time.monotonic() + 300
        while True:
            self.app.session_state["more_settings"] = True  # AppTest cannot unfold an expander
            self.app.run()
            if self._play_the_tab():
                continue
            if not (wait and self.app.get("progress") and time.monotonic() < deadline):
                break
        for element in (*self.app.main, *self.app.sidebar):
            if "@" in (getattr(element, "key", None) or ""):
                element.key = element.key.rpartition("@")[0]  # tests find a control by its name
        assert not self.app.exception, self.app.exception[0].message
        return self

    def _play_the_tab(self):
        """AppTest runs no component. Returns whether the tab had something to answer."""
        self.storage = next(iter(self._components("keep")), self.storage)
        if not self._components("awaited"):
            return False
        self._report("tab.awaited", self.storage)
        return True

    def _report(self, name, report):
        key = self.app.session_state["visit"].controls[name].key
        self.app.session_state[key] = {"report": report}

    def choose(self, **changes):
        """Without a control, and without a run."""
        self.app.session_state["visit"].choose(changes)
        return self

    def set(self, name, value):
        if name in self.dials:
            self._report("dials", {name: [time.monotonic(), value]})
            return self.run()
        kinds = (self.app.number_input, self.app.selectbox, self.app.slider, self.app.toggle)
        (widget,) = (each for kind in kinds for each in kind if each.key == f"choice.{name}")
        widget.set_value(value)
        return self.run()

    def click(self, label, wait=True):
        next(button for button in self.app.button if label in plain(button.label)).click()
        return self.run(wait)

    def type_problem(self, text):
        self.app.text_area(key="problem_text").set_value(text)
        return self.run()

    def upload(self, key, name, content):
        next(u for u in self.app.file_uploader if u.key.startswith(key)).upload(name, content)
        return self.run()

    @property
    def link(self):
        query = self.app.query_params
        return {name: each if isinstance(each, str) else each[0] for name, each in query.items()}

    @property
    def status(self):
        return " ".join(each.proto.text for each in self.app.get("progress"))

    @property
    def controls(self):
        side = self.app.sidebar
        kinds = (side.number_input, side.selectbox, side.slider, side.toggle)
        return {*self.dials, *(each.key.removeprefix("choice.") for kind in kinds for each in kind)}

    @property
    def errors(self):
        return " ".join(plain(each.value) for each in self.app.error)

    @property
    def text(self):
        app = self.app
        kinds = (app.markdown, app.caption, app.info, app.success, app.warning, app.error)
        tables = [table.value.to_csv(index=False) for table in app.table]
        return plain("\n".join([*(each.value for kind in kinds for each in kind), *tables]))

    def _components(self, holding):
        sent = [json.loads(each.proto.json or "{}") for each in self.app.get("bidi_component")]
        return [data[holding] for data in sent if holding in data]

    @property
    def charts(self):
        return [json.loads(figure) for figure in self._components("figure")]

    @property
    def dials(self):
        return {dial["name"]: dial["value"] for row in self._components("dials") for dial in row}


def plain(markdown):
    return re.sub(r"\\(.)|\*\*|\u2060", r"\1", markdown).replace("\u00a0", " ")


@pytest.fixture(autouse=True)
def _main_module_restored(monkeypatch):
    """Streamlit leaves its script as __main__, which every spawned process would then run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture
def visit():
    return Visit
