"""A visitor who never waits for a run, on a slow line to a busy server."""

import os
import random
import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import TimeoutError as TimedOut
from playwright.sync_api import expect
from slow_line import slow_line

import cppcore
from benchmarks.dashboard import pick, set_number
from benchmarks.visitors import slow_visitor

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)

OWN = """name = "Mine"
variables.x = { lower = 0 }
random.Y = { distribution = "norm", loc = 50000, scale = 100 }
problem = { minimize = "x", chance = ["Y <= x"] }
settings = { N = 4000 }
"""
TITLES = {"convex": "Convex", "control": "Control", "stock": "Stock", "own": "Your problem"}
MENU = {"guarantees": "Guarantees", "one_solve": "One solve", "feasibility": "Feasibility"}
TOPICS = {"ladder": "The ladder", "families": "Families"}  # Overfitting shows a case of its own
# Notes every address that a page is given, and the first cost that it shows.
WATCH = """
window.written = [];
for (const name of ["pushState", "replaceState"]) {
  const write = history[name].bind(history);
  history[name] = (...given) => (write(...given), written.push(location.href));
}
window.shownCost = () => {
  const fresh = (selector) =>
    [...document.querySelectorAll(selector)].filter((each) => !each.closest("[data-stale=true]"));
  const plot = fresh(".js-plotly-plot").find((each) =>
    each.layout?.xaxis?.title?.text?.startsWith("cost") && each.data[0]?.type == "bar");
  const metric = fresh("[data-testid=stMetric]").find((each) => /^Cost/.test(each.textContent));
  const text = metric?.querySelector("[data-testid=stMetricValue]").textContent;
  if (text) return Number(text.replace("−", "-").replace(/[^-.0-9]/g, ""));
  return plot?.data[0].x[plot.data[0].y.findIndex((runs) => runs > 0)];
};
setInterval(() => (window.firstCost ??= shownCost()), 30);
"""
EARLIER = "navigation.entries()[navigation.currentEntry.index - 1].url"
IS_AT = """([page, query]) => {
  const held = [...new URLSearchParams(location.search)];
  return location.pathname == `/${page}` && held.length == Object.keys(query).length
    && held.every(([name, value]) => query[name] == value);
}"""
# While a page is redrawn, a field may be there twice.
SHOWS = """values => !document.querySelector("[data-stale=true]")
  && Object.entries(values).every(([label, value]) => {
    const found = document.querySelectorAll(`input[aria-label="${label}"]:not([type=range])`);
    return found.length == 1 && found[0].value.split(":")[0] == value;
  })"""


def place(url):
    parts = urlsplit(url)
    return parts.path.strip("/"), dict(parse_qsl(parts.query))


class Visitor:
    """Acts, and keeps its own account of what it has chosen."""

    def __init__(self, tab, seed):
        self.tab, self.random = tab, random.Random(seed)
        self.page, self.chosen = place(tab.url)
        self.been = [place(tab.url)]

    def other(self, options, now):
        return self.random.choice([each for each in options if each != now])

    def note(self, page=None, **changes):
        self.page, self.chosen = page or self.page, {**self.chosen, **changes}
        self.been.append((self.page, self.chosen))

    def case(self, name=None):
        name = name or self.other(TITLES, self.chosen.get("case"))
        pick(self.tab, "Case study", re.compile(f"^{TITLES[name]}"))
        self.note(case=name)

    def delta(self):
        delta = self.other(("0.12", "0.15", "0.2"), self.chosen.get("delta"))
        set_number(self.tab, "δ, risk", delta)
        self.note(delta=delta)

    def seed(self):
        seed = str(self.random.randrange(1, 10**6))
        set_number(self.tab, "Seed", seed)
        self.note(seed=seed)

    def menu(self, page=None):
        page = page or self.other(MENU, self.page)
        self.tab.get_by_test_id("stTopNavLink").filter(has_text=MENU[page]).first.click()
        self.note(page)

    def topic(self):
        if self.page != "feasibility":
            self.menu("feasibility")
            self.check()
        topic = self.other(TOPICS, self.chosen.get("topic", "ladder"))
        self.tab.get_by_test_id("stButtonGroup").first.get_by_text(TOPICS[topic]).click()
        self.note(topic=topic)

    def case_twice(self):
        self.case()
        self.case()

    def delta_and_link(self):
        """The link was drawn before the change, which must go along all the same."""
        if self.page != "guarantees":
            self.menu("guarantees")
            self.check()
        self.delta()
        self.hesitate()
        self.tab.get_by_test_id("stMain").get_by_role("link", name="One run at a time").click()
        self.note("runs")
        self.check()
        self.menu("guarantees")

    def back(self):
        if place(self.tab.evaluate(EARLIER))[0] not in MENU:
            self.seed()
            self.check()
        assert place(self.tab.evaluate(EARLIER)) != place(self.tab.url), "Back leads nowhere"
        self.press_back()

    def press_back(self):
        earlier = place(self.tab.evaluate(f"[{EARLIER}, history.back()][0]"))
        assert earlier in self.been, "Back leads to something that nobody chose"
        self.page, self.chosen = earlier

    def delta_and_back(self):
        """The new address is on its way when the visitor goes back."""
        self.seed()
        self.check()
        self.delta()
        self.hesitate()
        self.press_back()

    def hesitate(self):
        """For less time than an answer takes."""
        self.tab.wait_for_timeout(self.random.randrange(300, 550))

    def reload(self):
        self.tab.reload()
        if self.page in ("guarantees", "one_solve"):
            first = self.tab.wait_for_function("window.firstCost").json_value()
            assert first == pytest.approx(self.cost(), rel=0.3), "another problem came first"

    def reload_own_and_back(self):
        if self.page == "feasibility":
            self.menu("guarantees")
            self.check()
        if self.chosen["case"] != "own":
            self.case("own")
            self.check()
        for act in (self.seed, self.reload):
            act()
            self.check()
        self.back()

    def cost(self):
        case = self.chosen["case"]
        return cppcore.solve(
            cppcore.loads(OWN) if case == "own" else case,
            delta=float(self.chosen.get("delta", 0.1)),
            seed=int(self.chosen.get("seed", 0)),
        ).cost

    def check(self):
        tab, chosen = self.tab, self.chosen
        tab.wait_for_function(IS_AT, arg=[self.page, chosen])
        fields = {"δ, risk": chosen.get("delta", "0.1"), "Seed": chosen.get("seed", "0")}
        tab.wait_for_function(SHOWS, arg={"Case study": TITLES[chosen["case"]], **fields})
        if self.page == "feasibility":
            picked = tab.get_by_test_id("stButtonGroup").first.get_by_role("radio", checked=True)
            expect(picked).to_have_text(TOPICS[chosen.get("topic", "ladder")])
        elif self.page != "runs":
            # The cases' costs lie far apart. One solve tells the seed and δ too.
            tolerance = 1e-4 if self.page == "one_solve" else 0.3
            near = "([cost, share]) => Math.abs(shownCost() / cost - 1) < share"
            tab.wait_for_function(near, arg=[self.cost(), tolerance])
        tab.wait_for_function(IS_AT, arg=[self.page, chosen])
        unchosen = [url for url in tab.evaluate("written") if place(url) not in self.been]
        assert not unchosen


ACTS = (
    *("case_twice", "topic", "menu", "back") * 2,
    *("case", "delta", "reload", "delta_and_link", "delta_and_back", "reload_own_and_back"),
)


@pytest.mark.parametrize("seed", os.environ.get("CPPCORE_CLICK_SEEDS", "1").split())
def test_the_address_and_the_result_follow_what_was_chosen(server, new_tab, seed):
    with slow_line(server.url, 0.3) as url, slow_visitor(server.url):
        tab = new_tab("about:blank")
        tab.add_init_script(WATCH)
        tab.goto(f"{url}/your_problem")
        tab.get_by_role("textbox").fill(OWN)
        tab.get_by_role("textbox").press("Control+Enter")
        tab.wait_for_url("**case=own")
        tab.goto(f"{url}/guarantees?case=own")
        visitor, done, during_runs = Visitor(tab, int(seed)), [], 0
        for act in ("check", *visitor.random.sample(ACTS, len(ACTS))):
            during_runs += tab.get_by_test_id("stProgress").count()
            done.append(act)
            try:
                getattr(visitor, act)()
                visitor.check()
            except (AssertionError, TimedOut) as error:
                error.add_note(f"After {done}: chose {visitor.page} {visitor.chosen}, at {tab.url}")
                raise
    assert during_runs
