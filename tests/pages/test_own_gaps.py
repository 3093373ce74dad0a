"""Tables as published, on the page Your problem: gaps, sheets, labels and long tables."""

import io
import shlex

import numpy as np
import pandas as pd

import cppcore
from cppcore.tables import table_from_frame
from cppcore.ui.exports.recipe import Recipe
from cppcore.ui.session.drafting import likely_columns


def sales(rows=90):
    rng = np.random.default_rng(0)
    means = {"bread": 90, "rolls": 260, "cake": 20}
    columns = {name: rng.poisson(mean, rows) for name, mean in means.items()}
    return pd.DataFrame({"date": pd.date_range("2020-01-01", periods=rows), **columns})


def started(visit, frame):
    return visit("your_problem").upload("start_table", "s.csv", frame.to_csv(index=False).encode())


def text_of(tab):
    return tab.app.text_area(key="problem_text").value


def test_a_gap_is_named_and_drops_no_product(visit):
    frame = sales().astype({"rolls": object, "cake": object})
    frame.loc[5, "rolls"], frame.loc[9, "cake"] = None, "M"
    tab = started(visit, frame)
    assert "row 11, column 'cake'" in tab.errors and "Marks of a gap" in tab.errors
    tab.app.text_input(key="missing_value.data").set_value("-99; M")
    assert "row 7, column 'rolls'" in tab.run().errors and "--" not in tab.errors
    assert not tab.app.success and "size = 3" in text_of(tab)

    tab.click("Skip rows with a gap")
    same = cppcore.solve(cppcore.loads(text_of(tab)), data=frame.drop([5, 9]), guarantee="feasible")
    assert [each.value for each in tab.app.metric[:3]] == list(map(str, same.x["stock"]))
    assert "Skipped 2 of 90 rows" in tab.text


def test_the_recipe_repeats_how_gaps_were_read():
    reading = {"missing": "skip", "missing_value": ("-1e30", "M")}
    solution = cppcore.solve("convex", K=20)
    recipe = Recipe("solve", None, cppcore.load("convex"), reading, [solution.settings])
    flags = ["--missing", "skip", "--missing-value=-1e30", "--missing-value", "M"]
    assert shlex.split(recipe.command())[3:8] == flags


def test_a_template_follows_the_sheet(visit):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        sales().to_excel(book, sheet_name="Counts", index=False)
        (sales(120)[["bread"]] / 7).to_excel(book, sheet_name="Weights", index=False)
    tab = visit("your_problem")
    tab.app.button_group(key="first_template").set_value("stock")
    tab.run().upload("start_table", "s.xlsx", file.getvalue())
    assert "several sheets" in tab.errors and "--sheet" not in tab.text
    assert tab.app.selectbox(key="sheet.start").options == ["Counts", "Weights"]
    tab.app.selectbox(key="sheet.start").set_value("Counts")
    assert tab.run().app.success and "size = 3, lower = 0, integer = true" in text_of(tab)
    tab.app.selectbox(key="sheet.data").set_value("Weights")
    assert tab.run().app.success and "integer" not in text_of(tab) and "L = 40" in text_of(tab)


def test_labels_are_left_out_at_first():
    frame = sales().assign(year=2020, store=[3, 7, 7] * 30, item_id=[5, 2] * 45)
    frame = frame.assign(weekday=frame.date.dt.day_of_week, d=frame.date.dt.day_of_week + 1)
    assert likely_columns(table_from_frame(frame)) == ("bread", "rolls", "cake")


def test_a_short_table_is_told_how_many_rows_it_needs(visit):
    tab = started(visit, sales(30).assign(year=2020))
    # 0.9²² is the first power below β = 0.1.
    assert "needs at least 66 rows, and the table has 30" in tab.errors
    assert "Left out: 'date' and 'year'" in tab.text and "choose its columns" not in tab.text
    assert started(visit, sales(66)).app.success


def test_a_long_table_gives_the_answer_of_the_wide_one(visit):
    wide = started(visit, sales()[["date", "bread", "cake", "rolls"]])
    long = started(visit, sales().melt("date", var_name="product", value_name="sold"))
    assert 'by = "product"' in text_of(long) and "cake" in long.app.metric[1].label
    assert [each.value for each in long.app.metric] == [each.value for each in wide.app.metric]
    long.app.selectbox(key="by").set_value("")
    assert "by =" not in text_of(long.run()) and not long.errors


def test_the_tab_data_reads_a_long_table(visit):
    frame = sales().melt("date", var_name="product", value_name="sold")
    tab = visit("your_problem", guarantee="none").type_problem(
        '[variables]\nx = { size = 3 }\n[random]\nd = { columns = ["a", "b", "c"] }\n'
        '[problem]\nminimize = "sum(x)"\nchance = ["d <= x"]\n'
    )
    tab.upload("table", "s.csv", frame.to_csv(index=False).encode())
    tab.app.selectbox(key="by.d").set_value("product")
    same = cppcore.solve(cppcore.loads(text_of(tab.run())), data=frame, guarantee="none")
    assert [float(each.value) for each in tab.app.metric[:3]] == same.x["x"].tolist()
    tab.app.selectbox(key="by.d").set_value("")
    assert len(tab.run().app.multiselect) == 1 and "by =" not in text_of(tab)


def test_a_code_for_gaps_is_not_folded_away(visit):
    frame = sales()
    frame.loc[[3, 8], "cake"] = -99
    assert "Marks of a gap" in started(visit, frame).app.warning[0].value


def test_scores_may_be_infinite_or_skipped(visit):
    cells = [*np.random.default_rng(0).uniform(-2, -1, 60).round(2), "inf", ""]
    table = pd.DataFrame({"run": "a", "score": cells}).to_csv(index=False)
    tab = visit("certify").upload("scores", "s.csv", table.encode())
    assert "row 63" in tab.errors
    tab.app.toggle(key="missing.scores").set_value(True)
    assert "1 of 61" in tab.run().text and "For complete rows" in tab.text
