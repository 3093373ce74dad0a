import logging
import pickle
import socket
import sys

import numpy as np
import psutil
import pytest
from toy_plans import LONG, Search, Tabled, Toy, alive, squares, until

from cppcore.errors import InputError
from cppcore.progress import Update
from cppcore.workers import Engine, cluster, relay, sites
from cppcore.workers.batch import Batch, Order

pytestmark = pytest.mark.slow


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as dask:
        yield dask.scheduler_address


@pytest.fixture
def engine(address):
    with Engine(scheduler=address, warm_up=None) as engine:
        yield engine


def test_a_cluster_gives_the_same_records_and_shares_solves(engine, tmp_path):
    until(lambda: len(engine.pids) == 3)
    plan = Toy(tmp_path)
    there = engine.run(plan, 1000)
    assert engine.workers == len({psutil.Process(pid).ppid() for pid in plan.pids()}) == 2
    here = Engine(0).run(plan, 1000)
    assert (there.records, there.failures) == (here.records, here.failures)
    assert engine.run(Toy(tmp_path, offset=1), 1000).solves == 0


def test_a_bug_and_the_log_come_back_from_the_cluster(engine, tmp_path, caplog):
    caplog.set_level(logging.INFO, "cppcore")
    with pytest.raises(ZeroDivisionError, match="no luck") as raised:
        engine.run(Toy(tmp_path, acts={0: "log", 5: "raise"}), 10)
    assert raised.traceback[-1].name == "_solve"
    until(lambda: "solving 0" in caplog.messages)


def test_a_solve_on_the_cluster_reports_and_finishes_early(engine, tmp_path):
    plan = Search(tmp_path)
    until(lambda: engine.watch(plan, 1, "ann").updates == {0: Update(1.0, 0.0, 2)})
    assert engine.finish(plan, 1, "ann", LONG).records == {0: "best so far"}
    plan.open()
    assert engine.run(plan, 1).records == {0: "optimal"}


def test_a_large_table_reaches_the_cluster(engine, tmp_path):
    plan = Tabled(tmp_path, table=np.arange(2e6))
    assert engine.run(plan, 100).records == {index: 2e6 - 1 - index for index in range(100)}


def test_lost_and_hung_experiments_are_retried_once(engine, tmp_path):
    plan = Toy(tmp_path, acts={20: "die", 30: "die once", 40: "stick"}, patience=2)
    assert list(engine.run(plan, 60).failures) == [20, 40]
    assert sorted(plan.started()) == sorted([*range(60), 20, 30, 40])


def test_release_and_close_end_solves_on_the_cluster(engine, tmp_path):
    for name, end in [("a", lambda: engine.release("ann")), ("b", engine.close)]:
        plan = Toy(tmp_path, name=name, usually="stick")
        until(lambda plan=plan: engine.watch(plan, 2, "ann") and len(plan.started()) == 2)
        assert all(map(alive, plan.pids()))
        end()
        until(lambda plan=plan: not any(map(alive, plan.pids())))


def test_a_study_survives_the_loss_of_a_dask_worker(engine, tmp_path):
    plan = Toy(tmp_path, acts={3: "stick"})
    until(lambda: engine.watch(plan, 30, "ann") and 3 in plan.started())
    plan.open()
    stuck = dict(plan.notes("solves"))[3]
    worker = next(
        parent
        for parent in psutil.Process(stuck).parents()
        if "cppcore.workers" not in " ".join(parent.cmdline())
    )
    worker.kill()
    assert engine.run(plan, 30).records == squares(30)
    until(lambda: not alive(stuck))


def test_a_silent_scheduler_gets_a_message(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            Engine(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_an_empty_cluster_gets_a_message(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with local_cluster(0) as dask, pytest.raises(InputError, match="has no workers"):
        Engine(scheduler=dask.scheduler_address)


def test_a_missing_dask_gets_a_message(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="not installed"):
        Engine(scheduler="unused")


def test_a_relay_ends_the_solves_of_a_silent_engine(tmp_path, monkeypatch):
    monkeypatch.setattr(relay, "_BUSY_SECONDS", 2)
    site, plan = sites.this_machine(1, ""), Toy(tmp_path, usually="stick")
    monkeypatch.setattr(relay, "_site", lambda *_: site)
    order = Order([], logging.WARNING, plan.key, Batch([(0, {})], 1), [pickle.dumps(plan)])
    relay.start("child", "")
    relay.poll("child", pickle.dumps(order))
    (pid,) = until(lambda: relay.poll("child", b"") is not None and plan.pids())
    until(lambda: not alive(pid))
    assert relay.poll("child", b"") is None
    site.close()


def test_losing_the_whole_cluster_stops_the_study_with_a_message(tmp_path):
    plan = Toy(tmp_path, usually="stick")
    with local_cluster(1) as dask, Engine(scheduler=dask.scheduler_address, warm_up=None) as engine:
        until(lambda: engine.watch(plan, 5, "ann") and plan.started())
        dask.close()
        with pytest.raises(InputError, match="No worker could start"):
            engine.run(plan, 5)
    until(lambda: not any(map(alive, plan.pids())))
