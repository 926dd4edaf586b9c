from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

from wearwatch.sensors.distribution import LEVELS
from wearwatch_trainer.rul.jump_diffusion import JumpDiffusion, first_passage, fit_jump_diffusion


def test_em_recovers_the_parameters_of_a_simulated_jump_diffusion():
    true = JumpDiffusion(0.004, 0.01, 0.01, -0.8, 0.06, 0.05, 0.02)
    random, level, steps = np.random.default_rng(0), np.zeros(300), []
    # Simulated apart from the fitted code: jump by jump, and with uneven steps.
    for duration in random.uniform(0.5, 1.5, 70):
        jumps = [random.normal(0.05, 0.02, count).sum() for count in random.poisson(0.06 * duration, 300)]
        shock = random.normal(0, 0.01 * duration**0.5, 300) + jumps
        increment = (0.004 + 0.01 * level) * duration + np.exp(-0.8 * level) * shock
        steps.append((level, increment, np.full(300, duration)))
        level = level + increment
    fitted = fit_jump_diffusion(*map(np.concatenate, zip(*steps, strict=True)))
    assert asdict(fitted) == pytest.approx(asdict(true), rel=0.15)


def test_em_finds_no_jumps_that_matter_in_a_plain_diffusion():
    random = np.random.default_rng(0)
    fitted = fit_jump_diffusion(random.random(3000), random.normal(0.01, 0.02, 3000), np.ones(3000))
    jumping = fitted.jump_rate * (fitted.jump_mean**2 + fitted.jump_deviation**2)
    assert fitted.volatility**2 + jumping == pytest.approx(0.02**2, rel=0.15)
    assert jumping < 0.3 * 0.02**2


def test_first_passage_without_jumps_is_inverse_gaussian():
    model, starts = JumpDiffusion(0.01, 0, 0.02, 0, 0, 0, 0), np.array([-1.0, 0.0, 1.0])
    table = first_passage(model, starts, 1.0, 300, np.random.default_rng(0), paths=3000, steps=600)
    middle = (LEVELS >= 0.05) & (LEVELS <= 0.95)
    shape = 1 / 0.02**2
    assert table[1, middle] == pytest.approx(
        stats.invgauss.ppf(LEVELS[middle], 100 / shape, scale=shape), rel=0.03
    )
    assert not table[2].any()


def test_first_passage_by_jumps_alone_is_a_gamma_wait():
    model = JumpDiffusion(0, 0, 0, 0, 0.05, 0.26, 0)
    table = first_passage(model, np.zeros(1), 1.0, 400, np.random.default_rng(0), paths=4000, steps=400)
    middle = (LEVELS >= 0.1) & (LEVELS <= 0.9)
    assert table[0, middle] == pytest.approx(stats.gamma.ppf(LEVELS[middle], 4, scale=20), rel=0.05)
