"""A posterior in a few dimensions, sampled in PyMC, over scores that are standard normal under the prior.

The likelihood is a function in numpy, so it has no gradient. Metropolis steps in the rough shape of the posterior
do well in at most eight dimensions, and need no compiler.
"""

import logging
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version on import.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import arviz
    import pymc
    import pytensor
    from pytensor.graph.op import Op

from wearwatch.arrays import Floats

_CHAINS = 2
_STEP = 2.38  # Over the root of the dimensions, the best length of a random walk's step on a normal law.


def sample_scores(
    log_likelihood: Callable[[Floats], float], centre: Floats, covariance: Floats, draws: int, seed: int
) -> tuple[Floats, dict[str, float]]:
    """[chains * draws, scores], and the sampler's diagnostics."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            chains = _sample(log_likelihood, centre, covariance, draws, seed)
    finally:
        logger.setLevel(level)
    each = np.moveaxis(chains, 2, 0)
    diagnostics = {
        "r_hat": float(np.max([arviz.rhat(own) for own in each])),
        "effective_sample_size": float(np.min([arviz.ess(own) for own in each])),
    }
    return np.concatenate(list(chains)), diagnostics


class _Likelihood(Op):  # type: ignore[misc]
    """The log likelihood, as a node of PyMC's graph."""

    itypes, otypes = (pytensor.tensor.dvector,), (pytensor.tensor.dscalar,)

    def __init__(self, log_likelihood: Callable[[Floats], float]) -> None:
        # Each step asks again for the point where it stands.
        self._at = lru_cache(maxsize=8)(lambda scores: log_likelihood(np.frombuffer(scores)))

    def perform(self, _node: object, inputs: list[Floats], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.array(self._at(inputs[0].tobytes()))


def _sample(
    log_likelihood: Callable[[Floats], float], centre: Floats, covariance: Floats, draws: int, seed: int
) -> Floats:
    size = len(centre)
    starts = np.random.default_rng(seed).multivariate_normal(centre, covariance, _CHAINS)
    with pymc.Model():
        pymc.Potential("histories", _Likelihood(log_likelihood)(pymc.Normal("scores", 0.0, 1.0, shape=size)))
        # Half of a step's variance comes from `covariance`, and half from the chain's own past.
        scale = _STEP / np.sqrt(2 * size)
        step = pymc.DEMetropolisZ(
            S=covariance,
            proposal_dist=pymc.MultivariateNormalProposal,
            scaling=scale,
            lamb=scale / np.sqrt(2),
            tune=None,
        )
        trace = pymc.sample(
            draws,
            tune=draws // 5,
            chains=_CHAINS,
            cores=1,
            step=step,
            initvals=[{"scores": own} for own in starts],
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
            return_inferencedata=False,
        )
    return np.array(trace.get_values("scores", combine=False))
