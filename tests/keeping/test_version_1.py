"""A file of version 1 keeps opening, with its figures, its decision and the marks of its table."""

from pathlib import Path

import numpy as np
import pandas as pd

import cppcore

FILE = Path(__file__).with_name("saved_solution_1.json")
STOCK, COST = [116, 241], 707.0
DAYS = np.arange(150)
SALES = pd.DataFrame({"bread": 80 + DAYS**3 % 41, "rolls": 200 + DAYS**2 % 83 / 2})


def test_it_opens_whole_and_saves_as_it_was(tmp_path):
    solution = cppcore.load_solution(FILE)
    assert solution.x["stock"].tolist() == STOCK and solution.cost == COST
    assert solution.certificate.holds and solution.certificate.samples == 80
    assert [entry.name for entry in solution.certificate.rows[0].entries] == ["bread", "rolls"]
    assert "holds: with 90 % confidence" in str(solution)
    solution.save(again := tmp_path / "again.json")
    assert cppcore.load_solution(again).to_dict() == solution.to_dict()


def test_it_knows_the_120_rows_that_it_was_made_with():
    made = cppcore.check(FILE, data=SALES)
    assert (made.used_rows, made.failures) == (120, (SALES > STOCK).any(axis=1).sum())
