"""One model from one set of runs: the signals, the windows, the encoder, EM, and the chain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError
from wearwatch.sensors.contract import advance_runs, lockstep
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.hsmm import HsmmModel
from wearwatch.sensors.hsmm.chain import Chain
from wearwatch.sensors.hsmm.design import Design
from wearwatch.sensors.hsmm.window import Scatter, Window
from wearwatch_trainer.hsmm import em
from wearwatch_trainer.hsmm.encoding import Windows, encode, train_encoder
from wearwatch_trainer.hsmm.lives import LifeLaw
from wearwatch_trainer.hsmm.network import Encoder
from wearwatch_trainer.hsmm.settings import Settings
from wearwatch_trainer.hsmm.smoothing import chain_of, normal_points
from wearwatch_trainer.rul.channels import Signals, find_signals
from wearwatch_trainer.runs import Runs

_CHANNELS = 6
_OFFSET_POINTS = 13
_MOST_TICKS = 300  # EM needs memory in proportion to their square.
_RIDGE = 0.05


@dataclass(frozen=True)
class Material:
    """Screened runs to learn from."""

    names: tuple[str, ...]
    runs: Runs
    kept: Bools  # Of the columns: those that the user insists on.
    unit: str
    # Where some columns come from a trained encoder: the same rows, by one that has seen only these assets.
    relearned: Callable[[Bools], "Material"] | None = None

    def of_assets(self, chosen: Bools) -> "Material":
        runs, rows = self.runs, chosen[self.runs.assets]
        return replace(
            self, runs=Runs(runs.lengths[chosen], runs.failed[chosen], runs.ages[rows], runs.readings[rows])
        )

    def columns(self, names: tuple[str, ...]) -> Floats:
        return self.runs.readings[:, [self.names.index(name) for name in names]]


@dataclass(frozen=True)
class Fitted:
    design: Design
    signals: Signals
    scatter: Scatter
    encoder: Encoder
    chain: Chain
    law: LifeLaw
    windows: Windows
    log_likelihoods: list[float]

    def observe(self, windows: Floats, ages: Floats) -> Floats:
        return encode(self.encoder, windows, ages)[0]

    def predict(self, material: Material) -> LifeDistribution:
        """At every row, by the daemon's own filter."""
        runs = material.runs
        return self.model.assess(
            self._features(runs.lengths, runs.ages, material.columns(self.signals.inputs))
        ).life

    def standardised(self, material: Material) -> Runs:
        readings, sensors = material.columns(self.signals.inputs), self.signals.sensors
        return replace(material.runs, readings=sensors.standardise(readings, sensors.regimes(readings)))

    def features(self, material: Material, rows: Ints, lengths: Ints) -> Floats:
        """For `model`, at each of `rows`, which are stretches of the runs, end to end."""
        return self._features(lengths, material.runs.ages[rows], material.columns(self.signals.inputs)[rows])

    @cached_property
    def model(self) -> HsmmModel:
        signals = self.signals
        return HsmmModel(self.design, signals.sensors, signals.limits, self.scatter, self.chain, self.observe)

    def _features(self, lengths: Ints, ages: Floats, readings: Floats) -> Floats:
        states = np.tile(self.model.new_state(), (len(lengths), 1))
        return advance_runs(self.model, states, lengths, ages, readings)


def fit_model(material: Material, settings: Settings, seed: int) -> Fitted:
    signals = _signals(material)
    runs, read = signals.runs, signals.sensors.shares > 0
    law = LifeLaw.fitted(runs.last_ages, runs.failed)
    design = Design(
        inputs=signals.inputs,
        unit=material.unit,
        typical_life=law.mean,
        oldest_age=float(runs.last_ages.max()),
        life_spread=law.spread,
        tick=_tick(runs, settings.ticks, float(signals.limits.steps[0])),
        slots=settings.slots,
    )
    scatter = _scatter(runs)
    windows = windows_of(runs, design, scatter)
    encoder = train_encoder(windows, read, settings, seed)
    observations = encode(encoder, windows.readings, windows.ages)[0]
    tracks = _tracks(
        windows, observations, design.tick_of(runs.last_ages) + 1, runs.failed, settings.states - 1
    )
    offsets = normal_points(_OFFSET_POINTS if settings.own_offset else 1)
    fit = em.fit(tracks, em.first_guess(tracks, settings.states - 1, *offsets))
    chain = chain_of(fit, tracks, law.median / design.tick, law.spread, settings)
    return Fitted(design, signals, scatter, encoder, chain, law, windows, fit.log_likelihoods)


def windows_of(runs: Runs, design: Design, scatter: Scatter) -> Windows:
    """What the daemon would hold at the last sample of each tick, from standardised readings."""
    window, ticks = Window(design.slots, scatter), design.tick_of(runs.ages)
    seen = np.flatnonzero(~np.isnan(runs.readings).all(axis=1))
    closing = seen[np.append((np.diff(ticks[seen]) != 0) | (np.diff(runs.assets[seen]) != 0), True)]
    places = np.full(len(ticks), -1)  # Other rows go to a spare last place.
    places[closing] = np.arange(len(closing))
    readings = np.empty((len(closing) + 1, design.slots, runs.readings.shape[1]))
    states = np.tile(window.new_state(), (len(runs.lengths), 1))
    for assets, rows in lockstep(runs.lengths):
        own = states[assets]
        readings[places[rows]] = window.advance(own, ticks[rows], runs.readings[rows])
        states[assets] = own
    ages, assets = runs.ages[closing], runs.assets[closing]
    life_used = np.where(runs.failed[assets], ages / runs.last_ages[assets], np.nan)
    return Windows(readings[:-1], design.relative_age(ages), assets, ticks[closing], life_used)


def _signals(material: Material) -> Signals:
    """A column that the whole data has may be empty or constant in a part of it."""
    readings = material.runs.readings
    varies = np.fmax.reduce(readings, axis=0) > np.fmin.reduce(readings, axis=0)
    names = tuple(name for name, own in zip(material.names, varies, strict=True) if own)
    return find_signals(
        names, replace(material.runs, readings=readings[:, varies]), material.kept[varies], _CHANNELS
    )


def _tick(runs: Runs, ticks: int, step: float) -> float:
    """A whole number of samples to a tick, or of ticks to a sample."""
    wanted = max(float(runs.last_ages[runs.failed].mean()) / ticks, float(runs.last_ages.max()) / _MOST_TICKS)
    return step * round(wanted / step) if wanted >= step else step / round(step / wanted)


def _scatter(runs: Runs) -> Scatter:
    present, filled = ~np.isnan(runs.readings), np.nan_to_num(runs.readings)
    variances, axes = np.linalg.eigh(filled.T @ filled / np.maximum(present.T @ (1.0 * present), 1))
    return Scatter(axes * (np.maximum(variances, 0.0) + _RIDGE) @ axes.T)


def _tracks(
    windows: Windows, observations: Floats, lengths: Ints, failed: Bools, states: int
) -> list[em.Track]:
    """A run that failed in fewer ticks than there are states counts only towards the spread of lives."""
    tracks = []
    for run, (length, has_failed) in enumerate(zip(lengths, failed, strict=True)):
        own, by_tick = windows.runs == run, np.full(length, np.nan)
        by_tick[windows.ticks[own]] = observations[own]
        if own.any() and (length >= states or not has_failed):
            tracks.append(em.Track(by_tick, bool(has_failed)))
    if not any(track.failed for track in tracks):
        raise InputError(
            "The runs that failed are far shorter than one that still runs, so they show no course of wear. "
            "Check the ages and --failed-column, or learn from the failures alone with `fit events`."
        )
    return tracks
