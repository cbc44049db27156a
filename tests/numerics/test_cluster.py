"""A real Dask scheduler and two worker processes, on this machine's loopback. The data are simulated."""

import os
import socket
import subprocess
import sys

import distributed
import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.numerics import cluster

SWEEP = """
severity = { family = "lognormal", mu = 0, sigma = 1 }
arrivals = { process = "poisson", rate = 20 }
cover.limit = 10
estimates.var = { measure = "var", level = 0.99 }
estimates.ruin = { measure = "ruin", capital = 15, loading = 0.2 }
sweep."cover.limit" = [5, 20]
simulation.paths = 20000
"""
BATCH = """
model = "triangle"
data.file = "cells.csv"
batch.by = "book"
triangle = { origin = "origin", development = "dev", amount = "cumulative", draws = 400 }
estimates.unpaid.measure = "mean"
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def address():
    port = free_port()
    found, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
    )
    worker = ["worker", found, "--nthreads", "1", "--no-nanny", *local]
    started = [
        subprocess.Popen([sys.executable, "-m", "dask", *words], stderr=subprocess.DEVNULL)
        for words in (["scheduler", "--port", str(port), *local], worker, worker)
    ]
    try:
        with distributed.Client(found, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield found
    finally:
        for process in started:
            process.kill()
            process.wait()


def answers():
    sizes = ba.distribution("lognormal", mu=np.linspace(0, 0.2, 40), sigma=1)
    lines = {
        name: ba.Collective(ba.process("poisson", rate=20), sizes, method=name, paths=40_000)
        for name in ("fft", "monte_carlo")
    }
    company = ba.Company(lines, ba.copula("clayton", theta=1), paths=40_000)
    found = [ba.tvar(company), *ba.allocation(company).values(), ba.ruin(lines["fft"], capital=15, loading=0.2)]
    return [(one.value, one.mc_error, one.draws.tolist()) for one in found]


@pytest.mark.parametrize("model", [SWEEP, BATCH], ids=["sweep", "batch"])
def test_sweeps_and_batches_are_the_threaded_ones(address, model, root, tmp_path):
    cells = pd.read_csv(root / "data/triangle_taylor_ashe.csv")
    books = [
        cells.assign(book="a"),
        cells.assign(book="b", cumulative=2 * cells.cumulative),
        cells[:1].assign(book="c"),
    ]
    pd.concat(books).to_csv(tmp_path / "cells.csv", index=False)
    (path := tmp_path / "model.toml").write_text(model)
    threaded = ba.run(path)
    path.write_text(f"{model}simulation.scheduler = '{address}'")
    assert ba.run(path).to_dict() == threaded.to_dict()
    if model is BATCH:
        assert threaded.estimates["unpaid[b]"].value == pytest.approx(2 * threaded.estimates["unpaid[a]"].value)
        assert any(warning.startswith("c HAS NO ANSWERS") for warning in threaded.warnings)
        assert threaded.to_dict()["data"]["rows_used"] == 2 * len(cells)


def test_simulations_are_the_threaded_ones_also_when_a_worker_is_killed_midway(address, monkeypatch, tmp_path):
    threaded, send, mark = answers(), cluster._on_cluster, tmp_path / "killed"
    with ba.scheduler(address):
        assert answers() == threaded

    def with_a_death(client, work, tasks):
        middle = repr(tasks[len(tasks) // 2])

        def mortal(task):
            if repr(task) == middle and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), 9)
            return work(task)

        return send(client, mortal, tasks)

    monkeypatch.setattr(cluster, "_on_cluster", with_a_death)
    with ba.scheduler(address):
        assert answers() == threaded
        assert len(cluster._client.get().nthreads()) == 1


def test_a_local_cluster_listens_on_loopback_only():
    import psutil

    with ba.scheduler("local"):
        assert os.getpid() not in cluster.map_tasks(lambda _: os.getpid(), range(4), None)
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = {one.laddr.ip for p in processes for one in p.net_connections() if one.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with (
        pytest.raises(ba.InputError, match="No Dask scheduler answered"),
        ba.scheduler(f"tcp://127.0.0.1:{free_port()}"),
    ):
        pass
    with pytest.raises(ba.InputError, match="an address such as"), ba.scheduler("somewhere"):
        pass
