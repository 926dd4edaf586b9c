"""Systems that wear, take shocks, are inspected and get new parts, drawn at random."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.decisions.inspection.replacement import failed_parts
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances, replacement_costs, shape_powers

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


def wear_on(spec: Spec, states: States, durations: Floats, random: np.random.Generator) -> States:
    """The states, whose ages must be known, after `durations` [B]. A broken part shows as worn to its limit."""
    powers, later = shape_powers(spec), states.ages + durations[:, None]
    wear = states.wear + random.gamma(states.shape_rate * (later**powers - states.ages**powers)) / states.rate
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
    states = States.of(spec, np.zeros((systems, len(spec.components))), 0.0)
    elapsed, downtime, spent, parts = np.zeros((4, systems))
    for number in range(warm_up + inspections):
        replaced, intervals = policy(states)
        states, down = _run_interval(spec, states.renewed(replaced), intervals, random)
        if number >= warm_up:
            elapsed += intervals
            downtime += down
            parts += replaced.sum(axis=1)
            spent += spec.costs.inspection + replaced @ replacement_costs(spec) + spec.costs.downtime * down
    rate = spent.sum() / elapsed.sum()
    error = np.std(spent - rate * elapsed, ddof=1) / np.sqrt(systems) / elapsed.mean()
    counts = np.array([inspections * systems, parts.sum(), downtime.sum()]) / elapsed.sum()
    return LongRun(float(rate), float(error), *counts.tolist())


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
