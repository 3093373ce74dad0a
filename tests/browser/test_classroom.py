import re

import pytest

import cppcore
from benchmarks.dashboard import serve
from benchmarks.visitors import all_at_once, slow_visitor
from cppcore.wording import percent

pytestmark = pytest.mark.slow


def test_twenty_visitors_each_get_their_own_results_beside_a_slow_study(tmp_path):
    seeds = [0] * 10 + list(range(1, 10))
    with serve(tmp_path / "log") as server, slow_visitor(server.url):
        visits = all_at_once(server.url, [f"case=convex&N=30&seed={seed}" for seed in seeds])
    studies = {seed: cppcore.study("convex", N=30, seed=seed, Z=1) for seed in set(seeds)}
    for seed, visit in zip(seeds, visits, strict=True):
        headline = re.sub("[\\\\\u2060]", "", visit.headline).replace("\u00a0", " ")
        study = studies[seed]
        assert f"coverage {percent(study.coverage, 1)}" in headline
        assert re.search(r"on .*?\)", study.wording.answer.partition("failed")[2])[0] in headline
    assert "Traceback" not in (tmp_path / "log").read_text()
