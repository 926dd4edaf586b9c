"""`fit wear` on the public records, and how far its intervals and verdicts hold on simulated ones.

Run as `python -m benchmarks.inspection_fits`. It takes about a CPU-minute.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.data import data_folder
from wearwatch.cli.common import print_table
from wearwatch.ingest.wear_records import WearPath, WearRecords, read_wear_records
from wearwatch_trainer.inspection.fitting import fit_wear
from wearwatch_trainer.inspection.increments import Process
from wearwatch_trainer.inspection.spec_text import FITTED

TRIALS, UNITS, INSPECTIONS = 50, 10, 12
TRUTHS = {
    "linear": Process(3.0, 2.0),
    "accelerating": Process(0.8, 2.0, shape_power=1.6),
    "linear, noisy readings": Process(3.0, 2.0, noise_sd=0.7),
    "linear, units differ": Process(3.0, 2.0, pace_spread=0.3),
}


def simulated(truth: Process, random: np.random.Generator) -> WearRecords:
    paths = []
    for unit in range(UNITS):
        ages = np.cumsum([0.0, *random.uniform(0.5, 1.5, INSPECTIONS)])
        wear = np.cumsum([0.0, *random.gamma(np.diff(truth.shape_by(ages))) / truth.rate])
        if variance := truth.pace_spread**2:
            wear /= random.gamma(1 / variance, variance)
        paths.append(WearPath(str(unit), ages, wear + random.normal(0, truth.noise_sd, len(ages))))
    return WearRecords("wear", "hour", tuple(paths))


def simulated_rows() -> Iterator[list[object]]:
    for name, truth in TRUTHS.items():
        random = np.random.default_rng(0)
        fits = [fit_wear(simulated(truth, random)) for _ in range(TRIALS)]
        covered = [
            sum(
                low <= getattr(truth, key) <= high
                for low, high in (fit.own_pace.intervals[key] for fit in fits)
            )
            for key in ("shape_rate", "rate")
        ]
        curved, doubted = (
            sum(fit.own_pace.shape_power != 1 or fit.own_pace.wear_feedback > 0 for fit in fits),
            sum(not fit.fits_well for fit in fits),
        )
        yield [name, *covered, curved, doubted]


def public_rows() -> Iterator[list[object]]:
    for path in sorted((data_folder() / "wear").glob("*.csv")):
        for fit in map(fit_wear, read_wear_records(path)):
            problems = "; ".join(" ".join(problem.split()[:5]) for problem in fit.problems)
            yield [path.stem, fit.name, *(getattr(fit.own_pace, key) for key in FITTED), problems]


if __name__ == "__main__":
    print_table("Public records", ("file", "column", *FITTED, "problems"), public_rows())
    header = (
        "truth",
        "shape_rate in its interval",
        "rate in its interval",
        "a bend chosen",
        "called in doubt",
    )
    print_table(f"Of {TRIALS} simulated sets of records", header, simulated_rows())
