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
from wearwatch.decisions.inspection.beta import uncertain_gamma_cdf
from wearwatch.decisions.inspection.gamma import gamma_cdf, log_factorial, normal_cdf
from wearwatch.decisions.inspection.pace import Pace, pace_of, slowest
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances, shape_powers
from wearwatch.errors import InputError

_NEGLECTED_SHOCKS = 1e-7  # The probability of more shocks than are summed over.
_MOST_EXPECTED_SHOCKS = 800.0
_NORMAL_REACH = 5.5  # Standard deviations.
_FEW_SCORES, _FEW_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True)
class Reliability:
    """The probability of still working at each time."""

    system: Floats  # [B, T]
    components: Floats  # [B, T, n]


def reliability(spec: Spec, states: States, times: Floats) -> Reliability:
    """At `times` [B, T] after the inspection."""
    count_weights = poisson_weights(states.shock_rate[:, None] * times)
    parts = working_parts(spec, pace_of(spec, states), times, count_weights.shape[2])
    tally = Tally.empty(spec, count_weights.shape)
    for working in parts:
        tally = tally.plus(working)
    system = np.einsum("btm,btm->bt", tally.system_works(), count_weights)
    components = np.einsum("nbtm,btm->btn", parts, count_weights)
    return Reliability(np.clip(system, 0.0, 1.0), np.clip(components, 0.0, 1.0))


def working_parts(spec: Spec, pace: Pace, times: Floats, counts: int) -> Floats:
    """[n, B, T, M], given 0 to M - 1 shocks: none was too large, and wear with their damage is under the limit."""
    ages, powers = pace.ages.T[:, :, None], shape_powers(spec)[:, None, None]
    elapsed = np.where(powers == 1, times, np.maximum((ages + times) ** powers - ages**powers, 0.0))
    shapes = pace.shape_rate.T[:, :, None] * elapsed
    mean, sd = spec.each("damage").T
    by_shock = [mean, np.maximum(sd, 1e-7 * allowances(spec))]
    # At rate 1. Parts that take the same steps are worked out together.
    amounts = np.stack([(own * pace.rate).T for own in (pace.room, pace.noise, *by_shock)])
    kinds = (pace.spread > 0).T + 2 * (pace.noise > 0).T + 4 * ((mean > 0) & (counts > 1))[:, None]
    working, lever = np.empty((*shapes.shape, counts)), (pace.lever / pace.rate).T
    # Most parts of a large system are far from their limit, where a few nodes sum over the noise as well as many.
    room, noise = amounts[:2]
    is_slight = (kinds == 3) & (7 * noise < room) & (noise * (1 + lever * np.maximum(room, 7.0)) < 1)
    for kind in set(kinds[~is_slight].tolist()):
        rows = (kinds == kind) & ~is_slight
        working[rows] = _under_the_limit(
            shapes[rows], amounts[:, rows], pace.spread.T[rows], lever[rows], counts
        )
    if (rows := is_slight).any():
        hidden = noise[rows, None] * _FEW_SCORES
        rooms = (room[rows, None] - hidden) / (1 + lever[rows, None] * hidden)
        chances = uncertain_gamma_cdf(shapes[rows], rooms, pace.spread.T[rows])
        working[rows] = np.average(chances, axis=2, weights=_FEW_WEIGHTS)[:, :, None]
    survival = spec.each("shock_survival")[:, None] ** np.arange(counts)
    has_room = ((pace.room > 0) | (pace.noise > 0)).T
    return np.asarray(working * has_room[:, :, None, None] * survival[:, None, None, :])


def horizon(spec: Spec, states: States) -> Floats:
    """A time by which each system has all but surely failed; 0 for one that has already."""
    pace = pace_of(spec, states)
    left = np.maximum(pace.room + 4 * pace.noise, 0.0)
    lives = pace.time_to(spec, _surely_past(left * pace.rate * slowest(pace.spread)))
    with np.errstate(divide="ignore"):
        lives = np.minimum(lives, _fatal_shocks(spec, left) / states.shock_rate[:, None])
    return np.asarray(np.sort(np.where(left > 0, lives, 0.0), axis=1)[:, -spec.needed])


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Tally:
    """The distribution of how many components work, or have failed: whichever decides the system sooner."""

    exactly: Floats  # For each count that leaves the system undecided.
    counts_failures: bool

    @classmethod
    def empty(cls, spec: Spec, shape: tuple[int, ...]) -> "Tally":
        fatal_failures = len(spec.components) - spec.needed + 1
        exactly = np.zeros((min(fatal_failures, spec.needed), *shape))
        exactly[0] = 1.0
        return cls(exactly, fatal_failures <= spec.needed)

    def plus(self, working: Floats) -> "Tally":
        if len(self.exactly) == 1:  # In series or in parallel.
            return Tally(
                self.exactly * (working if self.counts_failures else 1 - working), self.counts_failures
            )
        counted = self.exactly * (1 - working if self.counts_failures else working)
        exactly = self.exactly - counted
        exactly[1:] += counted[:-1]
        return Tally(exactly, self.counts_failures)

    def system_works(self, others: "Tally | None" = None) -> Floats:
        """`others` is the tally of the components that are not in this one."""
        joint = self.exactly if others is None else self.exactly * others.exactly.cumsum(axis=0)[::-1]
        undecided: Floats = joint.sum(axis=0)
        return undecided if self.counts_failures else 1 - undecided


def poisson_weights(expected: Floats) -> Floats:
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


def _under_the_limit(shapes: Floats, amounts: Floats, spread: Floats, lever: Floats, counts: int) -> Floats:
    """[B, T, M], or [B, T, 1] where shocks add no wear. In all rows the same `amounts` are 0."""
    room, noise, damage, damage_sd = amounts[:, :, None]
    is_noisy = bool(noise.any())

    def cdf(rooms: Floats) -> Floats:
        return uncertain_gamma_cdf(shapes, rooms, spread) if spread.any() else gamma_cdf(shapes, rooms)

    shocks = np.arange(0 if is_noisy else 1, counts if damage.any() else 1)
    if not shocks.size:
        return cdf(room)
    sd = np.sqrt(damage_sd**2 * shocks + noise**2)
    # Damage below 0 counts as none, but a reading may err either way.
    rooms, weights, undamaged = _rooms(room - damage * shocks, sd, np.inf if is_noisy else room)
    if is_noisy:
        rooms[:, 0] /= np.maximum(1 + lever[:, None] * (room - rooms[:, 0]), 0.1)
    nodes, weights = _on_shared_nodes(rooms, weights)
    chances = cdf(np.concatenate([room, nodes], axis=1))
    if nodes.shape[1] == weights.shape[2]:
        mixed = chances[:, :, 1:] @ weights.swapaxes(1, 2)
    else:
        mixed = np.einsum(
            "btmq,bmq->btm", chances[:, :, 1:].reshape(*shapes.shape, *weights.shape[1:]), weights
        )
    mixed += chances[:, :, :1] * undamaged[:, None, :]
    return np.asarray(mixed if is_noisy else np.concatenate([chances[:, :, :1], mixed], axis=2))


def _rooms(mean: Floats, sd: Floats, most: Floats | float) -> tuple[Floats, Floats, Floats]:
    """A quadrature over a normal room: its nodes [B, M, Q], their weights, and the chance that it passes `most`.

    The nodes are spaced in the square root of the room. There the gamma distribution function rises over
    the same width at any shape, and is smooth at 0.
    """
    low = np.sqrt(np.clip(mean - _NORMAL_REACH * sd, 0.0, most))
    high = np.sqrt(np.clip(mean + _NORMAL_REACH * sd, 0.0, most))
    width = int((high - low).max())
    nodes, node_weights = gauss_legendre(min(14 + 2 * width if np.isinf(most).all() else 20 + 4 * width, 160))
    roots = low[:, :, None] + (high - low)[:, :, None] * nodes
    scores = (mean[:, :, None] - roots**2) / sd[:, :, None]
    weights = node_weights * roots * np.exp(-(scores**2) / 2) + 1e-300
    beyond = normal_cdf((mean - most) / sd)
    between = np.maximum(normal_cdf(mean / sd) - beyond, 0.0)
    return roots**2, weights * (between / weights.sum(axis=2))[:, :, None], beyond


def _on_shared_nodes(rooms: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The nodes [B, J] of all M quadratures: side by side, or where those are many, fewer that they all share.

    Those are Chebyshev's, and the weights [B, M, J] then interpolate between them.
    """
    roots = np.sqrt(rooms)
    low, high = roots.min(axis=(1, 2))[:, None], roots.max(axis=(1, 2))[:, None] + 1e-6
    count = 12 + int(3 * (high - low).max())
    if 2 * count > rooms[0].size:
        return rooms.reshape(len(rooms), -1), weights
    angles = np.pi * (np.arange(count) + 0.5) / count
    places = 2 * (roots - low[:, :, None]) / (high - low)[:, :, None] - 1
    moments, last, term = np.empty((*weights.shape[:2], count)), weights * places, weights
    for degree in range(count):
        moments[:, :, degree] = term.sum(axis=2)
        last, term = term, 2 * places * term - last
    moments[:, :, 0] /= 2
    nodes = (low + (high - low) * (1 + np.cos(angles)) / 2) ** 2
    return nodes, moments @ np.cos(np.arange(count)[:, None] * angles) * 2 / count


def _surely_past(amount: Floats) -> Floats:
    """A gamma shape, or a Poisson mean, at which the variable all but surely exceeds `amount`."""
    return np.asarray(amount + 4 * np.sqrt(amount) + 8)


def _fatal_shocks(spec: Spec, left: Floats) -> Floats:
    """An expected number of shocks that each component all but surely does not survive."""
    mean, sd = spec.each("damage").T
    by_size = 12 / (1 - spec.each("shock_survival"))
    root = (2 * sd + np.sqrt(4 * sd**2 + mean * left)) / np.where(mean > 0, mean, 1.0)
    return np.minimum(by_size, np.where(mean > 0, _surely_past(root**2), np.inf))
