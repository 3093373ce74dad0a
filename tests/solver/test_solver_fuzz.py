import pytest

from benchmarks.fuzz import judge


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_no_status_is_false_on_random_problems(first):
    assert [finding for finding in map(judge, range(first, first + 40)) if finding.fault] == []


@pytest.mark.parametrize("seed", [328, 2913, 8281, 102650, 105928, 224695, 237213, 320857, 421144])
def test_no_tangent_to_an_odd_power_cuts_off_the_optimum(seed):
    found = judge(seed)
    assert (found.status, found.fault) == ("optimal", "")


@pytest.mark.parametrize("seed", [715834, 808751, 1026023])
def test_no_substitution_into_a_product_cuts_off_the_optimum(seed):
    found = judge(seed)
    assert (found.status, found.fault) == ("optimal", "")


@pytest.mark.parametrize("seed", [1118379, 1201231, 1213166, 1228830])
def test_no_derived_inequality_on_a_product_cuts_off_the_optimum(seed):
    found = judge(seed)
    assert (found.status, found.fault) == ("optimal", "")
