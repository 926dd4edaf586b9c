"""`fit wear`: from one component's records to a gamma process, and a verdict on how well it fits."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, special, stats

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.wear_records import WearRecords
from wearwatch_trainer.inspection.diagnosis import diagnose
from wearwatch_trainer.inspection.estimation import Estimate, estimate_process
from wearwatch_trainer.inspection.increments import Increments, Process

Shape = Literal["auto", "linear", "power"]

_LEAST_STEPS = 3
_STEPS_TO_CURVE = 8
_STEPS_TO_JUDGE = 20
_CURVE_CHANCE = 0.01
_LIFE_LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


@dataclass(frozen=True)
class WearFit:
    name: str
    shape_rate: float
    rate: float
    shape_power: float
    noise_sd: float
    intervals: dict[str, tuple[float, float]]  # 95%
    falling: bool
    new_reading: float
    wear_limit: float | None
    life: dict[str, float] | None  # Quantiles of the age at the limit.
    units: int
    steps: int
    blanks: int
    coverage_90: float
    fits_well: bool
    problems: list[str]

    @property
    def process(self) -> Process:
        return Process(self.shape_rate, self.rate, self.shape_power, self.noise_sd)


def fit_wear(
    records: WearRecords,
    shape: Shape = "auto",
    wear_limit: float | None = None,
    new_reading: float | None = None,
) -> WearFit:
    falling = bool(Increments.of(records).change.sum() < 0)
    steps = Increments.of(records, falling=falling)
    _refuse_unfit(records, steps)
    estimate = _estimate(steps, shape)
    process = estimate.process
    if new_reading is None:
        new_reading = _reading_when_new(records, process, falling)
    allowance = None if wear_limit is None else _allowance(records.name, new_reading, wear_limit, falling)
    diagnosis = diagnose(steps, process)
    problems = diagnosis.problems + _gaps_in_evidence(records, steps, estimate, new_reading, allowance)
    return WearFit(
        records.name,
        **vars(process),
        intervals=estimate.intervals,
        falling=falling,
        new_reading=new_reading,
        wear_limit=wear_limit,
        life=None if allowance is None else _life_quantiles(process, allowance),
        units=steps.units,
        steps=len(steps),
        blanks=records.blanks,
        coverage_90=diagnosis.coverage_90,
        fits_well=not problems,
        problems=problems,
    )


def _refuse_unfit(records: WearRecords, steps: Increments) -> None:
    name = excerpt(records.name)
    if len(steps) < _LEAST_STEPS:
        raise InputError(
            f"{name} has {len(steps)} step(s) from one inspection of a unit to its next, and a fit needs "
            f"{_LEAST_STEPS}. Add inspections, and a row at age 0 for each unit whose reading when new is known."
        )
    _refuse_replacements(records, steps)
    by_unit = np.bincount(steps.unit, steps.change)
    # Noise cancels along a unit's path, and leaves only that of its first and last readings.
    if by_unit.sum() <= 1.5 * steps.change.std() * math.sqrt(steps.units) and steps.change.min() <= 0:
        raise InputError(
            f"{name} neither rises nor falls with age beyond its noise, so it does not measure wear. Name the "
            "right columns with --wear-column. If parts were replaced, give each life its own unit name."
        )
    paces = steps.change / (steps.end - steps.start)
    if np.ptp(paces) <= 1e-7 * paces.mean():
        raise InputError(
            f"{name} changes exactly in step with age, so it is a counter or a formula and has no scatter to "
            "fit. Name the measured columns with --wear-column."
        )


def _refuse_replacements(records: WearRecords, steps: Increments) -> None:
    """A step far larger than usual that undoes most of a unit's wear is a new part, not noise."""
    unusual = 4 * np.quantile(np.abs(steps.change), 0.75)
    for path in records.paths:
        undone = -np.diff(np.abs(path.readings - path.readings[0]))
        if (rows := np.flatnonzero(undone > max(0.5 * np.ptp(path.readings), unusual))).size:
            raise InputError(
                f"{excerpt(records.name)} of unit {excerpt(path.unit)} steps back by {undone[rows[0]]:g} at age "
                f"{path.ages[rows[0] + 1]:g}. If the part was replaced, give each life its own unit name, with "
                "ages from 0. If a reading there is wrong, leave it blank."
            )


def _estimate(steps: Increments, shape: Shape) -> Estimate:
    """A curve is kept only where both the likelihood and the differences between units bear it out."""
    noisy = bool(steps.change.min() <= 0)
    if shape == "power":
        return estimate_process(steps, curved=True, noisy=noisy)
    straight = estimate_process(steps, curved=False, noisy=noisy)
    if shape == "linear" or len(steps) < _STEPS_TO_CURVE:
        return straight
    curved = estimate_process(steps, curved=True, noisy=noisy)
    chance = stats.chi2.sf(2 * (curved.log_likelihood - straight.log_likelihood), 1)
    return curved if chance < _CURVE_CHANCE and curved.power_p_value < 5 * _CURVE_CHANCE else straight


def _reading_when_new(records: WearRecords, process: Process, falling: bool) -> float:
    """The median of the first readings, each taken back to age 0."""
    ages = np.array([path.ages[0] for path in records.paths])
    first = np.array([path.readings[0] for path in records.paths])
    worn = process.shape_by(ages) / process.rate
    reading = float(np.median(first + (worn if falling else -worn)))
    travelled = max(float(np.ptp(path.readings)) for path in records.paths)
    doubt = max(0.05 * travelled, 2 * float(np.median(np.sqrt(worn / process.rate))))
    starts_from_zero = not falling and (abs(reading) < doubt or reading < 0 <= first.min())
    return 0.0 if starts_from_zero else float(f"{reading:.6g}")


def _allowance(name: str, new_reading: float, wear_limit: float, falling: bool) -> float:
    allowance = new_reading - wear_limit if falling else wear_limit - new_reading
    if not 0 < allowance < math.inf:
        raise InputError(
            f"{excerpt(name)} {'falls' if falling else 'rises'} from {new_reading:g}, so it never reaches a limit "
            f"of {wear_limit:g}. Give --limit as the reading at which the part has failed."
        )
    return allowance


def _gaps_in_evidence(
    records: WearRecords, steps: Increments, estimate: Estimate, new_reading: float, allowance: float | None
) -> list[str]:
    gaps = []
    low, high = estimate.intervals["rate"]
    if len(steps) < _STEPS_TO_JUDGE:
        gaps.append(f"Only {len(steps)} steps were measured, too few to tell whether a gamma process fits.")
    elif high > 10 * low:
        gaps.append(
            "The scatter of wear is known only to within a factor of 10 or worse, and so are the risks."
        )
    if steps.units == 1:
        gaps.append("Only one unit was measured, so differences between units are not in the fit.")
    furthest = max(float(np.abs(path.readings - new_reading).max()) for path in records.paths)
    if allowance and furthest < allowance / 2:
        gaps.append(
            f"No unit got past {furthest / allowance:.0%} of the way to the limit; beyond that is a guess."
        )
    return gaps


def _life_quantiles(process: Process, allowance: float) -> dict[str, float]:
    room = allowance * process.rate

    def age_at(level: float) -> float:
        shape = optimize.brentq(lambda own: special.gammaincc(own, room) - level, 1e-12, 2 * room + 20)
        return float((shape / process.shape_rate) ** (1 / process.shape_power))

    return {name: age_at(level) for name, level in _LIFE_LEVELS.items()}
