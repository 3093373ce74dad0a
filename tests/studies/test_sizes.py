"""A refusal for want of samples names the guarantee and δ, and a way out that works."""

import itertools
import re

import pytest

import cppcore
from cppcore import limits
from cppcore.errors import InputError
from cppcore.samples.checks import check, complete
from cppcore.ui.session.cases import case_source


def refusal(case, **given):
    source = case_source(case)
    settings = complete(source, given, with_tests=True)
    try:
        check(source, settings, with_tests=True)
    except InputError as error:
        return settings, error
    return settings, None


def test_the_guarantee_and_delta_are_named():
    with pytest.raises(InputError, match=r"No marginal guarantee at δ = 10 %. L = 5 .* needs 9"):
        cppcore.solve("convex", L=5)
    assert refusal("convex", L=5)[1].remedy == {"L": 9}
    assert refusal("convex", L=5, K=3)[1].remedy == {"K": 9, "L": 9}


def test_no_size_above_its_limit_is_advised():
    _, error = refusal("convex", guarantee="conditional", delta=0.001, K=999)
    # 0.999ⁿ ≤ 0.1 from n = 2,302.
    assert error.remedy == {"bound": "exact", "K": 2302, "L": 2302}
    assert "use the exact bound, K = 2,302 and L = 2,302" in str(error)
    counts = (int(n.replace(",", "")) for n in re.findall(r"\d[\d,]*", str(error)))
    assert max(counts) <= limits.OPTIMISATION_SAMPLES


@pytest.mark.parametrize("case", ["convex", "stock", "weather"])
@pytest.mark.parametrize("guarantee", ["marginal", "conditional", "robust", "feasible"])
def test_each_remedy_can_be_followed(case, guarantee):
    refused = 0
    for delta, L, joint in itertools.product((0.1, 0.001), (5, 300), ("max", "union")):
        settings, error = refusal(case, guarantee=guarantee, delta=delta, L=L, K=40, joint=joint)
        if error:
            refused += 1
            assert guarantee in str(error)
            check(case_source(case), settings.replace(**error.remedy), with_tests=True)
    assert refused
