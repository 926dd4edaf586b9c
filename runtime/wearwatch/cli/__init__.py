"""The `wearwatch` command. Exit 0 is success, 1 a failed check or run, and 2 bad usage or input."""

import gc
import io
import os
import sys


def main() -> None:
    if sys.argv[1:2] in (["run"], ["predict"]):
        gc.set_threshold(100_000, 20, 20)  # A batch makes many short-lived objects, and no cycles.
        # The engine's matrices are small: a pool of BLAS threads would only cost memory and spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the locale cannot show is no reason to stop.
        sys.stdout.reconfigure(errors="backslashreplace")
    from wearwatch.cli.app import run_command

    sys.exit(run_command(sys.argv[1:]))
