"""The informative sensors, and the few combinations of them that change slowly, as wear does."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.stats import rankdata

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.guard import Limits
from wearwatch.sensors.rul.sensors import Sensors
from wearwatch_trainer.rul.regimes import find_regimes, regime_means
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.groundwork import NoSignalError

# Shares of a variance that carry over from one sample to the next. White noise has none.
_INFORMATIVE = 0.15
_PERSISTENT = 0.3
_COARSE = 100  # Distinct values.
_BY_CHANCE = 4.0  # Standard errors.
_NOISE_FLOOR = 1e-3
_EXPLAINS_NOISE = 0.5
_TRIED_OUTAGES = 1000
_STABLE_GAIN = 1.01
_REGIME_VOTES = 4.0
_NEIGHBOURS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])


@dataclass(frozen=True)
class Signals:
    inputs: tuple[str, ...]
    sensors: Sensors
    limits: Limits
    runs: Runs  # With standardised readings.
    regimes: Ints


def standardisation(runs: Runs) -> tuple[Sensors, Ints, Bools]:
    """Sensors with no channels yet, each row's regime, and which columns define the regimes."""
    regimes, settings = find_regimes(runs)
    centre = regime_means(runs.readings, regimes)
    variance = regime_means((runs.readings - centre[regimes]) ** 2, regimes)
    # A coarse sensor may stand still in one regime and not in another.
    spread = np.sqrt(
        np.maximum(variance, 0.1 * variance.mean(axis=0) + 1e-12 * np.nanvar(runs.readings, axis=0))
    )
    is_setting = np.isin(np.arange(runs.readings.shape[1]), settings)
    votes = np.where(is_setting, _REGIME_VOTES, 1.0)
    return Sensors(centre, np.where(spread > 0, spread, 1.0), votes, *np.zeros((3, 0))), regimes, is_setting


def find_signals(names: tuple[str, ...], runs: Runs, kept: Bools, most_channels: int) -> Signals:
    everything, regimes, is_setting = standardisation(runs)
    centre, spread, votes = everything.centre, everything.spread, everything.votes
    found = everything.regimes(runs.readings)
    standardised = everything.standardise(runs.readings, found)

    # Taking off the regimes' means leaves a coarse sensor with steps, which ranks would take for signal.
    is_fine = np.array([found is None or len(np.unique(own)) > _COARSE for own in runs.readings.T])
    informative = (
        kept | _informative(runs, standardised) | _persistent(runs, standardised) & is_fine & ~is_setting
    )
    # Mending its spikes may leave a column constant, and the rounding of its mean would then pass for a signal.
    informative &= kept | (np.fmax.reduce(runs.readings) > np.fmin.reduce(runs.readings))
    if not informative.any():
        raise NoSignalError(
            "No column changes slowly, as wear does: they look like noise. Check --asset-column and "
            "--age-column, or name a column with --keep."
        )
    used = informative | is_setting
    runs, readings = replace(runs, readings=standardised[:, used]), runs.readings[:, used]
    signal = replace(runs, readings=standardised[:, informative])
    regimes = np.zeros_like(regimes) if found is None else found
    slow = _slow_channels(signal, most_channels)
    projection = np.zeros((len(centre), used.sum(), slow.shape[1]))
    loadings = np.zeros((len(centre), slow.shape[1], used.sum()))
    projection[:, informative[used]], loadings[:, :, informative[used]] = _in_each_regime(
        signal, regimes, slow
    )
    shares = np.abs(projection * loadings.transpose(0, 2, 1)).sum(axis=(0, 2))
    noise = np.diag(_noise(runs, runs.readings))
    noise = np.where(informative[used] & (noise > 0), np.sqrt(noise + _NOISE_FLOOR / 10), np.inf)
    sensors = Sensors(
        centre[:, used], spread[:, used], votes[used], projection, loadings, shares / shares.sum(), noise
    )
    if _bridging_gain(sensors) > _STABLE_GAIN:
        sensors = _with_covariance(sensors, runs.readings, regimes)
    limits = Limits.learned(runs.lengths, runs.ages, *_each_regime_read(readings, found, sensors))
    return Signals(tuple(np.array(names)[used].tolist()), sensors, limits, runs, regimes)


def _bridging_gain(sensors: Sensors) -> float:
    """The most that an error in the channels grows by in one sample, over many sets of missing sensors."""
    random = np.random.default_rng(0)
    draws = random.random((_TRIED_OUTAGES, 1, 1, len(sensors.shares)))
    missing = draws < random.random((_TRIED_OUTAGES, 1, 1, 1))
    feedback = (sensors.loadings * missing @ sensors.projection).mean(axis=1)
    return float(np.abs(np.linalg.eigvals(feedback)).max())


def _with_covariance(sensors: Sensors, standardised: Floats, regimes: Ints) -> Sensors:
    """The loadings become the regression on the channels under that covariance, which keeps bridging stable."""
    ridge, projection = _NOISE_FLOOR * np.eye(standardised.shape[1]), sensors.projection
    covariance = np.stack(
        [_covariance(standardised[regimes == own]) + ridge for own in range(len(projection))]
    )
    weighted = projection.transpose(0, 2, 1) @ covariance
    return replace(sensors, covariance=covariance, loadings=np.linalg.pinv(weighted @ projection) @ weighted)


def _in_each_regime(runs: Runs, regimes: Ints, slow: Floats) -> tuple[Floats, Floats]:
    """Projections and loadings. The same wear moves the sensors differently in each regime.

    The neighbouring samples tell what the channels are at each row. Each regime's readings are regressed on
    that, and the regression is inverted by generalised least squares, so that all regimes read alike.
    """
    count, sensors = regimes.max() + 1, runs.readings.shape[1]
    projection = np.stack([slow] * count)
    loadings = np.stack([(_covariance(runs.readings) @ slow).T] * count)
    filled, positions = np.nan_to_num(runs.readings), np.arange(len(regimes))
    neighbours = np.clip(positions[:, None] + _NEIGHBOURS, 0, len(regimes) - 1)
    inside = (runs.assets[neighbours] == runs.assets[:, None]).all(axis=1)
    for _ in range(2 if count > 1 else 0):
        around = (filled[:, None, :] @ projection[regimes])[:, 0][neighbours].mean(axis=1)
        for regime in range(count):
            rows = inside & (regimes == regime)
            if rows.sum() >= 20 * sensors:
                own = np.linalg.lstsq(around[rows], filled[rows])[0]
                noise = _covariance(filled[rows] - around[rows] @ own) + _NOISE_FLOOR * np.eye(sensors)
                weighted = np.linalg.solve(noise, own.T)
                projection[regime] = weighted @ np.linalg.inv(
                    own @ weighted + _NOISE_FLOOR * np.eye(len(own))
                )
                loadings[regime] = own
    return projection, loadings


def _each_regime_read(readings: Floats, regimes: Ints | None, sensors: Sensors) -> tuple[Floats, Ints | None]:
    if regimes is not None:
        readings = readings.copy()
        for regime, centre in enumerate(sensors.centre):
            rows = np.flatnonzero(regimes == regime)
            never = np.isnan(readings[rows]).all(axis=0)
            readings[rows[0], never] = centre[never]
    return readings, regimes


def _informative(runs: Runs, standardised: Floats) -> Bools:
    """Sensors with a slow part, and inputs such as a load that explain much of those sensors' noise."""
    total, noise = np.diag(_covariance(standardised)), _noise(runs, standardised)
    slow = (total > 0.01) & (np.diag(noise) < (1 - _INFORMATIVE) * total)
    deviation = np.sqrt(np.diag(noise) + _NOISE_FLOOR)
    together = np.abs(noise / np.outer(deviation, deviation))[:, slow]
    informative: Bools = slow | (together > _EXPLAINS_NOISE).any(axis=1)
    return informative


def _persistent(runs: Runs, standardised: Floats) -> Bools:
    """By ranks, which outliers cannot sway: sensors whose level, or whose scatter, carries over between samples."""
    persistent = np.zeros(standardised.shape[1], dtype=np.bool_)
    for sensor, column in enumerate(standardised.T):
        rows = np.flatnonzero(~np.isnan(column))
        pairs = np.diff(runs.assets[rows]) == 0
        if pairs.sum() < 2 or column[rows].var() <= 0.01:
            continue
        levels = rankdata(column[rows].round(6)) / len(rows) - 0.5
        for values in (levels - levels.mean(), np.abs(levels) - np.abs(levels).mean()):
            carried = (values[1:] * values[:-1])[pairs].mean() / max(values.var(), 1e-6)
            persistent[sensor] |= carried > max(_PERSISTENT, _BY_CHANCE / np.sqrt(pairs.sum()))
    return persistent


def _slow_channels(runs: Runs, most: int) -> Floats:
    """Slow feature analysis (Wiskott and Sejnowski): uncorrelated combinations, the least noisy first."""
    ridge = _NOISE_FLOOR * np.eye(runs.readings.shape[1])
    total = _covariance(runs.readings) + ridge
    noisiness, directions = eigh(_noise(runs, runs.readings) + ridge, total)
    count = max(int((noisiness < 1 - _INFORMATIVE).sum()), 1)
    directions, noisiness = directions[:, :count], noisiness[:count]
    if count <= most:
        return np.asarray(directions)
    # The slowest need not be those that wear, so the combination that best follows life goes first.
    rows = runs.failed[runs.assets]
    worn = np.exp(-3 * runs.remaining[rows] / np.median(runs.last_ages[runs.failed]))
    wear = (np.nan_to_num(runs.readings[rows]) @ directions).T @ (worn - worn.mean())
    others = null_space(wear[None])
    slowest = others @ eigh(others.T * noisiness @ others)[1][:, : most - 1]
    return np.asarray(directions @ np.column_stack([wear / np.linalg.norm(wear), slowest]))


def _noise(runs: Runs, standardised: Floats) -> Floats:
    """From the change between a sensor's successive readings, however many rows lie between them."""
    rows = np.where(np.isnan(standardised), 0, np.arange(len(standardised))[:, None])
    latest = np.maximum.accumulate(rows, axis=0)
    earlier = np.take_along_axis(standardised, latest, axis=0)[:-1]
    same_asset = runs.assets[latest[:-1]] == runs.assets[1:, None]
    return _covariance(np.where(same_asset, standardised[1:] - earlier, np.nan)) / 2


def _covariance(values: Floats) -> Floats:
    """About zero, pair by pair over the rows that have both, and made positive semi-definite."""
    present, filled = (~np.isnan(values)).astype(np.float64), np.nan_to_num(values)
    variances, axes = np.linalg.eigh(filled.T @ filled / np.maximum(present.T @ present, 1))
    covariance: Floats = axes * np.maximum(variances, 0.0) @ axes.T
    return covariance
