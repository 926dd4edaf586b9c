"""From an HSMM that fits a few runs to a chain that also fits the next one."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from wearwatch.arrays import Floats
from wearwatch.sensors.hsmm.chain import Chain
from wearwatch_trainer.hsmm.em import Fit, Track
from wearwatch_trainer.hsmm.settings import Settings

# Of the spread of lives. The rest comes from the stays, which scatter each on their own.
_PACE_SHARE = 0.75
_SLOWEST_PACE = 5.0
_WIDEST_OFFSET = 0.1  # Of the rise from new to worn.
_KERNEL_FREEDOM = 5
_TABLED_SHARE = 0.97
_NEGLIGIBLE = 1e-4
_EARLY_SHARE, _EARLY_DECAY = 0.75, 0.25
_OUTLIERS = 1e-4
_SURPRISE = 1e-5


def normal_points(count: int) -> tuple[Floats, Floats]:
    """Evenly spaced values with their weights, which stand for the standard normal distribution."""
    points = np.linspace(-1, 1, count) * np.sqrt(count - 1)
    weights = stats.norm.pdf(points)
    return points, weights / weights.sum()


def chain_of(fit: Fit, tracks: Sequence[Track], life: float, spread: float, settings: Settings) -> Chain:
    """`life` is the median, in ticks. Each failed run's stays are rescaled to each pace, and smoothed."""
    model = fit.model
    masses = np.array(
        [own.durations[:, 1:] for own, track in zip(fit.posteriors, tracks, strict=True) if track.failed]
    )
    lives = np.array([len(track.observations) for track in tracks if track.failed])
    points, pace_weights = normal_points(settings.paces)
    paces = np.clip(np.exp(_PACE_SHARE * spread * points), 1 / _SLOWEST_PACE, _SLOWEST_PACE)
    scales = life / lives if settings.paces > 1 else np.ones(len(lives))
    stays = np.outer(scales, np.arange(1, masses.shape[2] + 1)).ravel()
    hazards = [
        [_hazards(pace * stays, own.ravel(), settings.smoothing) for own in masses.transpose(1, 0, 2)]
        for pace in paces
    ]
    unsure = np.sqrt(1 + 1 / len(tracks))
    # A few runs may agree in one state by chance, so it borrows from the others' spread and noise.
    spreads = unsure * np.sqrt((model.spreads**2 + np.mean(model.spreads**2)) / 2)
    # With room for any offset, a worn asset would pass for a new one that reads high.
    spreads *= min(_WIDEST_OFFSET * np.ptp(model.levels) / spreads[0], 1.0)
    variances = np.convolve(np.pad(model.deviations**2, 1, "edge"), np.full(3, 1 / 3), "valid")
    # One time in n + 1, the next asset fails at less wear than all n before it. Most of that is one state early.
    early = _EARLY_SHARE / (len(lives) + 1) * _EARLY_DECAY ** np.arange(len(model.levels) - 1)[::-1]
    return Chain(
        levels=model.levels,
        spreads=spreads * settings.own_offset,
        deviations=unsure * np.sqrt(variances / settings.evidence),
        fatal=np.append(early, 1.0),
        pace_weights=pace_weights,
        cells=np.array([[len(own) for own in row] for row in hazards]),
        hazards=np.concatenate([own for row in hazards for own in row]),
        outliers=np.array(_OUTLIERS),
        surprise=np.array(_SURPRISE),
    )


def _hazards(stays: Floats, masses: Floats, bandwidth: float) -> Floats:
    """From a heavy-tailed kernel on a log scale. The last hazard holds for ever, and keeps the tail's mean."""
    stays, masses = stays[masses > _NEGLIGIBLE], masses[masses > _NEGLIGIBLE]
    # Such a kernel would lengthen the mean stay.
    stays = stays * np.exp(-0.5 * bandwidth**2 * _KERNEL_FREEDOM / (_KERNEL_FREEDOM - 2))
    edges = np.arange(1.5, 12 * stays.max() + 4)
    beyond = stats.t.sf(np.log(edges[:, None] / stays) / bandwidth, _KERNEL_FREEDOM) @ masses / masses.sum()
    at_least = np.append(1.0, beyond)
    count = max(int((at_least > 1 - _TABLED_SHARE).sum()), 2)
    hazards = 1 - at_least[1 : count + 1] / at_least[:count]
    hazards[-1] = at_least[count - 1] / at_least[count - 1 :].sum()
    bounded: Floats = np.clip(hazards, 1e-9, 1 - 1e-3)
    return bounded
