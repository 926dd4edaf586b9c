"""From a plant's exports to a model, through the commands alone: FD001 as an export, Azure, and Navarchos."""

import argparse
import csv
import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.data import data_folder
from benchmarks.plant_export_files import CODES, RUNNING, write_export
from wearwatch.cli.common import print_table, say, say_wrapped
from wearwatch.ingest.histories import read_histories

OUTCOMES = ("failed", "planned", "running")


def wearwatch(*arguments: object) -> Any:
    command = [sys.executable, "-m", "wearwatch", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def fd001(folder: Path) -> None:
    """Both models are scored on NASA's test engines, at their last rows. One cycle is one day of running."""
    cmapss = data_folder() / "cmapss"
    clean, days = cmapss / "train_FD001.txt", ("--time-unit", "day")
    telemetry, log, truth = write_export(folder, read_histories([clean]))
    joining = ("--events", log, *CODES, *RUNNING, *days)
    found = wearwatch("prepare", telemetry, *joining, "--out", folder / "lives.csv")["lives"]
    counts = [(name, *(own[key] for key in OUTCOMES)) for name, own in (("written", truth), ("found", found))]
    print_table("FD001 as an export", ("lives", *OUTCOMES), counts)
    test = ("--data", cmapss / "test_FD001.txt", "--truth", cmapss / "RUL_FD001.txt", *days)
    rows = []
    for name, data in (("the clean file", (clean, *days)), ("the export", (telemetry, *joining))):
        wearwatch("train", "rul", *data, "--cap", 125, "--out", folder / "model")
        metrics = wearwatch("validate", folder / "model", *test)["metrics"]
        rows.append((name, metrics["rmse"], metrics["coverage_90"]))
    print_table("On the test engines, capped at 125", ("trained on", "RMSE", "90% coverage"), rows)


def azure(folder: Path) -> None:
    """Every third machine is kept from training. A failure costs ten planned replacements."""
    data = data_folder()
    telemetry = data / "plant" / "azure" / "PdM_daily_means_100_machines.csv.gz"
    logs = [
        part for name in ("failures", "maint") for part in ("--events", data / "events" / f"PdM_{name}.csv")
    ]
    found = wearwatch("prepare", telemetry, *logs, "--out", folder / "lives.csv")["components"]
    with gzip.open(telemetry, "rt") as file:
        header, *lines = csv.reader(file)
    seen, unseen = folder / "seen.csv", folder / "unseen.csv"
    for path in (seen, unseen):
        with path.open("w", newline="") as out:
            csv.writer(out).writerows(
                [header, *(own for own in lines if (int(own[0]) % 3 == 0) == (path is unseen))]
            )
    trained = wearwatch("train", "rul", seen, *logs, "--time-unit", "day", "--out", folder / "model")[
        "components"
    ]
    counts = [(name, *(own[key] for key in OUTCOMES)) for name, own in found.items()]
    print_table("Azure: the lives of 100 machines", ("component", *OUTCOMES), counts)
    for name, own in trained.items():
        say_wrapped(f"{name}: {own['metrics']['verdict']['summary']}")
    backtest = ("backtest", unseen, *logs, "--model", folder / "model", "--missions", 0, "--processes", 1)
    rows = []
    for lead_time in ((), ("--lead-time", 1)):
        for name, own in wearwatch(*backtest, *lead_time)["components"].items():
            costs = own["comparison"]
            missed = f"{own['policies']['wearwatch']['failures']} of {own['assets']}"
            ours = f"{costs['cost']:.2f} ({costs['cost_low']:.2f} to {costs['cost_high']:.2f})"
            rows.append((name, own["lead_time"], missed, ours, f"{costs['fixed_age_cost']:.2f}"))
    print_table(
        "On 33 unseen machines, with costs as multiples of perfect foresight",
        ("component", "lead time (day)", "failures left", "wearwatch", "fixed age"),
        rows,
    )


def navarchos(folder: Path) -> None:
    data = data_folder() / "plant" / "navarchos"
    joining = (
        "--events",
        data / "newerservices.csv",
        "--means",
        "R=failure,S=replaced",
        "--running",
        "rpm>0",
    )
    trained = wearwatch("train", "rul", data / "raw", *joining, "--every", "1d", "--out", folder / "model")
    print_table("Navarchos", OUTCOMES, [[trained["lives"][key] for key in OUTCOMES]])
    say_wrapped(trained["metrics"]["verdict"]["summary"])
    say("")


def main() -> None:
    parts = {own.__name__: own for own in (fd001, azure, navarchos)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--keep", type=Path, help="A folder to leave the files and models in.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.sets:
            folder = (options.keep or Path(scratch)) / name
            folder.mkdir(parents=True, exist_ok=True)
            parts[name](folder)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
