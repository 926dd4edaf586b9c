"""How the residuals move in time and differ between assets."""

import numpy as np
from scipy.signal import lfilter

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.anomaly.baseline import SHORTEST_MEMORY
from wearwatch.sensors.anomaly.design import WARM_UP, Normal
from wearwatch_trainer.anomaly.regression import Regression, graph_of, mean_of
from wearwatch_trainer.anomaly.screening import Healthy

_BLOCK = 10  # Drift is judged on means of so many samples.
_LEAST_SPAN = 1000.0
_NEARLY_AS_GOOD = 1.3
_TINY = 1e-6  # Of a sensor's standard deviation.


def residuals_of(healthy: Healthy, regression: Regression) -> Floats:
    """[n, C], NaN where a reading that matters to the residual is missing."""
    missing = np.isnan(healthy.readings)
    graph, filled = graph_of(regression), np.where(missing, regression.centre, healthy.readings)
    parts = np.array_split(filled, len(filled) // 20_000 + 1)
    residuals: Floats = np.vstack([graph.run({"readings": part})[0] for part in parts])
    unknown = missing[:, ~healthy.is_load] | missing[:, healthy.is_load].any(axis=1, keepdims=True)
    joint = unknown.astype(np.float32) @ (np.abs(regression.coupling) > 0.02).astype(np.float32) > 0
    # Where hardly a row has all that a residual needs, the mean must stand in for what is missing.
    joint = np.where((~joint).sum(axis=0) >= 50, joint, unknown)
    residuals[np.hstack([unknown, joint])] = np.nan
    return residuals


def describe(healthy: Healthy, regression: Regression) -> Normal:
    residuals = residuals_of(healthy, regression)
    runs = [residuals[run] for run in healthy.runs]
    baselines = np.array([mean_of(run) for run in runs])
    for run, level in zip(runs, baselines, strict=True):
        run -= level
    span = max(float(np.median(healthy.lengths)), _LEAST_SPAN)
    blocks = [_block_means(run) for run in runs]
    memory, remainders = _memories(blocks, span)
    whole, remainder = mean_of(np.vstack(blocks) ** 2), np.vstack(remainders)
    steady = np.maximum(mean_of(remainder**2), _TINY**2)
    drift = np.maximum(whole - steady, 0.0) * (memory < span / 2)
    variance = np.maximum(mean_of(residuals**2), _TINY**2)
    long_run = _BLOCK * steady * correlation_time(remainder)

    roots = [np.sqrt(np.abs(np.diff(run, axis=0))) for run in runs]
    noise = mean_of(np.vstack(roots)) ** 2
    noise = np.where(noise > 0, noise, np.sqrt(variance))
    between = baselines.var(axis=0, ddof=1) if len(runs) > 1 else np.zeros(len(noise))
    return Normal(
        coupling=regression.coupling,
        spread=np.sqrt(np.maximum(variance - drift, steady)),
        noise=noise,
        memory=memory,
        span=np.array(span),
        drift=drift,
        between_assets=np.maximum(between - long_run * np.mean(1 / healthy.lengths), 0.0),
        warm_up_error=np.minimum(long_run / (WARM_UP - 2), steady),
        long_run=long_run,
        assets=np.array(healthy.assets),
        baselines=baselines,
        noisiness=np.maximum([mean_of(own) ** 2 / noise for own in roots], 1.0).round(1),
    )


def correlation_time(series: Floats) -> Floats:
    """How many rows of each column are worth one independent row: its correlations, summed while positive."""
    part = series[:20_000]
    spectrum = np.fft.rfft(np.nan_to_num(part - mean_of(part)), 2 * len(part), axis=0)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: len(part)]
    correlations = covariances / np.maximum(covariances[0], 1e-300)
    positive: Bools = np.logical_and.accumulate(correlations > 0, axis=0)
    times: Floats = np.maximum(2 * (correlations * positive).sum(axis=0) - 1, 1.0)
    return times


def _block_means(run: Floats) -> Floats:
    padded = np.vstack([run, np.full((-len(run) % _BLOCK, run.shape[1]), np.nan)])
    blocks = padded.reshape(-1, _BLOCK, run.shape[1]).swapaxes(0, 1)
    return np.where(np.isnan(blocks).all(axis=0), np.nan, mean_of(blocks))


def _memories(blocks: list[Floats], span: float) -> tuple[Floats, list[Floats]]:
    """Each baseline's time constant, and the block means less that baseline.

    It is the longest that fits nearly as well as any: only what drifted in health is followed quickly,
    and in all else a ramp of wear still shows.
    """
    ladder = np.geomspace(span / 2, SHORTEST_MEMORY, 6)
    remainders = [[run - _trailing_mean(run, memory / _BLOCK) for run in blocks] for memory in ladder]
    errors = np.array([np.sqrt(mean_of(np.vstack(own) ** 2)) for own in remainders])
    rungs = (errors <= _NEARLY_AS_GOOD * errors.min(axis=0)).argmax(axis=0)
    return ladder[rungs], [np.choose(rungs, own) for own in zip(*remainders, strict=True)]


def _trailing_mean(run: Floats, memory: float) -> Floats:
    """Exponentially weighted, over the rows before each. It starts from the run's mean, which is 0."""
    sums, weights = (
        lfilter([0.0, 1.0], [1.0, 1 / memory - 1], values, axis=0)
        for values in (np.nan_to_num(run), 1.0 - np.isnan(run))
    )
    mean: Floats = sums / (weights + 1.0)
    return mean
