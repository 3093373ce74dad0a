"""The frontier on One solve, and a saved decision's check on Your problem."""

import numpy as np
import pandas as pd

import cppcore
from cppcore.formats.catalogue import built_in
from cppcore.samples.data import make_source
from cppcore.settings import Settings
from cppcore.solutions.loading import read_solution
from cppcore.ui.controls.shell import View
from cppcore.ui.figures.keeping import failures_chart
from cppcore.ui.session.service import engine
from cppcore.ui.views import solution_files
from cppcore.ui.views.solution_view import solve_job

SHOP = cppcore.loads("""name = "Shop"
variables.stock = { size = 2 }
random.demand = { columns = ["bread", "rolls"] }
problem = { minimize = "sum(stock)", chance = ["demand <= stock"] }
""")


def sales(count, more=0):
    values = np.random.default_rng(count).normal([100 + more, 240], 10, (count, 2)).round(1)
    table = pd.DataFrame(values, columns=["bread", "rolls"])
    return table.assign(date=pd.date_range("2025-03-01", periods=count))


def chart(tab, title):
    return next((c for c in tab.charts if c["layout"]["title"]["text"].startswith(title)), None)


def test_a_point_of_the_frontier_is_taken_with_its_own_certificate(visit):
    tab, made = visit("one_solve", case="convex"), cppcore.frontier("convex")
    (points,) = (t for t in chart(tab, "Cost against")["data"] if t.get("meta") == "clickable")
    assert points["y"] == [point.cost for point in made.points if point.x]
    tab.app.selectbox(key="point").set_value(0.05)
    tab.run()
    assert {"point": "0.05", "delta": "0.05", "guarantee": "feasible"}.items() <= tab.link.items()
    assert made.at(0.05).wording.answer in tab.text and "one of a frontier's 10 points" in tab.text
    assert tab.app.metric[-1].value.replace("\\", "") == f"{made.at(0.05).cost:.6g}".replace(
        "-", "−"
    )
    assert "one of a frontier's" not in tab.set("delta", 0.2).text


def test_the_frontier_says_why_it_is_missing_and_can_be_turned_off(visit):
    assert "Choose a guarantee" in visit("one_solve", case="convex", guarantee="none").text
    tab = visit("one_solve", case="convex", frontier=False)
    assert chart(tab, "Cost against") is None and not tab.errors


def test_the_download_is_the_solution_on_the_page():
    view = View("convex", make_source(built_in("convex")), Settings(), tested="")
    saved = solution_files.saved(view, engine().run(*solve_job(view)).records[0])
    assert read_solution(saved.encode()).statement == cppcore.solve("convex").statement


def test_a_saved_decision_is_checked_on_an_upload(visit, tmp_path):
    cppcore.solve(SHOP, data=sales(300), guarantee="feasible", K=60).save(path := tmp_path / "p")
    tab = visit("your_problem").upload("decision", "plan.json", path.read_bytes()[:-30])
    assert "damaged" in tab.errors
    tab.upload("decision", "plan.json", path.read_bytes())
    assert "with the columns bread and rolls" in tab.text
    tab.upload("new_rows", "march.csv", sales(60, 20).to_csv(index=False).encode())
    made = cppcore.check(path, data=sales(60, 20))
    assert made.verdict == "fails" and made.wording.answer in tab.text
    observed = chart(tab, "Failures over time")["data"][-1]
    assert observed["y"][-1] == made.failures and observed["x"][0].startswith("2025-03-01")
    assert "rolls" in tab.upload("new_rows", "short.csv", b"bread\n1\n2\n").errors
    assert tab.click("Back to your problem").app.text_area(key="problem_text")


def test_the_charts_lines_are_where_the_verdict_changes():
    def check(failures):
        rows = np.where(np.arange(150)[:, None] < failures, [2.0, 0], 0)
        return cppcore.check(SHOP, x={"stock": [1, 1]}, data=rows)

    fails, _, holds, _ = (trace["y"][-1] for trace in failures_chart(check(0)).traces)
    verdicts = [check(count).verdict for count in (holds, holds + 1, fails - 1, fails)]
    assert verdicts == ["holds", "undecided", "undecided", "fails"]
