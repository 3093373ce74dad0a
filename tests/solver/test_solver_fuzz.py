import pytest

from benchmarks.fuzz import judge

# Seeds on which a part of SCIP cuts off the optimum, unless it is avoided.
TANGENT_TO_ODD_POWER = [328, 2913, 8281, 102650, 105928, 224695, 237213, 320857, 421144]
SUBSTITUTION_INTO_PRODUCT = [715834, 808751, 1026023]
DERIVED_INEQUALITY = [1118379, 1201231, 1213166, 1228830]
ROUNDING_AT_A_CORNER = [1502510]


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_no_status_is_false_on_random_problems(first):
    assert [finding for finding in map(judge, range(first, first + 40)) if finding.fault] == []


@pytest.mark.parametrize(
    "seed",
    [*TANGENT_TO_ODD_POWER, *SUBSTITUTION_INTO_PRODUCT, *DERIVED_INEQUALITY, *ROUNDING_AT_A_CORNER],
)
def test_nonconvex_optima_are_not_cut_off(seed):
    found = judge(seed)
    assert (found.status, found.fault) == ("optimal", "")
