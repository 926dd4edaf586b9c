"""PM problems and logs for tests."""

import msgspec
import numpy as np

from wearwatch.decisions.pm.problem import Costs, PowerLaw, Problem
from wearwatch_trainer.pm.posterior import DRAWS, sample_hazards
from wearwatch_trainer.pm.prior import log_likelihood_at, parameters_at

FIVE_LEVELS = (0.25, 0.5, 0.75, 1.0)


def die_caster(corrective=1.0, growth=0.25, **changes):
    """The problem of da Silva and others."""
    problem = Problem(
        time_unit="day",
        step=1.0,
        hazard=(PowerLaw(4.721, 1.065),),
        costs=Costs(preventive=1.0, corrective=corrective, growth_per_failure=growth),
        risk_after_failure=0.25,
    )
    return msgspec.structs.replace(problem, **changes)


def simulated_log(hazard, *, assets, cycles=1, interval=100.0, restoration=1.0, kijima=2, seed=0):
    """CSV text: minimal repairs under a sum of (scale, shape) power laws, with a PM between cycles."""
    random, lines = np.random.default_rng(seed), ["unit,hours,event"]
    for asset in range(assets):
        age = 0.0
        for cycle in range(cycles):
            for scale, shape in hazard:
                low, high = (age / scale) ** shape, ((age + interval) / scale) ** shape
                ages = scale * random.uniform(low, high, random.poisson(high - low)) ** (1 / shape)
                lines += [f"{asset},{cycle * interval + at - age},failure" for at in ages]
            lines.append(f"{asset},{(cycle + 1) * interval},{'pm' if cycle < cycles - 1 else 'end'}")
            age = age + (1 - restoration) * interval if kijima == 1 else (1 - restoration) * (age + interval)
    return "\n".join(lines)


def by_quadrature(fit, seed):
    """What `sample_hazards` gives, from a grid of scores in place of PyMC, except for a bathtub."""
    if "early_shape" in fit.free:
        return sample_hazards(fit, seed)
    axes = (
        [np.linspace(-4, 4, 801)] if len(fit.free) == 1 else [np.linspace(-4, 4, 81), np.linspace(-3, 3, 31)]
    )
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    density = np.array([log_likelihood_at(fit, scores) for scores in grid]) - (grid**2).sum(axis=1) / 2
    mass = np.cumsum(np.exp(density - density.max()))
    drawn = grid[np.searchsorted(mass, (np.arange(DRAWS) + 0.5) / DRAWS * mass[-1])]
    return [parameters_at(fit, scores) for scores in drawn], True
