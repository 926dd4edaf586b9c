"""Remaining life for runs of samples from many assets, in one call of the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, repeat
from operator import attrgetter, itemgetter

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.abort import endurance
from wearwatch.decisions.maintenance import MaintenanceRule, maintenance_rule
from wearwatch.decisions.surge import STATE_SIZE, follow_surges, new_surge_state
from wearwatch.engine.cadence import next_sample_in, recent_steps
from wearwatch.engine.groups import Group
from wearwatch.engine.state import AssetState, Estimate
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.tables import column_key
from wearwatch.messages import Movement
from wearwatch.sensors.contract import Explainer, Prognoser, Prognosis, advance_runs
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.wording import faults_in_words

_MOVEMENTS_NAMED = 3
_LEAST_MOVEMENT = 1.5  # Standard deviations.
_NEW_SURGE_TRACK = new_surge_state().astype("<f8").tobytes()


@dataclass(frozen=True)
class Forecast:
    """One row a sample, the runs end to end."""

    group: Group
    horizon: float  # How far the model looks ahead.
    starts: Ints  # Of the runs.
    ages: Floats
    prognosis: Prognosis
    life: LifeDistribution  # After repairs.
    due_in: Floats
    surges: Floats
    rule: MaintenanceRule
    steps: Floats  # [N, 3]: the latest in age.
    next_sample_in: Floats
    age_given_back: Floats
    row_states: Floats  # After each row, what the model needs of its state to say which sensors have moved.
    tracks: list[bytes]  # Of each run, as they are stored.
    surge_tracks: list[bytes]

    def estimates(self, rows: Ints | list[int]) -> list[Estimate]:
        """Making them is the dearest part, so the engine asks only for those that it needs."""
        life, prognosis, faults = self.life.take(rows), self.prognosis, self.prognosis.faults
        estimates = list(
            map(
                Estimate,
                self.ages[rows].tolist(),
                life.mean.tolist(),
                life.quantiles.tolist(),
                repeat(life.cap),
                self.due_in[rows].tolist(),
                prognosis.warming_up[rows].tolist(),
                prognosis.out_of_range[rows].tolist(),
                map(faults.get, rows) if faults else repeat(None),
                self.surges[rows].tolist(),
                _rounded(endurance(self.group.policy.abort, life), life.cap, self.horizon).tolist(),
                _movements(self.group.explainer, self.group.inputs, self.row_states[rows]),
                self.next_sample_in[rows].tolist(),
                map(tuple, self.steps[rows].tolist()),
                self.age_given_back[rows].tolist(),
            )
        )
        for row, own in zip(rows if prognosis.causes else (), estimates, strict=False):
            own.causes = prognosis.causes.get(row, ())
            own.fault = own.fault or faults_in_words(own.causes) or None
        return estimates


def forecast(
    group: Group,
    model: Prognoser,
    states: Sequence[AssetState],
    runs: Sequence[Sequence[Sample]],
    modifier_states: Sequence[object] = (),
) -> Forecast:
    """A run is one asset's samples, in order of age, with no event between.

    No state is changed, so a call that fails can be made again for fewer runs.
    """
    samples, lengths = list(chain.from_iterable(runs)), np.fromiter(map(len, runs), np.int64, len(runs))
    starts = np.cumsum(lengths) - lengths
    ages = model_ages = np.array([sample.age for sample in samples], dtype=np.float64)
    tracks = _stacked([state.track or group.new_track for state in states])
    if group.modifier:
        model_ages = ages - np.repeat(list(map(group.modifier[1].age_given_back, modifier_states)), lengths)
    drift_size = getattr(model, "drift_size", tracks.shape[1]) if group.explainer else 0
    row_states = tracks if len(samples) == len(runs) else np.empty((len(samples), drift_size))
    features = advance_runs(model, tracks, lengths, model_ages, _readings(samples, group.inputs), row_states)
    prognosis = model.assess(features)
    life = _after_repairs(group, prognosis.life, states, modifier_states, starts, ages)
    if not math.isfinite(life.quantiles.sum() + life.mean.sum()):
        raise ArithmeticError("the model gave a remaining life that is not a number")
    rule = maintenance_rule(model, group.policy, life.cap)
    horizon = rule.horizon
    life = LifeDistribution(
        _rounded(life.mean, life.cap, horizon), _rounded(life.quantiles, life.cap, horizon), life.cap
    )
    surge_tracks = _stacked(list(map(_surge_track, states)))
    trusted = ~(prognosis.warming_up | prognosis.out_of_range)
    surges = follow_surges(group.policy.surge, horizon, surge_tracks, lengths, ages, life.mean, trusted)
    due_in = rule.due_in(life, model_ages, prognosis.warming_up, prognosis.out_of_range)
    steps = recent_steps([own.estimate for own in states], lengths, ages, getattr(model, "usual_step", 0.0))
    return Forecast(
        group,
        horizon,
        starts,
        ages,
        prognosis,
        life,
        due_in,
        surges,
        rule,
        steps,
        next_sample_in(steps),
        ages - model_ages,
        row_states,
        _unstacked(tracks),
        _unstacked(surge_tracks),
    )


def estimate_from(
    life: LifeDistribution, age: float, group: Group, model: Prognoser, age_given_back: float = 0.0
) -> Estimate:
    """An estimate that comes from something other than a sample."""
    estimate = Estimate(
        age, float(life.mean[0]), life.quantiles[0].tolist(), life.cap, 0.0, age_given_back=age_given_back
    )
    reconsider([estimate], group, model)
    return estimate


def reconsider(estimates: Sequence[Estimate], group: Group, model: Prognoser) -> None:
    """Bring stored estimates in line with today's policy, in place."""
    fields = attrgetter("mean", "quantiles", "age", "age_given_back", "warming_up", "out_of_range")
    means, quantiles, ages, given_back, *doubts = map(np.array, zip(*map(fields, estimates), strict=True))
    life = LifeDistribution(means, quantiles, max(own.cap for own in estimates))
    rule = maintenance_rule(model, group.policy, life.cap)
    due_in = rule.due_in(life, ages - given_back, *doubts).tolist()
    lasting = _rounded(endurance(group.policy.abort, life), life.cap, rule.horizon)
    for own, due, lasts in zip(estimates, due_in, lasting.tolist(), strict=True):
        own.due_in, own.endurance = due, None if own.endurance is None else lasts


def _rounded(life: Floats, cap: float, horizon: float) -> Floats:
    """For the messages, to six digits of the horizon: here it costs a twentieth of what it would one by one."""
    return np.where(life < cap, np.minimum(life.round(5 - math.floor(math.log10(horizon))), cap), cap)


def _stacked(tracks: list[bytes]) -> Floats:
    return np.frombuffer(b"".join(tracks), "<f8").astype(np.float64).reshape(len(tracks), -1)


def _unstacked(rows: Floats) -> list[bytes]:
    data, size = rows.astype("<f8", copy=False).tobytes(), 8 * rows.shape[1]
    return [data[start : start + size] for start in range(0, len(data), size)]


def _surge_track(state: AssetState) -> bytes:
    return state.surge_track if state.track and len(state.surge_track) == 8 * STATE_SIZE else _NEW_SURGE_TRACK


def _readings(samples: Sequence[Sample], names: tuple[str, ...]) -> Floats:
    if not names:
        return np.empty((len(samples), 0))
    pick = itemgetter(*names) if len(names) > 1 else lambda values: (values[names[0]],)
    try:
        rows = [pick(sample.values) for sample in samples]
    except KeyError:
        rows = [
            tuple(map(own.values.get, _spellings(tuple(own.values), names), repeat(math.nan)))
            for own in samples
        ]
    readings = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * len(names)).reshape(
        len(rows), -1
    )
    readings[np.isinf(readings)] = np.nan
    return readings


@lru_cache(maxsize=256)
def _spellings(sent: tuple[str, ...], names: tuple[str, ...]) -> list[str]:
    by_key = {column_key(key): key for key in sent}
    return [name if name in sent else by_key.get(column_key(name), name) for name in names]


def _movements(model: Explainer | None, names: tuple[str, ...], states: Floats) -> list[tuple[Movement, ...]]:
    moved: list[tuple[Movement, ...]] = [()] * len(states)
    if model is None:
        return moved
    drift = model.drift(states).round(1)
    size = np.abs(drift)
    rows = np.flatnonzero(size.max(axis=1) >= _LEAST_MOVEMENT)
    columns = np.argsort(-size[rows], axis=1, kind="stable")[:, :_MOVEMENTS_NAMED]
    distances = drift[rows[:, None], columns]
    counts = (np.abs(distances) >= _LEAST_MOVEMENT).sum(axis=1).tolist()
    movements = tuple(
        map(Movement, map(names.__getitem__, columns.ravel().tolist()), distances.ravel().tolist())
    )
    for row, start, count in zip(
        rows.tolist(), range(0, len(movements), columns.shape[1]), counts, strict=True
    ):
        moved[row] = movements[start : start + count]
    return moved


def _after_repairs(
    group: Group,
    life: LifeDistribution,
    states: Sequence[AssetState],
    modifier_states: Sequence[object],
    starts: Ints,
    ages: Floats,
) -> LifeDistribution:
    if group.modifier is None:
        return life
    mean, quantiles = life.mean.copy(), life.quantiles.copy()
    spans = map(slice, starts, [*starts[1:], len(ages)])
    for state, own, span in zip(states, modifier_states, spans, strict=True):
        if (
            blended := group.modifier[1].blend(own, life.take(span), ages[span] + state.earlier_lives)
        ) is not None:
            mean[span], quantiles[span] = blended.mean, blended.quantiles
    return LifeDistribution.from_quantiles(quantiles, life.cap, mean)
