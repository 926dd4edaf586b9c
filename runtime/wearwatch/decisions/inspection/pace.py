"""Each part's own pace of wear, from what it has shown so far.

Units' rates are gamma with shape k = 1 / pace_spread² and mean `rate`. That is conjugate: a part that has gained
wear x over a gamma shape A has a rate that is gamma with shape k + A and rate k / `rate` + x. This is exact for
exact readings and no shocks. Noise, shocks and the error of the fit enter by their means and variances.
"""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import (
    States,
    allowances,
    evened,
    known_or_typical_ages,
    shape_powers,
)

UNLIKE_THE_FLEET = 4.0  # Of `Pace.oddness`.
FASTER_THAN_THE_FLEET = 3.0  # Sooner, as this is the side on which an error does harm.
_FAR_PAST_THE_FORECAST = 3.5  # A normal score, which 1 in 4,000 readings pass by chance.
_ANY_PACE = 1.0  # The widest `pace_spread`, squared.
# A variance whose logarithm has standard error e gives Student's t. Raised by 1.6 e², it has the same 1% tail.
_TO_STUDENTS_TAIL = 1.6


@dataclass(frozen=True)
class Pace:
    """All [B, n]. Amounts of wear are `evened`."""

    ages: Floats
    shape_rate: Floats
    rate: Floats  # The mean of what it may be...
    spread: Floats  # ...and its standard deviation, as a share of that.
    room: Floats  # The wear that is left before the limit...
    noise: Floats  # ...and its standard deviation.
    lever: Floats  # The share by which the pace is faster for each unit of wear that the reading hides.
    oddness: Floats  # The wear gained against that of the fleet, as a normal score. Above 0, it is fast.

    def time_to(self, spec: Spec, shapes: Floats) -> Floats:
        """How long each part takes to add so much gamma shape."""
        powers = shape_powers(spec)
        return np.asarray((self.ages**powers + shapes / self.shape_rate) ** (1 / powers) - self.ages)


def pace_of(spec: Spec, states: States) -> Pace:
    doubt = 1 + _TO_STUDENTS_TAIL * spec.each("fit_error.scatter") ** 2
    shape_rate, rate = states.shape_rate / doubt, states.rate / doubt
    fleet = spec.each("pace_spread") ** 2 + spec.each("fit_error.pace") ** 2
    noise, when_new = spec.each("noise_sd"), spec.each("new_reading_sd")
    damage, damage_sd = spec.each("damage").T

    # The evidence runs from new where the age is known, and else from an earlier reading, if there is one.
    is_aged, wear, powers = ~np.isnan(states.ages), evened(spec, states.wear), shape_powers(spec)
    is_aged &= ~states.is_apart | np.isnan(states.watched)
    span = np.where(is_aged, states.ages, np.nan_to_num(states.watched))
    ages = np.maximum(known_or_typical_ages(spec, states), span)
    shape, shocks = shape_rate * (ages**powers - (ages - span) ** powers), states.shock_rate[:, None] * span
    gained = wear - np.where(is_aged, 0.0, evened(spec, np.nan_to_num(states.earlier_wear))) - shocks * damage
    blur = np.where(is_aged, when_new, noise) ** 2 + shocks * (damage**2 + damage_sd**2)

    # A noisy reading is drawn towards what parts of that age show, as far as they are alike.
    larger = np.maximum(gained, shape / rate)
    variance = larger * (1 / rate + larger * fleet) + blur
    trust = np.where(is_aged & (noise > 0), variance / np.maximum(variance + noise**2, 1e-300), 1.0)
    hidden = (1 - trust) * (shape / rate - gained)

    weight = shape / np.maximum(shape + blur * rate**2, 1e-300)
    expected, seen = weight * shape, weight * np.maximum(gained + hidden, 0.0) * rate
    drift = spec.each("pace_drift") ** 2
    oddness = _normal_score((seen + 1) / (expected + 1), 1 / (expected + 1), fleet + drift)
    fleet = np.where(states.is_apart, _ANY_PACE, fleet)
    own = fleet / (1 + fleet * expected)
    # A wrong age must not make a part slower than any in the fleet.
    slowness = np.minimum((1 + fleet * expected) / (1 + fleet * seen), slowest(np.sqrt(fleet)))
    is_working, is_new = states.wear < allowances(spec), (states.wear == 0) & (span == 0)
    return Pace(
        ages,
        shape_rate,
        rate * slowness,
        np.sqrt(np.minimum(own + drift, np.maximum(fleet, drift)) + spec.each("fit_error.power") ** 2),
        np.where(is_working, evened(spec, allowances(spec)) - wear - hidden, 0.0),
        np.where(is_new, when_new, noise * np.sqrt(trust)) * is_working,
        weight * fleet * rate / (1 + fleet * seen),
        oddness,
    )


def excess_over_forecast(spec: Spec, earlier: States, wear: Floats, waits: Floats) -> Floats:
    """[B, n]: by how much the `wear` found after `waits` lies past any that was to be expected, as a normal score."""
    pace, powers = pace_of(spec, earlier), shape_powers(spec)
    shape = pace.shape_rate * ((pace.ages + waits) ** powers - pace.ages**powers)
    # A jump that shocks could have made tells nothing of the pace.
    shocks, (damage, damage_sd) = earlier.shock_rate[:, None] * waits, spec.each("damage").T
    most = np.where(shocks > 0, 1 + shocks + _FAR_PAST_THE_FORECAST * np.sqrt(shocks), 0.0)
    gained = evened(spec, wear) - evened(spec, earlier.wear) - most * (damage + damage_sd)
    weight = shape / np.maximum(shape + 2 * (spec.each("noise_sd") * pace.rate) ** 2, 1e-300)
    expected, seen = weight * shape, weight * np.maximum(gained, 0.0) * pace.rate
    score = _normal_score((seen + 1) / (expected + 1), 1 / (expected + 1), pace.spread**2)
    return np.asarray(score - _FAR_PAST_THE_FORECAST)


def slowest(spread: Floats) -> Floats:
    """The multiple of their mean that 1 in 30,000 rates exceed, by Wilson and Hilferty's cube."""
    return np.asarray((1 - spread**2 / 9 + UNLIKE_THE_FLEET * spread / 3) ** 3)


def _normal_score(ratio: Floats, above: Floats, below: Floats) -> Floats:
    """Of a ratio of two gamma variables of mean 1 and these variances, by Paulson's formula."""
    root = np.cbrt(ratio)
    return np.asarray(((1 - below / 9) * root - 1 + above / 9) * 3 / np.sqrt(root**2 * below + above))
