"""Reliability under gamma wear and shared shocks.

After Yousefi, Tsianikas, Zhou and Coit, "Inspection plan prediction for multi-repairable component systems
using neural network", Eqs. 1 to 7. Given the number of shocks, components are independent, so the
structure is applied inside the sum over that number.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.inspection.gamma import gamma_cdf, log_factorial, normal_cdf
from wearwatch.decisions.inspection.spec import Component, Spec
from wearwatch.decisions.inspection.states import States, allowances, known_or_typical_ages, shape_powers
from wearwatch.errors import InputError

_NEGLECTED_SHOCKS = 1e-7  # The probability of more shocks than are summed over.
_MOST_EXPECTED_SHOCKS = 800.0
_NORMAL_REACH = 5.5  # Standard deviations.


@dataclass(frozen=True)
class Reliability:
    """The probability of still working at each time."""

    system: Floats  # [B, T]
    components: Floats  # [B, T, n]


def reliability(spec: Spec, states: States, times: Floats) -> Reliability:
    """At `times` [B, T] after the inspection."""
    count_weights = _poisson_weights(states.shock_rate[:, None] * times)
    ages = known_or_typical_ages(spec, states)
    tally = _Tally(spec, count_weights.shape)
    components = np.empty((*times.shape, len(spec.components)))
    for index, component in enumerate(spec.components):
        age, power = ages[:, index, None], component.shape_power
        elapsed = times if power == 1 else np.maximum((age + times) ** power - age**power, 0.0)
        working = _working_given_shocks(
            component,
            states.shape_rate[:, index, None] * elapsed,
            states.rate[:, index, None],
            component.allowance - states.wear[:, index, None],
            count_weights.shape[2],
        )
        tally.add(working)
        components[:, :, index] = np.einsum("btm,btm->bt", working, count_weights)
    system = np.einsum("btm,btm->bt", tally.system_works(), count_weights)
    return Reliability(np.clip(system, 0.0, 1.0), np.clip(components, 0.0, 1.0))


def horizon(spec: Spec, states: States) -> Floats:
    """A time by which each system has all but surely failed; 0 for one that has already."""
    left = np.maximum(allowances(spec) - states.wear, 0.0)
    ages, powers = known_or_typical_ages(spec, states), shape_powers(spec)
    lives = (ages**powers + _surely_past(left * states.rate) / states.shape_rate) ** (1 / powers) - ages
    fatal = np.column_stack(
        [_fatal_shocks(part, own) for part, own in zip(spec.components, left.T, strict=True)]
    )
    with np.errstate(divide="ignore"):
        lives = np.minimum(lives, fatal / states.shock_rate[:, None])
    return np.asarray(np.sort(np.where(left > 0, lives, 0.0), axis=1)[:, -spec.needed])


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


class _Tally:
    """The distribution of how many components work, or have failed: whichever decides the system sooner."""

    def __init__(self, spec: Spec, shape: tuple[int, ...]) -> None:
        fatal_failures = len(spec.components) - spec.needed + 1
        self._counts_failures = fatal_failures <= spec.needed
        self._exactly = np.zeros((min(fatal_failures, spec.needed), *shape))
        self._exactly[0] = 1.0

    def add(self, working: Floats) -> None:
        counted = self._exactly * (1 - working if self._counts_failures else working)
        self._exactly -= counted
        self._exactly[1:] += counted[:-1]

    def system_works(self) -> Floats:
        undecided: Floats = self._exactly.sum(axis=0)
        return undecided if self._counts_failures else 1 - undecided


def _poisson_weights(expected: Floats) -> Floats:
    """[B, T, M] for 0 to M - 1 shocks. The last also stands for all higher counts."""
    most = float(expected.max())
    if most == 0:
        return np.ones((*expected.shape, 1))
    if most > _MOST_EXPECTED_SHOCKS:
        raise InputError(
            f"shock_rate gives some {most:,.0f} shocks in the system's life, and at most "
            f"{_MOST_EXPECTED_SHOCKS:.0f} can be summed over. Count only the large shocks, and leave the "
            "small ones to shape_rate."
        )
    counts = np.arange(most + 6 * math.sqrt(most) + 12)
    log_factorials = log_factorial(counts)
    covered = np.cumsum(np.exp(counts * math.log(most) - most - log_factorials))
    kept = max(int(np.searchsorted(covered, 1 - _NEGLECTED_SHOCKS)) + 1, 2)
    means = np.maximum(expected, 1e-300)[:, :, None]
    weights: Floats = np.exp(counts[:kept] * np.log(means) - means - log_factorials[:kept])
    weights[:, :, -1] += np.maximum(1 - weights.sum(axis=2), 0.0)
    return weights


def _working_given_shocks(
    component: Component, shapes: Floats, rate: Floats, left: Floats, counts: int
) -> Floats:
    """[B, T, M]: no shock was too large, and wear with the shocks' damage is under the limit."""
    survives_shocks = component.shock_survival ** np.arange(counts) * (left > 0)[:, :, None]
    room = np.maximum(left, 0.0) * rate
    damage = component.shock_wear
    if counts == 1 or damage is None or damage.mean == 0:
        return np.asarray(gamma_cdf(shapes, room) * survives_shocks)
    shocks = np.arange(1, counts)
    spread = np.maximum(damage.sd * np.sqrt(shocks), 1e-7 * component.allowance)
    rooms, weights, undamaged = _rooms_after_damage(room, damage.mean * shocks * rate, spread * rate)
    cdf = gamma_cdf(shapes, np.concatenate([room, rooms.reshape(len(room), -1)], axis=1))
    unshocked = cdf[:, :, :1]
    shocked = np.einsum("btmq,bmq->btm", cdf[:, :, 1:].reshape(*shapes.shape, *rooms.shape[1:]), weights)
    shocked += unshocked * undamaged[:, None, :]
    return np.asarray(np.concatenate([unshocked, shocked], axis=2) * survives_shocks)


def _rooms_after_damage(room: Floats, mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """A quadrature over normal damage: the room left [B, M, Q], its weights, and the chance of no damage.

    The nodes are spaced in the square root of the room. There the gamma distribution function rises over
    the same width at any shape, and is smooth at 0. Damage below 0 counts as none.
    """
    low = np.sqrt(np.clip(room - mean - _NORMAL_REACH * sd, 0.0, room))
    high = np.sqrt(np.clip(room - mean + _NORMAL_REACH * sd, 0.0, room))
    nodes, node_weights = gauss_legendre(min(20 + 4 * int((high - low).max()), 160))
    roots = low[:, :, None] + (high - low)[:, :, None] * nodes
    scores = ((room - mean)[:, :, None] - roots**2) / sd[:, :, None]
    weights = node_weights * roots * np.exp(-(scores**2) / 2) + 1e-300
    undamaged = normal_cdf(-mean / sd)
    between = np.maximum(normal_cdf((room - mean) / sd) - undamaged, 0.0)
    return roots**2, weights * (between / weights.sum(axis=2))[:, :, None], undamaged


def _surely_past(amount: Floats) -> Floats:
    """A gamma shape, or a Poisson mean, at which the variable all but surely exceeds `amount`."""
    return np.asarray(amount + 4 * np.sqrt(amount) + 8)


def _fatal_shocks(component: Component, left: Floats) -> Floats:
    """An expected number of shocks that the component all but surely does not survive."""
    breaking = 1 - component.shock_survival
    fatal = np.full(len(left), 12 / breaking if breaking > 0 else np.inf)
    if (damage := component.shock_wear) and damage.mean > 0:
        root = (2 * damage.sd + np.sqrt(4 * damage.sd**2 + damage.mean * left)) / damage.mean
        fatal = np.minimum(fatal, _surely_past(root**2))
    return fatal
