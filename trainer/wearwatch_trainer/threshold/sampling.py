"""The posterior of the fleet's parameters. The likelihood is the daemon's own filter."""

from wearwatch.arrays import Floats
from wearwatch_trainer.metropolis import sample_scores
from wearwatch_trainer.threshold.likelihood import Mode


def sample_parameters(mode: Mode, draws: int, seed: int) -> tuple[Floats, dict[str, float]]:
    """[chains * draws, PRIORS], and the sampler's diagnostics."""
    scores, diagnostics = sample_scores(
        lambda own: float(mode.likelihood(own[None])[0]), mode.scores, mode.covariance, draws, seed
    )
    return mode.likelihood.parameters(scores), diagnostics
