"""The long-run cost of the dynamic plan, against the best that a fixed interval can do."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.decisions.inspection.replacement import failed_parts, time_left, worth_replacing
from wearwatch.decisions.inspection.solver import solve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances
from wearwatch.errors import InputError
from wearwatch_trainer.inspection.simulation import LongRun, Policy, simulate

_INSPECTIONS_EACH = 100
_WARM_UP = 15
_TUNING_SYSTEMS = 400
_TUNING_INSPECTIONS = 40


@dataclass(frozen=True)
class Comparison:
    costs: dict[str, LongRun]  # By policy.
    fixed_interval: float
    threshold_interval: float
    thresholds: dict[str, float]  # The share of its allowed wear at which each part is replaced.


def interval_when_new(spec: Spec) -> float:
    interval = float(solve(spec, States.of(spec, np.zeros(len(spec.components)))).interval[0])
    if not interval:
        raise InputError(
            "Even with new parts, no interval costs less than standing failed. Check the costs, the risk "
            "limit and the time unit in the spec."
        )
    return interval


def compare_policies(spec: Spec, inspections: int, seed: int = 0) -> Comparison:
    """Simulate about this many inspections under each. The fixed ones are tuned on other random numbers,
    and take no notice of a risk limit.
    """
    count = len(spec.components)

    def cost(settings: Floats) -> float:
        policy = fixed_policy(spec, settings[0], settings[1:])
        return simulate(spec, policy, _TUNING_SYSTEMS, _TUNING_INSPECTIONS, _WARM_UP, seed + 1).cost_rate

    start = interval_when_new(spec)
    plain = _descend(cost, np.array([start / 2, *np.ones(count)]), [0])
    tuned = _descend(cost, np.array([start / 2, *np.full(count, 0.7)]), list(range(count + 1)))
    policies = {
        "fixed": fixed_policy(spec, plain[0], plain[1:]),
        "fixed_preventive": fixed_policy(spec, tuned[0], tuned[1:]),
        "dynamic": dynamic_policy(spec, preventive=False),
        "dynamic_preventive": dynamic_policy(spec, preventive=True),
    }
    systems = max(math.ceil(inspections / _INSPECTIONS_EACH), 2)
    costs = {
        name: simulate(spec, policy, systems, _INSPECTIONS_EACH, _WARM_UP, seed)
        for name, policy in policies.items()
    }
    shares = np.minimum(tuned[1:], 1.0).tolist()
    return Comparison(costs, float(plain[0]), float(tuned[0]), dict(zip(spec.names, shares, strict=True)))


def fixed_policy(spec: Spec, interval: float, shares: Floats) -> Policy:
    thresholds = np.minimum(shares, 1.0) * allowances(spec)
    return lambda states: (states.wear >= thresholds, np.full(len(states), interval))


def dynamic_policy(spec: Spec, *, preventive: bool) -> Policy:
    """Without `preventive`, a working part is replaced only while no interval pays, the nearest its end first."""

    def decide(states: States) -> tuple[Bools, Floats]:
        replaced = worth_replacing(spec, states) if preventive else failed_parts(spec, states)
        intervals = solve(spec, states.renewed(replaced)).interval
        for _ in spec.components:
            if not (stuck := np.flatnonzero(intervals == 0)).size:
                break
            left = np.where(replaced[stuck], np.inf, time_left(spec, states.take(stuck)))
            replaced[stuck, left.argmin(axis=1)] = True
            intervals[stuck] = solve(spec, states.take(stuck).renewed(replaced[stuck])).interval
        return replaced, intervals

    return decide


def _descend(cost: Callable[[Floats], float], settings: Floats, free: list[int]) -> Floats:
    """A compass search by ever smaller factors, which the noise of a simulated cost does not mislead."""
    lowest = cost(settings)
    for factor in (1.5, 1.2, 1.08, 1.03):
        has_moved = True
        while has_moved:
            has_moved = False
            for index in free:
                for step in (factor, 1 / factor):
                    trial = settings.copy()
                    trial[index] *= step
                    if (value := cost(trial)) < lowest * (1 - 1e-4):
                        settings, lowest, has_moved = trial, value, True
                        break
    return settings
