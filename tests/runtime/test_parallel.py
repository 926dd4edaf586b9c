import math
import operator
import os
import socket
import time
from functools import partial

import psutil
import pytest

from tests.support.cluster import dask_cluster
from tests.support.fleet_files import write_histories
from wearwatch import parallel
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.demo.stage import LOOPBACK
from wearwatch.engine import Group
from wearwatch.errors import InputError, RunError
from wearwatch.evaluation import spread
from wearwatch.evaluation.backtest import replay_lives
from wearwatch.kinds import load_model
from wearwatch.parallel import Workers


@pytest.fixture(scope="module")
def address():
    with dask_cluster(processes=True) as running:
        yield running


@pytest.mark.parametrize("place", ["processes", "cluster"])
def test_results_come_in_order_from_elsewhere_and_errors_are_raised_here(place, request):
    options = {"cluster": request.getfixturevalue("address")} if place == "cluster" else {"processes": 2}
    with Workers(**options) as workers:
        assert list(workers.map(partial(pow, 2), range(20))) == [2**n for n in range(20)]
        assert os.getpid() not in workers.map(operator.call, [os.getpid] * 2)
        results = workers.map(math.sqrt, [4, -1])
        assert next(results) == 2
        with pytest.raises(ValueError, match=r"math domain|nonnegative"):
            next(results)


def test_trivial_work_starts_no_process():
    with Workers(processes=8) as workers:
        assert list(workers.map(operator.call, [os.getpid])) == [os.getpid()]


def test_an_interruption_leaves_no_process_running():
    with pytest.raises(KeyboardInterrupt), Workers(processes=2) as workers:
        worker = next(workers.map(operator.call, [os.getpid, *[partial(time.sleep, 1e4)] * 2]))
        raise KeyboardInterrupt
    assert not psutil.pid_exists(worker)


def test_a_process_that_dies_is_a_clear_error():
    with Workers(processes=2) as workers, pytest.raises(RunError, match="ended early"):
        list(workers.map(os._exit, [1, 1]))


def test_a_backtest_is_the_same_here_on_processes_and_on_a_cluster(address, monkeypatch, cli, tmp_path):
    monkeypatch.setattr(spread, "_SAMPLES_PER_TASK", 300)
    group = Group([load_model("cmapss-fd001")])
    fleet = simulate_fleet({f"engine {number}": 150 + 10 * number for number in range(6)})
    here = replay_lives(group, fleet)
    assert all(life.alert_age for life in here)
    assert spread.spread_over_assets(replay_lives, group, fleet, processes=2) == here
    command = (
        "backtest",
        write_histories(tmp_path / "fleet.csv", fleet),
        "--model",
        "cmapss-fd001",
        "--json",
    )
    assert cli(*command, "--cluster", address).json == cli(*command, "--processes", 1).json
    assert spread.spread_over_assets(replay_lives, group, fleet, cluster=address) == here


def test_workers_with_another_version_are_refused(address, monkeypatch):
    monkeypatch.setattr(parallel, "__version__", "99.0")
    with pytest.raises(RunError, match=r"Install wearwatch 99\.0"), Workers(address):
        pass


def test_a_scheduler_that_does_not_answer_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind((LOOPBACK, 0))
        cluster = Workers(f"tcp://{LOOPBACK}:{reserved.getsockname()[1]}")
        with pytest.raises(RunError, match="No Dask scheduler answers"), cluster:
            pass


@pytest.mark.parametrize("text", ["", "scheduler", "tcp://scheduler:port"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match="tcp://HOST:8786"), Workers(text):
        pass
