"""`validate --data`: the pace and the risks that a spec states, against what happened to measured units."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from wearwatch.decisions.inspection.reliability import reliability
from wearwatch.decisions.inspection.spec import Component, Spec
from wearwatch.decisions.inspection.states import States
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.wear_records import UNSTATED_UNIT, WearPath, WearRecords, read_wear_records
from wearwatch.units import conversion_factor
from wearwatch_trainer.inspection.fast_group import fast_group
from wearwatch_trainer.inspection.forecasts import (
    Forecasts,
    alone,
    chances_of_more,
    from_the_first,
    wear_along,
    within_band,
)
from wearwatch_trainer.inspection.increments import Increments, Process
from wearwatch_trainer.validation.results import Check, Findings

_PACE_TOLERANCE = 0.1
_RISK_TOLERANCE = 1.5  # A risk is understated if the truth is over this multiple of it...
_CHANCE = 0.002  # ...beyond this doubt, in any of a dozen counts.
_LEVELS = (0.001, 0.01, 0.1)
_MOST_LOOKS = 60  # Of a unit, for the count of failures.


def check_records(spec: Spec, path: Path, layout: Layout, findings: Findings) -> None:
    table = read_table(path)
    columns = {column: part for part in spec.components if (column := table.find(part.name))}
    records = read_wear_records(path, layout, list(columns))
    if not columns and (len(records) > 1 or len(spec.components) > 1):
        raise InputError(
            f"{path} has no column named after a component: {', '.join(spec.names)}. Rename its columns."
        )
    for own in records:
        part = columns.get(own.name, spec.components[0])
        single, paths = alone(part, spec.shock_rate), _in_unit(own, spec.time_unit, path)
        for title, key, (ok, detail, figures) in (
            ("pace of wear", "pace_of_wear", _pace(single, paths)),
            ("stated risk of fast wear", "fast_wear", _fast_wear(single, paths)),
            ("stated risk of failure", "failures", _failures(single, paths)),
        ):
            findings.metrics.setdefault(key, {}).setdefault(path.name, {})[part.name] = figures
            fix = "" if ok else ". Fit these records with `fit wear`, and train on that spec"
            findings.checks.append(Check(f"{title} of {part.name} in {path.name}", ok, detail + fix))
        # The counts above see a small fast group only in a very large fleet. A shock's wear would pass for one.
        if not (spec.shock_rate and part.shock_wear) and (
            group := fast_group(_steps(part, paths), _process(part))
        ):
            detail = f"about {group}, which no pace_spread describes. Fit each batch or duty by itself"
            findings.checks.append(Check(f"spread of pace of {part.name} in {path.name}", False, detail))


def _in_unit(records: WearRecords, unit: str, path: Path) -> list[WearPath]:
    stated = unit if records.time_unit == UNSTATED_UNIT else records.time_unit
    if (factor := conversion_factor(stated, unit)) is None:
        raise InputError(f"{path} counts in {stated}s and the model in {unit}s. Pass --time-unit.")
    if paths := [replace(own, ages=own.ages * factor) for own in records.paths if len(own.ages) > 1]:
        return paths
    raise InputError(f"{path} has no unit with two readings of {records.name}. Add inspections.")


def _steps(part: Component, paths: list[WearPath]) -> Increments:
    records, falling = WearRecords(part.name, "", tuple(paths)), part.wear_limit < part.new_reading
    return Increments.of(records, falling=falling, new_reading=part.new_reading).evened(part.wear_feedback)


def _process(part: Component) -> Process:
    return Process(part.shape_rate, part.rate, part.shape_power, part.noise_sd, part.pace_spread)


def _pace(spec: Spec, paths: list[WearPath]) -> tuple[bool, str, object]:
    """The wear of the usual unit over the expected, within three standard deviations."""
    (part,) = spec.components
    steps = _steps(part, paths)
    shapes = steps.by_unit(steps.shapes(_process(part)))
    shocks, (damage, sd) = (spec.shock_rate or 0.0) * steps.by_unit(steps.end - steps.start), part.damage
    means, totals = shapes / part.rate + shocks * damage, steps.by_unit(steps.change)
    variances = shapes / part.rate**2 + shocks * (damage**2 + sd**2) + 2 * part.noise_sd**2
    # As in the fit, a unit counts for less the more of its wear may be its own pace.
    weights = 1 / (1 + part.pace_spread**2 * np.maximum(totals, 0.0) * part.rate)
    ratio = float(weights @ totals / (weights @ means))
    information = np.sum(means**2 / (variances + (means * part.pace_spread) ** 2))
    doubt = 3 * math.sqrt(1 / information + part.fit_error.pace**2)
    detail = f"{ratio:.2f} times the spec's; chance explains up to {doubt:.0%}"
    return abs(ratio - 1) <= max(doubt, _PACE_TOLERANCE), detail, ratio


def _fast_wear(spec: Spec, paths: list[WearPath]) -> tuple[bool, str, object]:
    """Few records reach the limit, but any reading can pass the wear that was given a small chance.

    Within each count the stretches do not overlap, so by the spec they are independent.
    """
    (part,) = spec.components
    counts: dict[tuple[str, float], tuple[int, int]] = {}
    for name, pieces in (("whole records", 1), ("quarters of records", 4), ("single steps", None)):
        rows = [
            np.unique(
                np.linspace(0, len(own.ages) - 1, (pieces or len(own.ages) - 1) + 1).round().astype(np.int64)
            )
            for own in paths
        ]
        chances = chances_of_more(spec, Forecasts.of(part, paths, [(own[:-1], own[1:]) for own in rows]))
        counts |= {(name, level): (int(np.sum(chances < level)), len(chances)) for level in _LEVELS}
    if not counts["single steps", _LEVELS[0]][1]:
        return False, f"no unit has a reading short of the limit of {part.wear_limit:g} and a later one", {}
    doubts = {
        key: stats.binom.sf(over - 1, of, _RISK_TOLERANCE * key[1]) for key, (over, of) in counts.items()
    }
    name, level = worst = min(doubts, key=doubts.__getitem__)
    band = float(
        within_band(
            chances_of_more(spec, from_the_first(part, paths))
            if counts["whole records", level][1]
            else chances
        ).mean()
    )
    over, of = counts[worst]
    detail = (
        f"at worst, {over} of {of} {name} passed the wear that was given a chance of {100 * level:g}%"
        f"{_too_few(over, of * level, doubts[worst])}; "
        f"the 90% band holds {band:.0%} of the readings"
    )
    return (
        bool(doubts[worst] >= _CHANCE),
        detail,
        {"coverage_90": band, "level": level, "passed": over, "of": of},
    )


def _failures(spec: Spec, paths: list[WearPath]) -> tuple[bool, str, object]:
    """Each unit is run again, from one of its readings to the last that was stated to be within a risk."""
    step = float(np.median(np.concatenate([np.diff(own.ages) for own in paths])))
    oldest = max(float(own.ages[-1]) for own in paths)
    waits, stated, failed = np.sum([_waits(spec, own, step, oldest) for own in paths], axis=0).T
    doubts = stats.poisson.sf(failed - 1, _RISK_TOLERANCE * stated)
    worst = len(doubts) - 1 - int(doubts[::-1].argmin())
    detail = (
        f"at worst, {failed[worst]:.0f} failure(s) in {waits[worst]:.0f} waits that each had a stated risk of up to "
        f"{100 * _LEVELS[worst]:g}%; those risks add up to {stated[worst]:.2g}"
        f"{_too_few(failed[worst], stated[worst], doubts[worst])}"
    )
    figures = {
        f"up_to_{level:g}": {
            "waits": int(waits[own]),
            "stated": float(stated[own]),
            "failed": int(failed[own]),
        }
        for own, level in enumerate(_LEVELS)
    }
    return bool(doubts[worst] >= _CHANCE), detail, figures


def _too_few(count: float, stated: float, doubt: float) -> str:
    """A count that passes may still look high."""
    is_unproven = doubt >= _CHANCE and count > _RISK_TOLERANCE * stated
    return " (more than stated, but too few to rule out chance)" if is_unproven else ""


def _waits(spec: Spec, path: WearPath, step: float, oldest: float) -> list[list[float]]:
    """For each of `_LEVELS`: how many waits, the sum of their stated risks, and whether one ended in failure."""
    (part,) = spec.components
    ages, wear = path.ages, wear_along(part, path)
    failed_at = ages[wear >= part.allowance].min(initial=np.inf)
    looks = np.unique(np.linspace(0, len(ages) - 1, _MOST_LOOKS).round().astype(np.int64))
    starts, ends = looks[ages[looks] < failed_at], ages[looks]
    if not starts.size:
        return [[0.0, 0.0, 0.0] for _ in _LEVELS]
    if failed_at < np.inf:  # Its record may stop there, but the wait would have gone on as for the others.
        ends = np.append(ends, np.arange(ages[-1] + step, oldest + step / 2, max(step, oldest / _MOST_LOOKS)))
    states = States.of(spec, np.maximum(wear[starts, None], 0.0), ages[starts, None])
    risks = 1 - reliability(spec, states, np.maximum(ends - ages[starts, None], 0.0)).system
    tallies = []
    for level in _LEVELS:
        tally, at = [0.0, 0.0, 0.0], 0
        while at < len(starts):
            within = int(np.sum(risks[at, at + 1 :] <= level))
            if within:
                tally = [
                    tally[0] + 1,
                    tally[1] + risks[at, at + within],
                    float(ends[at + within] >= failed_at),
                ]
            at += max(within, 1)
        tallies.append(tally)
    return tallies
