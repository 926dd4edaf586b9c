"""Other predictors of remaining life from a few runs, given the features of our own encoder."""

import contextlib
import copy
import io
import tempfile
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d
from sklearn.ensemble import GradientBoostingRegressor

from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch_trainer.hsmm.encoding import encode
from wearwatch_trainer.hsmm.fitting import windows_of

CAP = 125.0


@dataclass(frozen=True)
class Answers:
    mean: np.ndarray
    capped_mean: np.ndarray  # Of the remaining life capped at `CAP`.
    low: np.ndarray  # The 90% interval.
    high: np.ndarray

    @classmethod
    def of(cls, life):
        capped = LifeDistribution.from_quantiles(life.quantiles, CAP)
        return cls(life.mean, capped.mean, life.quantile(0.05), life.quantile(0.95))


@dataclass(frozen=True)
class Encoded:
    """One row for each tick of each run."""

    runs: np.ndarray
    ticks: np.ndarray
    ages: np.ndarray
    observations: np.ndarray
    features: np.ndarray

    @classmethod
    def of(cls, fitted, material):
        signals, runs = fitted.signals, material.runs
        readings = np.clip(material.columns(signals.inputs), signals.limits.low[0], signals.limits.high[0])
        standardised = replace(runs, readings=signals.sensors.standardise(readings, None))
        windows = windows_of(standardised, fitted.design, fitted.scatter)
        ticks = fitted.design.tick_of(runs.ages)
        closing = np.append((np.diff(ticks) != 0) | (np.diff(runs.assets) != 0), True)
        observations, _, features = encode(fitted.encoder, windows.readings, windows.ages)
        return cls(windows.runs, windows.ticks, runs.ages[closing], observations, features)


def mean_life_less_age(lives, ages):
    """With the prediction interval of a normal life."""
    half = stats.t.ppf(0.95, len(lives) - 1) * lives.std(ddof=1) * np.sqrt(1 + 1 / len(lives))
    mean, low, high = (np.maximum(lives.mean() + shift - ages, 0.0) for shift in (0.0, -half, half))
    return Answers(mean, np.minimum(mean, CAP), low, high)


def gradient_boosting(train, lives, test, rows):
    """With scikit-learn's defaults, as in the paper. It reads the features, the observation and the age."""
    known, asked = (np.column_stack([own.features, own.observations, own.ages]) for own in (train, test))
    truth = lives[train.runs] - train.ages

    def predicted(target, **settings):
        model = GradientBoostingRegressor(random_state=0, **settings).fit(known, target)
        return np.maximum(model.predict(asked[rows]), 0.0)

    low, high = (predicted(truth, loss="quantile", alpha=level) for level in (0.05, 0.95))
    return Answers(predicted(truth), predicted(np.minimum(truth, CAP)), low, high)


class Himap:
    """HiMAP's GaussianHSMM on the observation that our HSMM reads, scaled to 1 to 20 as in its own example."""

    def __init__(self, train, tick, states):
        from himap.base import GaussianHSMM

        self.tick, self.span = tick, (train.observations.min(), train.observations.max())
        runs = {
            f"traj_{run}": [*self.scaled(train.observations[train.runs == run]), 21.0, 21.0, 21.0]
            for run in np.unique(train.runs)
        }
        longest = 2 * max(map(len, runs.values())) // 3 + 10
        with tempfile.TemporaryDirectory() as folder, _silenced():
            self.model = GaussianHSMM(
                states,
                longest,
                n_iter=20,
                obs_state_len=3,
                f_value=21,
                random_state=0,
                results_parent_path=folder,
            )
            self.model.fit(runs)

    def scaled(self, observations):
        return np.interp(observations, self.span, (1, 20))

    def answers(self, test, rows, *, helped):
        """Each row is decoded from the history up to it.

        `helped` does two things that the package does not: it smooths the fitted durations, and it lets
        the last state of a history go on.
        """
        model = copy.deepcopy(self.model)
        states, longest = model.dur.shape
        if helped:
            model.dur[:-1] = gaussian_filter1d(model.dur[:-1], 2.0, axis=1) + 1e-3 / longest
            model.dur /= model.dur.sum(axis=1, keepdims=True)
        # HiMAP 1.4.0 interpolates its own bounds in a way that NumPy 2.4 refuses. We read its distribution.
        no_bounds = mock.patch(
            "himap.base.LinearRegression", **{"return_value.fit.return_value.predict.return_value": 0}
        )
        quantiles = []
        with _silenced(), no_bounds:
            by_state = [model.RUL([state] * longest, states * longest + 2)[0] for state in range(states - 1)]
            for row in rows:
                history = self.scaled(test.observations[: row + 1][test.runs[: row + 1] == test.runs[row]])[
                    :, None
                ]
                path = np.clip(
                    _open_ended_path(model, history) if helped else model.predict(history)[0], 0, states - 2
                )
                shares = by_state[path[-1]][min((path == path[-1]).sum(), longest) - 1]
                quantiles.append(np.interp(LEVELS, np.cumsum(shares), np.arange(len(shares))))
        # It also counts the step into its failure state, which interpolation has only half taken off.
        return Answers.of(LifeDistribution.from_quantiles(self.tick * (np.array(quantiles) - 0.5), np.inf))


def _open_ended_path(model, history):
    from himap.base import core

    emissions = model._core_u_only(model._emission_logl(history))
    logs = [np.log(table) for table in (model.pi, model.tmat, model.dur)]
    return core._viterbi(len(history), *model.dur.shape, *logs, 0, 1, emissions)[0]


@contextlib.contextmanager
def _silenced():
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        np.errstate(all="ignore"),
    ):
        yield
