"""An ordered map over local processes or a Dask cluster. The daemon never imports this."""

import multiprocessing
import operator
import os
import pickle
import pkgutil
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, Self, TypeVar

from wearwatch import __version__
from wearwatch.errors import InputError, RunError

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10.0
_WAIT_FOR_A_WORKER_SECONDS = 60.0
_ONE_AT_A_TIME = threading.Lock()


class Workers:
    """Where tasks run: on the Dask scheduler at `cluster`, or else on up to `processes` of this machine.

    Use it in a `with` block. Local processes start only once there are two tasks to share.
    """

    def __init__(self, cluster: str | None = None, processes: int | None = None) -> None:
        if cluster is not None and processes is not None:
            raise InputError("--processes is for this machine, and --cluster for others. Give one of them.")
        self._cluster = cluster
        self._processes = processes or _usable_cores()
        self._client: Any = None
        self._pool: ProcessPoolExecutor | None = None
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        if self._cluster is not None:
            with ExitStack() as connecting:
                self._client = connecting.enter_context(_connect(self._cluster))
                _check_workers(self._client, self._cluster)
                self._closing = connecting.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._closing.close()
        self._client = self._pool = None

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """The results in the order of the tasks, each as soon as it is there. A task's error is raised here.

        `function` must be importable, or a `partial` of such a one, and must not rely on this machine's files.
        """
        if self._cluster is not None:
            return self._on_cluster(function, tasks)
        if self._pool is None and min(self._processes, len(tasks)) <= 1:
            return map(function, tasks)
        return self._on_processes(function, tasks)

    def _on_processes(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        if self._pool is None:
            # A fork would copy the locks of torch's and ONNX Runtime's threads, but not the threads.
            context = multiprocessing.get_context("spawn")
            theirs, ours = context.Pipe(duplex=False)
            self._pool = ProcessPoolExecutor(self._processes, context, _end_with_parent, (theirs,))
            self._closing.callback(theirs.close)
            self._closing.callback(self._pool.shutdown, cancel_futures=True)
            self._closing.callback(ours.close)
        try:
            for future in [self._pool.submit(function, task) for task in tasks]:
                yield future.result()
        except BrokenProcessPool as error:
            raise RunError(
                "A worker process ended early, perhaps for lack of memory. Try fewer with --processes."
            ) from error

    def _on_cluster(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        from distributed import KilledWorker

        submit = partial(self._client.submit, pure=False)
        try:
            with warnings.catch_warnings():
                # Data in the graph, unlike scattered data, outlives the worker that holds it.
                warnings.filterwarnings("ignore", "Sending large graph")
                # As bytes, so that the scheduler needs no wearwatch, and the function's data travels once.
                shared = submit(pickle.loads, pickle.dumps(partial(_run_alone, function)))
                futures = [submit(operator.call, shared, pickle.dumps(task)) for task in tasks]
            for future in futures:
                yield future.result()
        except ModuleNotFoundError as error:
            raise RunError(
                f"A worker at {self._cluster} lacks {error.name}. Install the same extras there as here."
            ) from error
        except (KilledWorker, CancelledError, OSError) as error:
            raise RunError(
                f"The cluster at {self._cluster} did not finish the work ({type(error).__name__}). "
                "See the logs of its scheduler and workers."
            ) from error


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent(lifeline: Connection) -> None:
    """Leave no training running after an error, a Ctrl-C or a `kill -9` of the command."""

    def watch() -> None:
        wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _run_alone(function: Callable[[Any], Result], task: bytes) -> Result:
    """A Dask worker may have several threads, and tasks that seed one generator would disturb each other."""
    with _ONE_AT_A_TIME:
        return function(pickle.loads(task))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise InputError(
            "--cluster needs Dask, which comes with the 'cluster' extra. "
            'In the wearwatch checkout, run: pip install ".[cluster]"'
        ) from error
    scheme, _, place = address.rpartition("://")
    host, _, port = place.rpartition(":")
    if scheme not in ("", "tcp", "tls") or not host or not port.isdecimal() or not 0 < int(port) < 65_536:
        raise InputError(
            f"--cluster '{address}' is not a scheduler's address. Write it like tcp://HOST:8786."
        )
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise RunError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or leave out --cluster to work on this machine."
        ) from error


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_A_WORKER_SECONDS)
    except TimeoutError as error:
        raise RunError(f"The cluster has no workers. Start some with `dask worker {address}`.") from error
    versions = client.run(pkgutil.resolve_name, "wearwatch:__version__", on_error="return")
    for worker, version in versions.items():
        if version != __version__:
            found = f"wearwatch {version}" if isinstance(version, str) else "no wearwatch"
            raise RunError(
                f"The worker at {worker} has {found}. Install wearwatch {__version__} on each one."
            )
