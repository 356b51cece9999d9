import _thread
import logging
import os
import signal
import sys
import threading
from pathlib import Path

import pytest

from npamp_core import InputError, Scenario, run_study

SMALL = Scenario.sparse(n=60, p=80, sparsity=2, gamma=(4, -4))


def test_a_study_survives_a_killed_worker(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    expected, shares = run_study(SMALL, 400, seed=2), []
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    listen = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=listen, **options
    ) as cluster:
        with distributed.Client(cluster) as client:
            pids = client.run(os.getpid)
        assert len(set(pids.values()) - {os.getpid()}) == 2

        def kill_a_busy_worker(share, step):
            shares.append(share)
            if len(shares) == 3:
                workers = cluster.scheduler.workers
                victim = max(pids, key=lambda address: len(workers[address].processing))
                os.kill(pids[victim], getattr(signal, "SIGKILL", signal.SIGTERM))

        address = cluster.scheduler_address
        found = run_study(SMALL, 400, seed=2, scheduler=address, progress=kill_a_busy_worker)
        assert len(set(pids) & set(cluster.scheduler.workers)) == 1
        assert cluster.scheduler.n_tasks >= len(shares) == 20
    assert found == expected


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask extra"):
        run_study(SMALL, 2, scheduler="unused")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

    def refuse(address, timeout):
        raise OSError("timed out")

    monkeypatch.setattr(distributed, "Client", refuse)
    with pytest.raises(InputError, match="No Dask scheduler answers at nowhere"):
        run_study(SMALL, 2, scheduler="nowhere")


def test_a_scheduler_without_workers_is_named_and_ctrl_c_ends_the_wait(caplog, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    press_ctrl_c = logging.Handler()
    press_ctrl_c.emit = lambda _: threading.Timer(0.1, _thread.interrupt_main).start()
    monkeypatch.setattr(logging.getLogger("npamp"), "handlers", [press_ctrl_c])
    listen = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": listen}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    try:
        with distributed.LocalCluster(n_workers=0, **options) as cluster:
            address = cluster.scheduler_address
            with pytest.raises(KeyboardInterrupt):
                run_study(SMALL, 2, scheduler=address)
    finally:
        signal.signal(signal.SIGINT, before)
    assert f"{address} has no workers" in caplog.text
