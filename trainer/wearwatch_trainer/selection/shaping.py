"""Fitting the distribution about an estimator's guesses on unseen assets, and scoring any such distribution."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.chosen.calibration import LOGISTIC_SCALE, STANDARD_QUANTILES, Guess, Shape
from wearwatch.sensors.chosen.design import Choice
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.selection.views import Views

_KNOTS = 5
_MOST_ROWS = 16_000
# Maintenance turns on the risk in the near future, which would else be a small part of the likelihood.
_NEAR, _NEAR_WEIGHT = 0.1, 5.0  # The first is a share of the typical life.
# The prior leaves the guess as it is. Rows of one asset err together, so a failure counts as only so many.
_ROWS_PER_FAILURE = 3.0
_CURVE_PRIORS = (0.3, 0.7, 0.3, 0.2)
_SLOPE_PRIORS = ((0.3, 0.1, 0.1), (0.5, 0.3, 0.3))
_SMOOTHNESS = 2.0
_CAUTION = 1.1  # Below the median, where an error is a failure that was not foreseen.
_LONGEST = 5.0  # Times the oldest age seen.
_SCORED_WITHIN = 0.02  # Of the remaining life and the offset.
_LEAST_CHANCE = 1e-5


def fit_shape(
    views: Views, guess: Guess, cases: Floats, choice: Choice, random: np.random.Generator, chosen: Bools
) -> Shape:
    """On the `chosen` rows, by penalised maximum likelihood. Life is censored at the cap too."""
    nearest = np.log(choice.offset)
    knots = np.linspace(nearest, max(float(np.quantile(guess.location, 0.98)), nearest + 1), _KNOTS)
    basis = np.column_stack([np.interp(guess.location, knots, peak) for peak in np.eye(_KNOTS)])
    centre = guess.log_scale.mean()
    usual = centre + np.linalg.solve(basis.T @ basis + np.eye(_KNOTS), basis.T @ (guess.log_scale - centre))
    failures = max(len(np.unique(views.assets[chosen & views.failed])), 1)
    rows = random.permutation(np.flatnonzero(chosen))[:_MOST_ROWS]
    covariates = np.column_stack([guess.log_scale - basis @ usual, cases])
    curves, slopes = _maximise(
        _Likelihood(views, guess, basis, covariates, rows, choice), _ROWS_PER_FAILURE * failures
    )
    longest = _LONGEST * choice.oldest_age + choice.offset
    return Shape(knots, usual, curves, slopes, _widening(failures), np.array(longest))


def surprise(views: Views, life: LifeDistribution, choice: Choice) -> Floats:
    """Each row's log score, with the near future weighted as in the fit. Lower is better."""
    truth, near = views.remaining, _NEAR * choice.typical_life
    margin = _SCORED_WITHIN * (truth + choice.offset)
    below = life.failure_probability(truth - margin)
    is_exact = views.failed & (truth + margin < life.cap)
    chance = np.where(is_exact, life.failure_probability(truth + margin), 1.0) - below
    chance_near = np.where(truth < near, chance, 1 - life.failure_probability(near))
    scores: Floats = -np.log(chance + _LEAST_CHANCE) - _NEAR_WEIGHT * np.log(chance_near + _LEAST_CHANCE)
    return scores


def _widening(failures: int) -> Floats:
    """So many failures cannot vouch for the far lower tail, which grows as that of Student's t does."""
    lower = np.where(
        STANDARD_QUANTILES < 0, _CAUTION * (1 + STANDARD_QUANTILES**2 / (4 * failures + 20)), 1.0
    )
    widening: Floats = np.sqrt(1 + 2 / failures) * lower
    return widening


class _Likelihood:
    def __init__(
        self, views: Views, guess: Guess, basis: Floats, covariates: Floats, rows: Ints, choice: Choice
    ) -> None:
        remaining = np.minimum(views.remaining, choice.ceiling)
        is_exact = views.failed & (remaining < choice.ceiling)
        parts = (
            guess.location,
            guess.log_scale,
            basis,
            covariates,
            np.log(remaining + choice.offset),
            is_exact,
            is_exact & (remaining <= 0),
        )
        (
            self._location,
            self._log_scale,
            self._basis,
            self._covariates,
            self._truth,
            self._is_exact,
            self._is_last,
        ) = (torch.from_numpy(part[rows]) for part in parts)
        self._near = float(np.log(min(_NEAR * choice.typical_life, choice.ceiling) + choice.offset))

    def loss(self, curves: Tensor, slopes: Tensor) -> Tensor:
        shift, stretch, skew, log_lightness = curves @ self._basis.T
        further, broader = slopes @ self._covariates.T
        location, log_scale = self._location + shift + further, self._log_scale + stretch + broader

        def standardised(truth: Tensor | float) -> tuple[Tensor, Tensor, Tensor]:
            error = (truth - location) * torch.exp(-log_scale)
            angle = (torch.exp(log_lightness) * torch.asinh(error) - skew).clamp(-30, 30)
            return error, angle, LOGISTIC_SCALE * torch.sinh(angle)

        error, angle, odds = standardised(self._truth)
        below, above = logsigmoid(odds), logsigmoid(-odds)
        slope = (
            log_lightness
            + torch.log(LOGISTIC_SCALE * torch.cosh(angle))
            - log_scale
            - 0.5 * torch.log1p(error**2)
        )
        whole = torch.where(self._is_last, below, torch.where(self._is_exact, below + above + slope, above))
        near = torch.where(self._truth < self._near, whole, logsigmoid(-standardised(self._near)[2]))
        return -(whole + _NEAR_WEIGHT * near).mean()


def _maximise(likelihood: _Likelihood, evidence: float) -> tuple[Floats, Floats]:
    """The unknowns are in deviations of their priors."""
    curve_priors, slope_priors = (
        torch.tensor(own, dtype=torch.float64) for own in (_CURVE_PRIORS, _SLOPE_PRIORS)
    )
    curves = torch.zeros(len(_CURVE_PRIORS), _KNOTS, dtype=torch.float64, requires_grad=True)
    slopes = torch.zeros_like(slope_priors, requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [curves, slopes], max_iter=80, tolerance_change=1e-6, line_search_fn="strong_wolfe"
    )

    def objective() -> Tensor:
        optimiser.zero_grad()
        prior = (
            (curves**2).mean(dim=1).sum() + _SMOOTHNESS * (curves.diff(dim=1) ** 2).sum() + (slopes**2).sum()
        )
        loss = likelihood.loss(curves * curve_priors[:, None], slopes * slope_priors) + prior / (2 * evidence)
        loss.backward()  # type: ignore[no-untyped-call]
        return loss

    optimiser.step(objective)  # type: ignore[no-untyped-call]
    return (curves * curve_priors[:, None]).detach().numpy(), (slopes * slope_priors).detach().numpy()
