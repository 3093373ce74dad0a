import cppcore
from benchmarks.dashboard import serve
from benchmarks.visitors import all_at_once, slow_visitor
from cppcore.studies.summary import mean_of


def test_twenty_visitors_each_get_their_own_results_beside_a_slow_study(tmp_path):
    seeds = [0] * 10 + list(range(1, 10))
    with serve(tmp_path / "log") as server, slow_visitor(server.url):
        visits = all_at_once(server.url, [f"case=convex&N=30&seed={seed}" for seed in seeds])
    for seed, visit in zip(seeds, visits, strict=True):
        assert (
            mean_of(cppcore.study("convex", N=30, seed=seed).coverages).as_percent()
            in visit.headline
        )
        assert "of 30 runs" in visit.headline
    assert "Traceback" not in (tmp_path / "log").read_text()
