"""`fit wear`: from one component's records to a gamma process, and a verdict on how well it fits."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wearwatch.decisions.inspection.spec import Component
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.wear_records import WearPath, WearRecords
from wearwatch_trainer.inspection.diagnosis import diagnose
from wearwatch_trainer.inspection.estimation import Estimate, estimate_process
from wearwatch_trainer.inspection.forecasts import (
    ages_at,
    alone,
    chances_of_more,
    from_each,
    from_the_first,
    within_band,
)
from wearwatch_trainer.inspection.increments import Increments, Process
from wearwatch_trainer.inspection.own_pace import OwnPace, best_estimate, with_doubts

Shape = Literal["auto", "linear", "power"]

_LEAST_STEPS = 3
_STEPS_TO_CURVE = 8
_STEPS_TO_JUDGE = 20
_UNITS_TO_LEAVE_OUT = 3
_UNITS_ONE_BY_ONE = 25  # Of more, a third is left out at a time.
_LIFE_LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


@dataclass(frozen=True)
class WearFit:
    """`shape_rate` to `intervals` are of one gamma process for all units alike. Plans use `own_pace`."""

    name: str
    shape_rate: float
    rate: float
    shape_power: float
    noise_sd: float
    intervals: dict[str, tuple[float, float]]  # 95%
    own_pace: OwnPace
    falling: bool
    new_reading: float
    wear_limit: float | None
    life: dict[str, float] | None  # Quantiles of the age at the limit.
    units: int
    steps: int
    blanks: int
    coverage_90: float  # The share of readings in the 90% band that is foreseen from their unit's first...
    coverage_90_later: float  # ...and from each earlier one.
    left_out: bool  # For those two, each unit was left out of the fit.
    coverage_90_alike: float  # From the first, if all units were alike.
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
    *,
    leave_out: bool = False,
) -> WearFit:
    """With `leave_out`, the band is measured on units that it was not fitted to, which takes a fit for each."""
    falling = bool(Increments.of(records).change.sum() < 0)
    steps = Increments.of(records, falling=falling)
    _refuse_unfit(records, steps)
    may_bend = (False, True) if shape == "auto" and len(steps) >= _STEPS_TO_CURVE else (False,)
    curves = (True,) if shape == "power" else may_bend
    alike = best_estimate(steps, curves, (False,), own_pace=False)
    if new_reading is None:
        new_reading = _reading_when_new(records, alike.process, falling)
    allowance = None if wear_limit is None else _allowance(records.name, new_reading, wear_limit, falling)
    steps = Increments.of(records, falling=falling, new_reading=new_reading)
    estimate = best_estimate(steps, curves, may_bend, own_pace=True)
    reach = 1.01 * max(float(np.abs(path.readings - new_reading).max()) for path in records.paths)
    far_reading = new_reading + (-1 if falling else 1) * max(reach, estimate.process.noise_sd)
    try:
        own = with_doubts(estimate, steps, records.paths, new_reading, far_reading)
        part = own.component(new_reading, far_reading)
        life = None if allowance is None else ages_at(part, allowance, list(_LIFE_LEVELS.values())).tolist()
    except ValueError as error:
        raise InputError(f"The fit of {excerpt(records.name)} gives no usable spec: {error}.") from error
    problems = diagnose(steps.evened(own.wear_feedback), own.process).problems
    if own.fast_group:
        problems.insert(
            0,
            f"About {own.fast_group}, which one spread does not explain. pace_spread was widened to cover them, "
            "so risks are rough. Find what sets them apart, and fit each batch or duty by itself.",
        )
    problems += _gaps_in_evidence(records, steps, estimate, new_reading, allowance)
    is_left_out = leave_out and steps.units >= _UNITS_TO_LEAVE_OUT and len(steps) >= _STEPS_TO_JUDGE
    first, later = _coverage(
        _left_out(records, estimate, new_reading, far_reading) if is_left_out else [(part, records.paths)]
    )
    return WearFit(
        records.name,
        **{name: getattr(alike.process, name) for name in ("shape_rate", "rate", "shape_power", "noise_sd")},
        intervals=alike.intervals,
        own_pace=own,
        falling=falling,
        new_reading=new_reading,
        wear_limit=wear_limit,
        life=life and dict(zip(_LIFE_LEVELS, life, strict=True)),
        units=steps.units,
        steps=len(steps),
        blanks=records.blanks,
        coverage_90=first,
        coverage_90_later=later,
        left_out=is_left_out,
        coverage_90_alike=diagnose(steps, alike.process).coverage_90,
        fits_well=not problems,
        problems=problems,
    )


def _left_out(
    records: WearRecords, whole: Estimate, new_reading: float, far_reading: float
) -> Iterator[tuple[Component, Sequence[WearPath]]]:
    """Units, each lot with a fit of the same form to the others."""
    paths = [path for path in records.paths if len(path.ages) > 1]
    lots, free = len(paths) if len(paths) <= _UNITS_ONE_BY_ONE else 3, whole.intervals
    for lot in range(lots):
        others = replace(
            records, paths=tuple(path for index, path in enumerate(paths) if index % lots != lot)
        )
        steps = Increments.of(others, falling=far_reading < new_reading, new_reading=new_reading)
        estimate = estimate_process(
            steps,
            curved="shape_power" in free,
            noisy="noise_sd" in free,
            own_pace=True,
            feedback="wear_feedback" in free,
        )
        fit = with_doubts(estimate, steps, others.paths, new_reading, far_reading)
        yield fit.component(new_reading, far_reading), paths[lot::lots]


def _coverage(lots: Iterable[tuple[Component, Sequence[WearPath]]]) -> list[float]:
    """From each unit's first reading, and from each earlier one."""
    chances = [
        [chances_of_more(alone(part), pairs(part, paths)) for pairs in (from_the_first, from_each)]
        for part, paths in lots
    ]
    return [float(within_band(np.concatenate(own)).mean()) for own in zip(*chances, strict=True)]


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
        gaps.append("Only one unit was measured, so the spread between units is an assumption.")
    furthest = max(float(np.abs(path.readings - new_reading).max()) for path in records.paths)
    if allowance and furthest < allowance / 2:
        gaps.append(
            f"No unit got past {furthest / allowance:.0%} of the way to the limit; beyond that is a guess."
        )
    return gaps
