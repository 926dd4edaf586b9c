"""The truncated-normal model in PyMC, sampled by NUTS."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version on import.
    # PyTensor warns on import where there is no C compiler, which is not needed here.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import pymc
    import pytensor

from wearwatch.arrays import Floats
from wearwatch.errors import RunError
from wearwatch_trainer.recovery.posterior import Posterior, check_sampler, diagnostics
from wearwatch_trainer.recovery.settings import Settings

log = logging.getLogger(__name__)

_CHAINS = 4
# The share of steps to accept, and a factor on the draws: a usual attempt, then a slow and careful one.
_ATTEMPTS = ((0.9, 1), (0.99, 2))


def sample_posterior(recoveries: Floats, settings: Settings, seed: int = 0) -> Posterior:
    """Raises `RunError` rather than return a fit that fails a diagnostic."""
    for acceptance, factor in _ATTEMPTS:
        posterior = _sample(recoveries, settings, factor * settings.draws, acceptance, seed)
        faults = "; ".join(check.detail for check in check_sampler(diagnostics(posterior)) if not check.ok)
        if not faults:
            return posterior
        log.info("With %d draws, %s.", factor * settings.draws, faults)
    raise RunError(
        f"The fit cannot be trusted, so no model was written: {faults}. Raise --draws, or check that --mean-prior "
        "and --sd-prior suit the repairs."
    )


def _sample(recoveries: Floats, settings: Settings, draws: int, acceptance: float, seed: int) -> Posterior:
    with _quietly_without_c():
        model, density = _compiled()
        with model:
            limits = [*settings.mean_prior, *settings.sd_prior, settings.lower, settings.upper]
            pymc.set_data({"limits": np.array(limits), "recoveries": recoveries})
            density.set_extra_values({})
            # Chains that start far apart give R-hat something to find.
            shares = np.random.default_rng(seed).uniform(0.1, 0.9, (_CHAINS, 2))
            lows, widths = np.array(limits[0:4:2]), np.diff(limits)[0:4:2]
            trace = pymc.sample(
                draws,
                tune=draws // 2,
                chains=_CHAINS,
                cores=1,
                step=pymc.NUTS(target_accept=acceptance, logp_dlogp_func=density),
                initvals=[{"mu": mu, "sigma": sigma} for mu, sigma in lows + shares * widths],
                random_seed=seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
    mu, sigma = (trace.posterior[name].to_numpy() for name in ("mu", "sigma"))
    return Posterior(recoveries, mu, sigma, trace.sample_stats["diverging"].to_numpy().sum(axis=1))


@cache
def _compiled() -> tuple[Any, Any]:
    """The data and priors are variables, so that one compilation serves every fit in the process."""
    usual = Settings()
    with pymc.Model() as model:
        limits = pymc.Data("limits", np.array([*usual.mean_prior, *usual.sd_prior, usual.lower, usual.upper]))
        mu, sigma = pymc.Uniform("mu", limits[0], limits[1]), pymc.Uniform("sigma", limits[2], limits[3])
        observed = pymc.Data("recoveries", np.array([0.7, 0.8]))
        pymc.TruncatedNormal("recovery", mu, sigma, lower=limits[4], upper=limits[5], observed=observed)
    return model, model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")


@contextmanager
def _quietly_without_c() -> Iterator[None]:
    """Numba compiles the density, and the rest runs as Python, so that no C compiler is needed."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Its remarks on convergence are made by `check_sampler`.
    try:
        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
