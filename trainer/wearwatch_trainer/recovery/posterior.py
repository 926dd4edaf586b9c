"""The posterior of the truncated normal: its diagnostics, what it predicts, and the same by quadrature."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wearwatch.arrays import Floats
from wearwatch.decisions.recovery.table import RecoveryTable, Summary
from wearwatch_trainer.recovery.settings import Settings
from wearwatch_trainer.validation.results import Check

# The limits of Vehtari and others, "Rank-Normalization, Folding, and Localization".
_MOST_R_HAT = 1.01
_LEAST_SAMPLE_SIZE = 400
_TABLE_LEVELS = np.unique(np.concatenate([np.linspace(0, 1, 101), [0.001, 0.003, 0.997, 0.999]]).round(6))
_REPORTED = (0.05, 0.5, 0.95)
_CELLS = 80


@dataclass(frozen=True)
class Posterior:
    """Store it with `asdict`."""

    recoveries: Floats  # [repairs], observed
    mu: Floats  # [chains, draws]
    sigma: Floats  # [chains, draws]
    divergences: Floats  # [chains]


@dataclass(frozen=True)
class Mixture:
    """Values of mu and sigma with weights that sum to 1: the draws of NUTS, or the cells of a quadrature."""

    mu: Floats
    sigma: Floats
    weights: Floats

    def predictive(self, settings: Settings) -> tuple[Floats, Floats]:
        """Recoveries from bound to bound, and the probability that the next one lies below each."""
        recoveries = np.linspace(settings.lower, settings.upper, 301)
        below = ndtr((recoveries[:, None] - self.mu) / self.sigma)
        return recoveries, (below - below[0]) / (below[-1] - below[0]) @ self.weights

    def recovery(self, settings: Settings) -> Summary:
        recoveries, below = self.predictive(settings)
        mean = settings.upper - float(np.trapezoid(below, recoveries))
        return _summary(mean, np.interp(_REPORTED, below, recoveries))


def drawn(posterior: Posterior) -> Mixture:
    return Mixture(
        posterior.mu.ravel(), posterior.sigma.ravel(), np.full(posterior.mu.size, 1 / posterior.mu.size)
    )


def by_quadrature(recoveries: Floats, settings: Settings) -> Mixture:
    """The midpoint rule over the priors, and again over the part of them that holds the posterior."""
    spans = np.array([settings.mean_prior, settings.sd_prior])
    for _ in range(2):
        widths = np.diff(spans) / _CELLS
        mu, sigma = (
            axis.ravel() for axis in np.meshgrid(*(spans[:, :1] + widths * (np.arange(_CELLS) + 0.5)))
        )
        kept = ndtr((settings.upper - mu) / sigma) - ndtr((settings.lower - mu) / sigma)
        squares = recoveries.var() + (recoveries.mean() - mu) ** 2
        logs = -len(recoveries) * (np.log(sigma * kept) + squares / (2 * sigma**2))
        weights = np.exp(logs - logs.max())
        held = np.array([mu, sigma])[:, weights > 1e-9]
        spans = np.clip(
            np.column_stack([held.min(axis=1), held.max(axis=1)]) + widths * [-1, 1],
            spans[:, :1],
            spans[:, 1:],
        )
    return Mixture(mu, sigma, weights / weights.sum())


def table_of(posterior: Posterior, settings: Settings) -> RecoveryTable:
    mixture = drawn(posterior)
    recoveries, below = mixture.predictive(settings)
    return RecoveryTable(
        recovery=mixture.recovery(settings),
        mu=_summary(mixture.mu.mean(), np.quantile(mixture.mu, _REPORTED)),
        sigma=_summary(mixture.sigma.mean(), np.quantile(mixture.sigma, _REPORTED)),
        repeat_factor=settings.repeat_factor,
        life_spread=settings.life_spread,
        levels=_TABLE_LEVELS.tolist(),
        quantiles=np.interp(np.clip(_TABLE_LEVELS, 1e-5, 1 - 1e-5), below, recoveries).round(5).tolist(),
    )


def diagnostics(posterior: Posterior) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version on import.
        import arviz

    chains = (posterior.mu, posterior.sigma)
    return {
        "r_hat": float(np.max([arviz.rhat(own) for own in chains])),
        "effective_sample_size": float(
            np.min([arviz.ess(own, method=method) for own in chains for method in ("bulk", "tail")])
        ),
        "divergences": int(posterior.divergences.sum()),
    }


def check_sampler(figures: dict[str, float]) -> list[Check]:
    r_hat, size, divergences = figures["r_hat"], figures["effective_sample_size"], figures["divergences"]
    return [
        Check("R-hat", r_hat <= _MOST_R_HAT, f"R-hat is {r_hat:.3f}; at most {_MOST_R_HAT} is asked"),
        Check(
            "effective sample size",
            size >= _LEAST_SAMPLE_SIZE,
            f"the effective sample size is {size:.0f}; at least {_LEAST_SAMPLE_SIZE} is asked",
        ),
        Check("divergences", divergences == 0, f"{divergences} transitions diverged; none may"),
    ]


def _summary(mean: float | np.floating, quantiles: Floats) -> Summary:
    return Summary(*np.round([mean, *quantiles], 5).tolist())
