"""A real dask scheduler and two worker processes, all on loopback."""

import logging
import os
import socket
import sys
import threading
import time

import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import harness

CODE = "nr:bg=2,k=40,n=100"
PLUGIN = """
import numpy as np
from harness import Decoder, Schedule, hookimpl
{extra}

def rule(check):
    for edge in range(check.degree):
        check.send(edge, check.receive((edge + 1) % check.degree) * 0.125)

@hookimpl
def register_schedulers():
    return {{"mine": lambda problem: Schedule.periodic(problem.rng.permutation(problem.code.checks))}}

@hookimpl
def register_decoders():
    return {{"echo": lambda: Decoder(rule)}}
"""
CHANNEL = """
from harness import Channel, hookimpl
from dimming import GAIN

@hookimpl
def register_channels():
    return {"dim": lambda: Channel(fading=lambda rng, shape: rng.uniform(GAIN, 1, shape))}
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as running:
        yield running


@pytest.fixture(autouse=True)
def _keep_sys_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.slow
def test_digits_equal_a_local_run_and_files_reach_the_workers(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers' folder is another, so these paths mean nothing to them.
    (tmp_path / "mine.py").write_text(PLUGIN.format(extra=""))
    (tmp_path / "code.qc").write_text("4 2 7\n0 0 0 0\n0 1 2 3\n")
    (tmp_path / "order.txt").write_text(" ".join(map(str, range(13, -1, -1))))
    schedulers = ["lbp", "mine", "ssbp-ae", "file:path=order.txt", "dyn-ebp"]
    settings = {"snr_db": [2, 5], "frames": 30_000, "errors": 500, "decoders": ["sum-product", "echo"]}
    local, remote = (
        harness.compare("code.qc", schedulers, metrics="ae", plugins=["mine.py"], cluster=address, **settings)
        for address in (None, cluster.scheduler_address)
    )
    assert set(remote.status) == {"ok", "skipped"}
    assert_frame_equal(local, remote, check_exact=True)


def same_on_the_cluster(cluster, *arguments, **settings):
    local, remote = (
        harness.compare(*arguments, frames=500, cluster=address, **settings)
        for address in (None, cluster.scheduler_address)
    )
    assert set(remote.status) == {"ok"}
    assert_frame_equal(local, remote, check_exact=True)
    return remote


def test_automatic_snrs_go_the_same_way(cluster):
    with pytest.warns(match="the limit of 500 frames"):
        rows = same_on_the_cluster(cluster, CODE, ["lbp", "ld"], snr_db="auto", target_bler=0.2)
    assert rows.snr_db.nunique() > 2


def test_a_receiver_on_a_fading_link_gives_the_local_digits(cluster):
    link = "nr:bg=2,k=80,n=200,qm=4,crc=16"
    table = same_on_the_cluster(cluster, link, "lbp", snr_db=9, receiver="srsran", channel="rayleigh")
    assert 0 < table.bler[0] < 1


def test_a_plugins_channel_gives_the_local_digits_before_and_after_its_helper_is_edited(cluster, tmp_path):
    (plugin := tmp_path / "dim.py").write_text(CHANNEL)
    blers = []
    for gain in 0.9, 0.6, 0.9:
        (tmp_path / "dimming.py").write_text(f"GAIN = {gain}")
        os.utime(tmp_path / "dimming.py", (1e9, 1e9))
        blers += [
            same_on_the_cluster(cluster, CODE, "lbp", snr_db=3, channel="dim", plugins=[plugin]).bler[0]
        ]
    assert blers[0] == blers[2] < blers[1]


def test_a_worker_with_other_plugin_code_is_refused_by_name_until_it_is_put_right(cluster, cli, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.format(extra="import settings_of_mine"))
    for name, scale in ("here", 1), ("there", 2):
        (tmp_path / name).mkdir()
        (tmp_path / name / "settings_of_mine.py").write_text(f"SCALE = {scale}")
    sys.path.insert(0, str(tmp_path / "here"))
    with Client(cluster) as client:
        address = min(client.nthreads())
        client.run(lambda: __import__("sys").path.insert(0, str(tmp_path / "there")))
    arguments = "--code", CODE, "--snr", 3, "--frames", 64, "--plugin", "mine.py", "--scheduler", "mine"
    status, _, err = cli("run", *arguments, "--cluster", cluster.scheduler_address)
    assert status == 2
    assert f"at {address} has other code for the scheduler 'mine'" in err
    (tmp_path / "there" / "settings_of_mine.py").write_text("SCALE = 1")
    same_on_the_cluster(cluster, CODE, "mine", snr_db=3, plugins=["mine.py"])


def test_the_callers_logger_is_left_as_it_was(cluster, caplog):
    caplog.set_level(logging.INFO, "distributed")
    harness.compare(CODE, "lbp", snr_db=3, frames=64, cluster=cluster.scheduler_address)
    assert logging.getLogger("distributed").level == logging.INFO
    with pytest.raises(harness.InputError, match="the address is empty"):
        harness.compare(CODE, "lbp", snr_db=3, frames=64, cluster=" ")
    assert logging.getLogger("distributed").level == logging.INFO


@pytest.mark.slow
def test_a_killed_worker_changes_no_digit(cluster):
    settings = {"snr_db": 3, "frames": 600_000}
    killed = []

    def kill_a_busy_worker():
        while not killed and not finished.is_set():
            for worker in list(cluster.scheduler.workers.values()):
                if len(worker.processing) > 1 and not killed:
                    next(
                        w for w in cluster.workers.values() if w.worker_address == worker.address
                    ).process.process._process.kill()
                    killed.append(worker.address)
            time.sleep(0.01)

    finished = threading.Event()
    threading.Thread(target=kill_a_busy_worker).start()
    try:
        remote = harness.compare(CODE, "lbp", cluster=cluster.scheduler_address, **settings)
    finally:
        finished.set()
    assert killed
    assert_frame_equal(harness.compare(CODE, "lbp", **settings), remote, check_exact=True)


def test_an_unreachable_address(cli):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # Bound but not listening, so it refuses.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, err = cli("run", "--code", CODE, "--snr", 3, "--cluster", address)
    assert (status, len(err.splitlines())) == (2, 1)
    assert f"cannot reach a dask scheduler at '{address}'" in err


def test_without_dask_it_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = cli("run", "--code", CODE, "--snr", 3, "--cluster", "tcp://127.0.0.1:1")
    assert (status, 'pip install ".[cluster]"' in err) == (2, True)
