"""CPU time and peak memory on large exports: ten million rows of the long form, and a 31 MB CSV through `predict`.

Name parts to run only those: long, predict. The files are made in a temporary folder, and take about 1 GB.
"""

import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.data import data_folder

ASSETS, TAGS, STEPS = 50, 10, 20_000
WIDE_BYTES = 31_000_000
_START = np.datetime64("2025-01-01T00:00:00", "ms")
_STEP_MS = 600_000
# A process of its own measures each command, since the peak memory of children is never reset.
_TIMER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
_READ = """
import pathlib, sys
from wearwatch.ingest.histories import Layout, read_histories
read_histories([pathlib.Path(sys.argv[1])], Layout(needs_age=False))
"""
_WEARWATCH = ("-m", "wearwatch")


def measure(name: str, *arguments: object) -> None:
    command = [sys.executable, "-c", _TIMER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr}")
    seconds, kilobytes = map(float, done.stdout.split())
    print(f"{name:<52}{seconds:6.1f} CPU-s {kilobytes * 1024 / 1e6:6.0f} MB", flush=True)


def long_table(jitter_ms: int) -> pa.Table:
    """In order of time, as a historian writes it. One reading in a thousand has a bad quality."""
    random, rows = np.random.default_rng(0), np.arange(ASSETS * TAGS * STEPS)
    times = _START + rows // (ASSETS * TAGS) * _STEP_MS + random.integers(0, jitter_ms + 1, len(rows))

    def words(codes: np.ndarray, names: list[str]) -> pa.Array:
        return pa.DictionaryArray.from_arrays(codes.astype(np.int8), names)

    return pa.table(
        {
            "asset": words(rows // TAGS % ASSETS, [f"pump-{number}" for number in range(ASSETS)]),
            "time": times,
            "tag": words(rows % TAGS, [f"sensor_{number}" for number in range(TAGS)]),
            "value": np.round(100 + 5 * random.standard_normal(len(rows)), 4),
            "quality": words(random.random(len(rows)) < 0.001, ["Good", "Bad"]),
        }
    )


def write_log(path: Path) -> None:
    random, lines = np.random.default_rng(1), ["asset,time,event"]
    for asset in range(ASSETS):
        for life, event in enumerate(("failure", "replaced", "failure"), 1):
            step = life * STEPS // 4 + random.integers(-STEPS // 10, STEPS // 10)
            lines.append(f"pump-{asset},{_START + step * _STEP_MS},{event}")
    path.write_text("\n".join(lines))


def long(folder: Path) -> None:
    write_log(log := folder / "log.csv")
    asked = subprocess.run(
        [sys.executable, *_WEARWATCH, "prepare", "--help"], capture_output=True, check=False
    )
    for name, jitter_ms in (("long.csv", 0), ("long.parquet", 0), ("jittered.csv", 20_000)):
        path = folder / name
        if path.suffix == ".csv":
            csv.write_csv(long_table(jitter_ms), path, csv.WriteOptions(quoting_style="none"))
        else:
            parquet.write_table(long_table(jitter_ms), path)
        title = f"{name}, {path.stat().st_size / 1e6:.0f} MB"
        if asked.returncode:
            measure(f"read {title}", "-c", _READ, path)
        else:
            measure(
                f"prepare {title}",
                *_WEARWATCH,
                "prepare",
                path,
                "--events",
                log,
                "--out",
                folder / "lives.csv",
            )
        path.unlink()


def write_wide(path: Path) -> None:
    """FD001's engines over and over, under new numbers."""
    (source,) = (data_folder() / "cmapss").glob("train_FD001*")
    rows = np.loadtxt(source, dtype=str).tolist()
    with path.open("w") as file:
        file.write(
            ",".join(["unit", "cycle", "op1", "op2", "op3", *(f"s{own}" for own in range(1, 22))]) + "\n"
        )
        size = first = 0
        while size < WIDE_BYTES:
            for unit, *cells in rows:
                if size < WIDE_BYTES:
                    size += file.write(",".join([str(first + int(unit)), *cells]) + "\n")
            first += 100


def predict(folder: Path) -> None:
    write_wide(path := folder / "wide.csv")
    with path.open() as file:
        (small := folder / "small.csv").write_text("".join(islice(file, 201)))
    measure(
        "predict its first 200 rows --last",
        *_WEARWATCH,
        "predict",
        small,
        "--model",
        "cmapss-fd001",
        "--last",
    )
    for options in (["--last"], ["--json"], []):
        title = f"predict {path.name}, {path.stat().st_size / 1e6:.0f} MB {' '.join(options)}"
        measure(title, *_WEARWATCH, "predict", path, "--model", "cmapss-fd001", *options)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (long, predict):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(Path(scratch))
