"""Runs to failure, written as a plant would export them: dated rows through many lives, and a log apart."""

import csv
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from wearwatch.ingest.histories import Histories

CODES = ("--means", "PM01=failure", "--means", "PM02=replaced")
RUNNING = ("--running", "rpm>100")
_START = datetime(2020, 1, 1)
_IDLE_SHARE = 0.15
_PLANNED_SHARE = 0.2


def write_export(
    folder: Path, runs: Histories, lives_each: int = 5, seed: int = 0, *, step: timedelta = timedelta(days=1)
) -> tuple[Path, Path, dict[str, int]]:
    """The telemetry in long form, the log, and the true counts. A row of a run becomes one `step` of running.

    Some runs are cut short by planned work, a machine's last run by the end of the export, and a failed machine
    waits up to three steps for its replacement.
    """
    random = np.random.default_rng(seed)
    counts: Counter[str] = Counter()
    telemetry, log = folder / "historian.csv", folder / "orders.csv"
    with telemetry.open("w", newline="") as rows_file, log.open("w", newline="") as log_file:
        rows, orders = csv.writer(rows_file), csv.writer(log_file)
        rows.writerow(("asset", "time", "tag", "value", "quality"))
        orders.writerow(("equipment", "date", "order_type"))
        for first in range(0, len(runs.assets), lives_each):
            machine, now = f"M{first // lives_each + 1}", _START
            own = runs.assets[first : first + lives_each]
            for run in own:
                outcome = (
                    "running"
                    if run is own[-1]
                    else "planned"
                    if random.random() < _PLANNED_SHARE
                    else "failed"
                )
                counts[outcome] += 1
                length = (
                    len(run.ages) if outcome == "failed" else int(random.uniform(0.5, 0.9) * len(run.ages))
                )
                states = [
                    state
                    for readings in run.readings[:length].tolist()
                    for state in [None] * (random.geometric(1 - _IDLE_SHARE) - 1) + [readings]
                ]
                ended = now + len(states) * step
                for state in states + [None] * (random.integers(4) if outcome == "failed" else 0):
                    now += step
                    values = [0.0] * (len(runs.names) + 1) if state is None else [1500.0, *state]
                    pairs = zip(("rpm", *runs.names), values, strict=True)
                    rows.writerows((machine, now, tag, value, "Good") for tag, value in pairs)
                if outcome == "failed":
                    orders.writerow((machine, ended + step / 4, "PM01"))
                if outcome != "running":
                    orders.writerow((machine, now + step / 2, "PM02"))
    return telemetry, log, dict(counts)
