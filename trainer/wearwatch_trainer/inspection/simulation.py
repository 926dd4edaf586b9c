"""Systems that wear, take shocks, are inspected and get new parts, drawn at random."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.decisions.inspection.pace import pace_of
from wearwatch.decisions.inspection.replacement import failed_parts
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import (
    States,
    allowances,
    evened,
    replacement_costs,
    shape_powers,
    with_feedback,
)

# From the states found at an inspection: the parts to replace [B, n], and the time to the next one [B].
Policy: TypeAlias = Callable[[States], tuple[Bools, Floats]]

_LOOKS_PER_INTERVAL = 8


@dataclass(frozen=True)
class LongRun:
    """All per unit of time."""

    cost_rate: float
    standard_error: float
    inspections: float
    replacements: float
    downtime: float


def new_systems(spec: Spec, count: int, random: np.random.Generator) -> States:
    """As they truly are: each part has a rate of its own, which no policy sees."""
    states = States.of(spec, np.zeros((count, len(spec.components))), 0.0)
    if all(part.is_plain for part in spec.components):
        return states
    pace = pace_of(spec, states)
    variances = np.maximum(pace.spread**2, 1e-12)
    rates = pace.rate * random.gamma(1 / variances, variances)
    wear = with_feedback(random.normal(0.0, pace.noise), spec.each("wear_feedback"))
    return replace(states, wear=wear, shape_rate=pace.shape_rate, rate=rates)


def wear_on(spec: Spec, states: States, durations: Floats, random: np.random.Generator) -> States:
    """The states, whose ages must be known, after `durations` [B]. A broken part shows as worn to its limit."""
    powers, later = shape_powers(spec), states.ages + durations[:, None]
    gained = random.gamma(states.shape_rate * (later**powers - states.ages**powers)) / states.rate
    wear = with_feedback(evened(spec, states.wear) + gained, spec.each("wear_feedback"))
    shocks = random.poisson(states.shock_rate * durations)
    struck = np.flatnonzero(shocks)
    for index, component in enumerate(spec.components if struck.size else ()):
        if damage := component.shock_wear:
            total = random.normal(damage.mean * shocks[struck], damage.sd * np.sqrt(shocks[struck]))
            wear[struck, index] += np.maximum(total, 0.0)
        broken = random.random(len(struck)) > component.shock_survival ** shocks[struck]
        wear[struck[broken], index] = component.allowance
    return replace(states, wear=np.minimum(wear, allowances(spec)), ages=later)


def system_works(spec: Spec, states: States) -> Bools:
    return np.asarray((~failed_parts(spec, states)).sum(axis=1) >= spec.needed)


def simulate(spec: Spec, policy: Policy, systems: int, inspections: int, warm_up: int, seed: int) -> LongRun:
    """Each system starts new. Its first `warm_up` inspections are not counted."""
    random = np.random.default_rng(seed)
    states = new_systems(spec, systems, random)
    elapsed, downtime, spent, parts = np.zeros((4, systems))
    for number in range(warm_up + inspections):
        replaced, intervals = policy(_as_read(spec, states, random))
        new, states = new_systems(spec, systems, random), states.renewed(replaced)
        states = replace(
            states,
            wear=np.where(replaced, new.wear, states.wear),
            rate=np.where(replaced, new.rate, states.rate),
        )
        states, down = _run_interval(spec, states, intervals, random)
        if number >= warm_up:
            elapsed += intervals
            downtime += down
            parts += replaced.sum(axis=1)
            spent += spec.costs.inspection + replaced @ replacement_costs(spec) + spec.costs.downtime * down
    rate = spent.sum() / elapsed.sum()
    error = np.std(spent - rate * elapsed, ddof=1) / np.sqrt(systems) / elapsed.mean()
    counts = np.array([inspections * systems, parts.sum(), downtime.sum()]) / elapsed.sum()
    return LongRun(float(rate), float(error), *counts.tolist())


def _as_read(spec: Spec, states: States, random: np.random.Generator) -> States:
    wear = states.wear
    if (noise := spec.each("noise_sd")).any():
        read = with_feedback(random.normal(evened(spec, wear), noise), spec.each("wear_feedback"))
        wear = np.where(failed_parts(spec, states), wear, read)
    return States.of(spec, np.clip(wear, 0.0, allowances(spec)), states.ages)


def _run_interval(
    spec: Spec, states: States, intervals: Floats, random: np.random.Generator
) -> tuple[States, Floats]:
    """Evenly spaced looks from a random start give the time spent failed without bias."""
    step, offset = intervals / _LOOKS_PER_INTERVAL, random.random(len(states))
    down = np.zeros(len(states))
    for look in range(_LOOKS_PER_INTERVAL):
        states = wear_on(spec, states, step if look else step * offset, random)
        down += step * ~system_works(spec, states)
    return wear_on(spec, states, step * (1 - offset), random), down
