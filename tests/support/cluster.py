"""A Dask scheduler and two workers on free loopback ports, with no dashboard."""

import contextlib
import logging

import dask
from distributed import LocalCluster

from wearwatch.demo.stage import LOOPBACK


@contextlib.contextmanager
def dask_cluster(*, processes):
    """Yields the scheduler's address. Without `processes`, the workers are threads of this one."""
    quiet = {"distributed.worker.profile.enabled": False, "distributed.scheduler.http.routes": []}
    with (
        dask.config.set(quiet),
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=processes,
            protocol="tcp",
            host=LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler_address
