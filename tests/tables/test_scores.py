import numpy as np
import pandas as pd
import pytest
from table_kit import said

import cppcore
from cppcore import InputError

MET = -np.random.default_rng(0).uniform(1, 2, 99)


@pytest.mark.parametrize(
    "scores",
    [
        np.arange(100) == 7,
        [False] * 100,
        pd.Series([False, True] * 50, dtype="boolean"),
        [0, 1] * 9,
    ],
)
def test_the_reading_of_booleans_is_said(scores):
    made = cppcore.certify(scores)
    assert made.samples - made.satisfied == sum(scores)
    assert "True (1) was read as failed" in said(made) and "~scores" in said(made)


def test_an_infinite_score_is_a_failure():
    made = cppcore.certify([*MET, np.inf])
    assert (made.samples, made.satisfied, made.holds) == (100, 99, True)
    assert made.bound == np.sort(MET)[90]
    assert cppcore.certify([*MET, -np.inf]).satisfied == 100
    assert not cppcore.certify([np.inf] * 50).holds


def test_a_missing_score_is_not_dropped_unasked():
    with pytest.raises(InputError, match=r"index 99.*--missing skip.*give inf"):
        cppcore.certify([*MET, np.nan])
    made = cppcore.certify([*MET, np.nan, -99], missing="skip", missing_value=-99)
    assert made.samples == 99 and "Skipped 2 of 101" in said(made)
