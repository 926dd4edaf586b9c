"""The hazards that a log allows, their mean, and the chance that PM pays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats
from wearwatch.decisions.pm.problem import PowerLaw, Problem
from wearwatch_trainer.pm.estimation import Z_95, Estimation
from wearwatch_trainer.pm.likelihood import Parameters, Stretches, terms_of
from wearwatch_trainer.pm.prior import log_likelihood_at, parameters_at, scores_between

POSTERIOR_FILE = "posterior.npz"
DRAWS = 1_000  # That are kept.
_STEPS = (2_000, 5_000, 12_000)  # Of a chain. Each attempt shapes the steps of the next.
_LEAST_EFFECTIVE = 300  # Draws, which tell a chance with a standard error under 3 points.
_TERMS = 8


@dataclass(frozen=True)
class Posterior:
    """Equally likely hazards. Each expects sum(levels * (age / reference_age) ** shapes) failures from new."""

    reference_age: float
    shapes: Floats  # [draw, term]
    levels: Floats  # [draw, term]
    effects: Floats  # [draw], the share of the effective age that a full PM takes off

    @classmethod
    def of(cls, stretches: Stretches, draws: Sequence[Parameters], seed: int) -> "Posterior":
        """Given the rest, the level follows a gamma law."""
        count = stretches.total_failures / stretches.dispersion
        luck = np.random.default_rng(seed).gamma(count, 1 / count, len(draws))
        shapes, levels = _terms(stretches, draws)
        effects = np.array([draw.restoration for draw in draws])
        return cls(stretches.reference_age, shapes, levels * luck[:, None], effects)

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> "Posterior":
        return cls(float(arrays["reference_age"]), arrays["shapes"], arrays["levels"], arrays["effects"])

    def chance_pm_pays(self, problem: Problem, oldest_age: float) -> float:
        """The share of hazards under which PM at some interval costs less in the long run than none.

        As in a table, the hazard stays as it is from `oldest_age` on.
        """
        costs, risk = problem.costs, problem.risk_after_failure
        if costs.growth_per_failure:
            return 1.0  # With no PM, the cost of a failure has no bound.
        oldest = oldest_age / self.reference_age
        last_rate = (self.levels * self.shapes * oldest ** (self.shapes - 1)).sum(axis=1)

        def expected_by(ages: Floats) -> Floats:
            within = (self.levels * np.minimum(ages, oldest)[..., None] ** self.shapes).sum(axis=-1)
            return np.asarray(within + last_rate * np.maximum(ages - oldest, 0.0))

        intervals, pays = oldest * np.geomspace(1e-3, 1, 60)[:, None], np.zeros(len(self.effects), bool)
        for depth in problem.restoration_levels:
            # Cycles settle where a PM takes off just what the cycle added.
            start = np.minimum(intervals * (1 / np.maximum(depth * self.effects, 1e-12) - 1), oldest)
            expected = expected_by(start + intervals) - expected_by(start)
            failures = (1 + risk) * expected + risk * np.expm1(-expected)
            spared = (1 + risk) * last_rate * intervals - failures
            pays |= (costs.corrective * spared > depth * costs.preventive).any(axis=0)
        return float(pays.mean())


def sample_hazards(fit: Estimation, seed: int) -> tuple[list[Parameters], bool]:
    """Draws from the posterior by PyMC, and whether its chains settled."""
    from wearwatch_trainer.metropolis import sample_scores

    low, high = np.array([scores_between(name, *fit.interval(name)) for name in fit.free]).T
    centre, covariance = (low + high) / 2, np.diag(np.minimum((high - low) / (2 * Z_95), 1.0) ** 2)
    for steps in _STEPS:
        scores, diagnostics = sample_scores(partial(log_likelihood_at, fit), centre, covariance, steps, seed)
        if settled := diagnostics["r_hat"] < 1.05 and diagnostics["effective_sample_size"] > _LEAST_EFFECTIVE:
            break
        centre, covariance = scores.mean(axis=0), np.cov(scores.T) + 1e-9 * np.eye(len(centre))
    # Evenly through the order of the shapes, so that keeping few loses little of what the plan turns on.
    kept = np.argsort(scores[:, 0], kind="stable")[
        ((np.arange(DRAWS) + 0.5) * len(scores) / DRAWS).astype(int)
    ]
    return [parameters_at(fit, own) for own in scores[kept]], settled


def mean_hazard(stretches: Stretches, draws: Sequence[Parameters], effect: float) -> tuple[PowerLaw, ...]:
    """The posterior mean of the hazard as a short sum of power laws, by Gauss's quadrature over the shape.

    A schedule's cost is linear in the hazard, so the best for this mean has the least expected cost. The daemon
    counts effective age with one `effect`, so each draw takes the level at which it explains the log with that.
    """
    shapes, levels = _terms(stretches, [replace(draw, restoration=effect) for draw in draws])
    oldest = float(stretches.ages(effect, 2).max())
    laws: list[PowerLaw] = []
    for own, weights in zip(shapes.T, (levels * oldest**shapes).T / len(draws), strict=True):
        # Golub and Welsch: the nodes are the eigenvalues of the shape, among the polynomials in it.
        powers = np.vander((own - own.mean()) / (own.std() or 1.0), min(_TERMS, len(set(own))), True)
        basis = np.linalg.qr(np.sqrt(weights)[:, None] * powers)[0]
        nodes, vectors = np.linalg.eigh(basis.T @ (own[:, None] * basis))
        counts = np.maximum(weights.sum() * vectors[0] ** 2, 1e-300)
        scales = stretches.reference_age * oldest * np.exp(np.clip(-np.log(counts) / nodes, -200, 200))
        laws += map(PowerLaw, scales.tolist(), nodes.round(9).tolist())
    return tuple(laws)


def _terms(stretches: Stretches, draws: Sequence[Parameters]) -> tuple[Floats, Floats]:
    """The shapes, and the levels' means [draw, term]."""
    weights, shapes = np.moveaxis(np.array([terms_of(draw) for draw in draws]), 2, 0)
    return shapes, weights * np.array([stretches.level(draw) for draw in draws])[:, None]
