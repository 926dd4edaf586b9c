"""How often a fast group of units, and a part that speeds up, are noticed: where there is one, and where not.

Run as `python -m benchmarks.inspection_surprises`. It takes about two CPU-minutes.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.data import data_folder
from benchmarks.inspection_risks import LIMITS
from wearwatch.arrays import Floats
from wearwatch.cli.common import print_table
from wearwatch.decisions.contract import Moment
from wearwatch.decisions.inspection.logbook import RECENT, Part
from wearwatch.decisions.inspection.pasts import pasts_of
from wearwatch.decisions.inspection.spec import Component
from wearwatch.ingest.wear_records import WearPath, WearRecords, read_wear_records
from wearwatch_trainer.inspection.estimation import estimate_process
from wearwatch_trainer.inspection.fast_group import fast_group
from wearwatch_trainer.inspection.fitting import fit_wear
from wearwatch_trainer.inspection.forecasts import alone
from wearwatch_trainer.inspection.increments import Increments

TRIALS = 100
RATES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "alike": lambda random, units: np.ones(units),
    "spread 0.35": lambda random, units: random.gamma(0.35**-2, 0.35**2, units),
    "spread 0.35, noisy": lambda random, units: random.gamma(0.35**-2, 0.35**2, units),
    "10% three times as fast": lambda random, units: np.where(random.random(units) < 0.1, 0.4, 1.2),
    "10% twice as fast": lambda random, units: np.where(random.random(units) < 0.1, 0.6, 1.2),
}


def has_fast_group(rates: Floats, noise: float, random: np.random.Generator) -> bool:
    wear = np.cumsum(random.gamma([0, *[2] * 10], 1 / rates[:, None]), axis=1)
    wear += random.normal(0, noise, wear.shape)
    paths = tuple(WearPath(str(unit), np.arange(11.0), own) for unit, own in enumerate(wear))
    steps = Increments.of(WearRecords("wear", "month", paths))
    process = estimate_process(steps, curved=False, noisy=noise > 0, own_pace=True, feedback=False).process
    return fast_group(steps, process) is not None


def group_rows() -> Iterator[list[object]]:
    random = np.random.default_rng(0)
    for name, draw in RATES.items():
        noise = float("noisy" in name)
        found = [
            sum(has_fast_group(draw(random, units), noise, random) for _ in range(TRIALS))
            for units in (15, 60, 200)
        ]
        yield [name, *found]


def speed_ups(component: Component, path: WearPath) -> list[bool]:
    """At each reading after the first."""
    seen = [(float(own), Moment(float(age), None)) for own, age in zip(path.readings, path.ages, strict=True)]
    parts = [
        Part(*seen[row], Moment(0.0, None), recent=tuple(seen[:row][-RECENT:])) for row in range(1, len(seen))
    ]
    spec = alone(component)
    return [
        pasts_of(spec, [own], [own.reading_as(component)], is_first_life=True)[0].has_sped_up for own in parts
    ]


def speed_up_rows(folder: Path) -> Iterator[list[object]]:
    fitted = {}
    for name, limit in LIMITS.items():
        records = read_wear_records(folder / f"{name}.csv")[0]
        fit = fit_wear(records)
        fitted[name] = fit.own_pace.component(fit.new_reading, limit)
        found = np.concatenate([speed_ups(fitted[name], path) for path in records.paths])
        yield [name, f"{found.sum():.0f} of {found.size} readings"]
    laser, random, ages = fitted["gaas_laser"], np.random.default_rng(0), 250.0 * np.arange(11)
    for factor in (1, 2, 3, 5):
        rates = laser.rate * random.gamma(laser.pace_spread**-2, laser.pace_spread**2, (3 * TRIALS, 1))
        steps = random.gamma(laser.shape_rate * np.diff(ages, prepend=0), 1 / rates)
        wear = np.cumsum(steps * np.where(ages > 2_000, factor, 1), axis=1)
        found = np.array([speed_ups(laser, WearPath("", ages, own)) for own in wear])
        first, second = found[:, -2:].mean(axis=0)
        share = f"{first:.0%} at the next reading, {second:.0%} at the second"
        yield [
            f"simulated lasers, pace times {factor}",
            f"{found.sum():.0f} of {found.size} readings" if factor == 1 else share,
        ]


if __name__ == "__main__":
    print_table(
        f"A fast group is found in so many of {TRIALS} simulated fleets",
        ("rates", "15 units", "60", "200"),
        group_rows(),
    )
    print_table(
        "A part is said to have sped up", ("records", "how often"), speed_up_rows(data_folder() / "wear")
    )
