"""The stochastic layer: a jump diffusion fitted by EM, and its first passage by Monte Carlo.

After Faizanbasha and Rizwan, Eq. 4 and Algorithms 1 and 3, with constant coefficients:

    dX = (a + b X) dt + kappa exp(lambda X) (dW + dJ)

J jumps at a constant rate by normal amounts. Its mean is left in the jumps, not moved into the drift.
"""

from dataclasses import astuple, dataclass

import numpy as np
from scipy import optimize, special

from wearwatch.arrays import Floats
from wearwatch.sensors.distribution import LEVELS

_JUMP_COUNTS = np.arange(5.0)[:, None]
_MOST_ITERATIONS = 300
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class JumpDiffusion:
    drift: float  # a
    drift_slope: float  # b
    volatility: float  # kappa
    volatility_slope: float  # lambda
    jump_rate: float
    jump_mean: float  # Of a jump at X = 0. Like the volatility, it scales by exp(lambda X).
    jump_deviation: float

    def step(self, states: Floats, duration: float, random: np.random.Generator) -> Floats:
        """One Euler-Maruyama step."""
        jumps = random.poisson(self.jump_rate * duration, states.shape)
        deviation = np.sqrt(self.volatility**2 * duration + jumps * self.jump_deviation**2)
        shock = jumps * self.jump_mean + deviation * random.standard_normal(states.shape)
        drift = (self.drift + self.drift_slope * states) * duration
        stepped: Floats = states + drift + np.exp(self.volatility_slope * states) * shock
        return stepped


def fit_jump_diffusion(states: Floats, increments: Floats, durations: Floats) -> JumpDiffusion:
    """Each increment starts from a state and takes a duration. The latent variable is its number of jumps."""
    usual = float(np.median(durations))
    drift = float(increments.sum() / durations.sum())
    spread = float(np.std(increments - drift * durations)) + 1e-9
    model = JumpDiffusion(drift, 0.0, 0.7 * spread / usual**0.5, 0.0, 0.1 / usual, 0.0, 2 * spread)
    sizes = np.array([spread / usual] * 2 + [spread / usual**0.5, 1.0, 1 / usual, spread, spread])
    for _ in range(_MOST_ITERATIONS):
        counts = _jump_posterior(model, states, increments, durations)
        earlier, model = model, _maximise(model, counts, states, increments, durations)
        if np.linalg.norm((np.array(astuple(model)) - astuple(earlier)) / sizes) < _TOLERANCE:
            break
    return model


def first_passage(
    model: JumpDiffusion,
    starts: Floats,
    threshold: float,
    horizon: float,
    random: np.random.Generator,
    *,
    paths: int = 2000,
    steps: int = 300,
) -> Floats:
    """Quantiles [starts, LEVELS] of the time to reach `threshold`. A path that does not counts as `horizon`."""
    states, duration = np.repeat(starts, paths), horizon / steps
    times = np.where(states >= threshold, 0.0, horizon)
    running = np.flatnonzero(states < threshold)
    states = states[running]
    for step in range(steps):
        # Below the lowest start the fitted coefficients are guesses, and may run away.
        states = np.maximum(model.step(states, duration, random), starts.min())
        passed = states >= threshold
        times[running[passed]] = (step + 0.5) * duration
        running, states = running[~passed], states[~passed]
    return np.quantile(times.reshape(len(starts), paths), LEVELS, axis=1).T


def _jump_posterior(model: JumpDiffusion, states: Floats, increments: Floats, durations: Floats) -> Floats:
    """The E-step: P(n jumps) [n, increment]."""
    shocks = _shocks(model, model.volatility_slope, states, increments, durations)
    variance = _variances(model, durations)
    prior = _JUMP_COUNTS * np.log(model.jump_rate * durations) - special.gammaln(_JUMP_COUNTS + 1)
    fit = -0.5 * ((shocks - _JUMP_COUNTS * model.jump_mean) ** 2 / variance + np.log(variance))
    posterior: Floats = special.softmax(prior + fit, axis=0)
    return posterior


def _maximise(
    model: JumpDiffusion, counts: Floats, states: Floats, increments: Floats, durations: Floats
) -> JumpDiffusion:
    """The M-step, one group of parameters at a time, each of which raises the expected log-likelihood."""
    jumps, variance = _JUMP_COUNTS, _variances(model, durations)
    precision = counts / variance
    by_power = [(precision * jumps**power).sum(axis=0) for power in range(3)]

    # Drift and mean jump: weighted least squares.
    shrink = np.exp(-model.volatility_slope * states)
    basis, scaled = np.stack([durations, states * durations]) * shrink, increments * shrink
    cross = basis @ by_power[1]
    normal = np.block([[basis * by_power[0] @ basis.T, cross[:, None]], [cross, by_power[2].sum()]])
    right = np.append(basis @ (by_power[0] * scaled), by_power[1] @ scaled)
    drift, drift_slope, jump_mean = np.linalg.lstsq(normal, right)[0].tolist()
    moved = JumpDiffusion(drift, drift_slope, *astuple(model)[2:])

    def misfit(slope: float) -> float:
        shocks = _shocks(moved, slope, states, increments, durations)
        return float(
            (0.5 * by_power[0] * shocks**2 - by_power[1] * jump_mean * shocks + slope * states).sum()
        )

    reach = 1 / (np.ptp(states) + 1e-9)
    bounds = (
        max(model.volatility_slope - reach, -10 * reach),
        min(model.volatility_slope + reach, 10 * reach),
    )
    slope = float(optimize.minimize_scalar(misfit, bounds=bounds).x)

    # The variances: each shock is split into its expected Brownian part and its expected jumps.
    squares = (_shocks(moved, slope, states, increments, durations) - jumps * jump_mean) ** 2
    surprise = counts * (squares / variance - 1) / variance
    brownian = model.volatility**2 * (1 + model.volatility**2 * (surprise * durations).sum() / len(states))
    jumped = max(float(counts[1:].sum()), 1e-12)
    jumping = model.jump_deviation**2 * (1 + model.jump_deviation**2 * (surprise * jumps).sum() / jumped)
    rate = max(float((counts * jumps).sum()), 1e-9) / float(durations.sum())
    volatility, deviation = np.sqrt(np.maximum((brownian, jumping), 1e-18)).tolist()
    return JumpDiffusion(drift, drift_slope, volatility, slope, rate, jump_mean, deviation)


def _shocks(
    model: JumpDiffusion, slope: float, states: Floats, increments: Floats, durations: Floats
) -> Floats:
    return (increments - (model.drift + model.drift_slope * states) * durations) * np.exp(-slope * states)


def _variances(model: JumpDiffusion, durations: Floats) -> Floats:
    return model.volatility**2 * durations + _JUMP_COUNTS * model.jump_deviation**2
