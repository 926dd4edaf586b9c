"""Remaining life for runs of samples from many assets, in one call of the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from operator import attrgetter

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.abort import endurance
from wearwatch.decisions.maintenance import MaintenanceRule, maintenance_rule
from wearwatch.decisions.surge import STATE_SIZE, follow_surges, new_surge_state
from wearwatch.engine.cadence import next_sample_in, recent_steps
from wearwatch.engine.columns import packed, readings_of, stacked, unstacked
from wearwatch.engine.groups import Group
from wearwatch.engine.state import AssetState, Estimate
from wearwatch.ingest.inputs import Sample
from wearwatch.messages import Movement
from wearwatch.sensors.contract import LIVES_AHEAD, Explainer, Prognoser, Prognosis, advance_runs
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.wording import faults_in_words

_MOVEMENTS_NAMED = 3
_LEAST_MOVEMENT = 1.5  # Standard deviations.
_NEW_SURGE_TRACK = packed(new_surge_state())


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
    typical_lives: Floats | None = None  # Where each row has its own, `rule` and `due_in` do not hold for it.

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
                _rounded(
                    endurance(self.group.policy.abort, life, self.next_sample_in[rows]),
                    life.cap,
                    self.horizon,
                ).tolist(),
                _movements(self.group.explainer, self.group.inputs, self.row_states[rows]),
                self.next_sample_in[rows].tolist(),
                map(tuple, self.steps[rows].tolist()),
                self.age_given_back[rows].tolist(),
            )
        )
        self._complete(estimates, rows)
        return estimates

    def _complete(self, estimates: list[Estimate], rows: Ints | list[int]) -> None:
        """With what only some models and rows have."""
        prognosis, model = self.prognosis, self.group.prognoser
        for row, own in zip(rows if prognosis.causes else (), estimates, strict=False):
            own.causes = prognosis.causes.get(row, ())
            own.fault = own.fault or faults_in_words(own.causes) or None
        if prognosis.details is not None:
            for own, details in zip(estimates, prognosis.details[rows].tolist(), strict=True):
                own.details = tuple(details)
        if prognosis.withheld is not None:
            for own, is_withheld in zip(estimates, prognosis.withheld[rows].tolist(), strict=True):
                own.is_withheld = is_withheld
        if self.typical_lives is not None and model:
            for own, life in zip(estimates, self.typical_lives[rows].tolist(), strict=True):
                own.typical_life, own.cap = life, LIVES_AHEAD * life
            reconsider(estimates, self.group, model)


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
    tracks = stacked([state.track or group.new_track for state in states])
    if group.modifier:
        model_ages = ages - np.repeat(list(map(group.modifier[1].age_given_back, modifier_states)), lengths)
    drift_size = getattr(model, "drift_size", tracks.shape[1]) if group.explainer else 0
    row_states = tracks if len(samples) == len(runs) else np.empty((len(samples), drift_size))
    features = advance_runs(
        model, tracks, lengths, model_ages, readings_of(samples, group.inputs), row_states
    )
    prognosis = model.assess(features)
    life = _after_repairs(group, prognosis.life, states, modifier_states, starts, ages)
    if not math.isfinite(life.quantiles.sum() + life.mean.sum()):
        raise ArithmeticError("the model gave a remaining life that is not a number")
    own_lives = None if prognosis.typical_lives is None else _on_ladder(prognosis.typical_lives)
    rule = maintenance_rule(model, group.policy, life.cap, None if own_lives is None else own_lives.max())
    horizon, life = rule.horizon, _as_shown(life, rule.horizon, own_lives)
    surge_tracks = stacked(list(map(_surge_track, states)))
    trusted = ~(prognosis.warming_up | prognosis.out_of_range) & group.follows_surges
    surges = follow_surges(group.policy.surge, horizon, surge_tracks, lengths, ages, life.mean, trusted)
    due_in = rule.due_in(life, model_ages, prognosis.warming_up, prognosis.out_of_range)
    steps = recent_steps(
        [own.estimate or own.withheld for own in states], lengths, ages, getattr(model, "usual_step", 0.0)
    )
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
        unstacked(tracks),
        unstacked(surge_tracks),
        own_lives,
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
    by_life: dict[float | None, list[Estimate]] = {}
    for own in estimates:
        by_life.setdefault(own.typical_life, []).append(own)
    for typical_life, alike in by_life.items():
        _reconsider_alike(alike, group, model, typical_life)


def _reconsider_alike(
    estimates: Sequence[Estimate], group: Group, model: Prognoser, typical_life: float | None
) -> None:
    fields = attrgetter("mean", "quantiles", "age", "age_given_back", "warming_up", "out_of_range")
    means, quantiles, ages, given_back, *doubts = map(np.array, zip(*map(fields, estimates), strict=True))
    life = LifeDistribution(means, quantiles, max(own.cap for own in estimates))
    rule = maintenance_rule(model, group.policy, life.cap, typical_life)
    due_in = rule.due_in(life, ages - given_back, *doubts)
    due_in = due_in if typical_life is None else rule.put_off(due_in, life)
    next_in = np.array([own.next_sample_in for own in estimates])
    lasting = _rounded(endurance(group.policy.abort, life, next_in), life.cap, rule.horizon)
    for own, due, lasts in zip(estimates, due_in.tolist(), lasting.tolist(), strict=True):
        own.due_in, own.endurance = due, None if own.endurance is None else lasts


def _on_ladder(lives: Floats) -> Floats:
    """In steps of a fifth, so that a fleet shares a few rules and an asset's lead time stands still."""
    rungs, rows = np.unique(np.round(4 * np.log2(lives)), return_inverse=True)
    return np.array([float(f"{2 ** (rung / 4):.2g}") for rung in rungs])[rows]


def _as_shown(life: LifeDistribution, horizon: float, own_lives: Floats | None) -> LifeDistribution:
    if own_lives is None:
        cap = life.cap
        return LifeDistribution(
            _rounded(life.mean, cap, horizon), _rounded(life.quantiles, cap, horizon), cap
        )
    figures = np.column_stack([life.mean, life.quantiles])
    for own in np.unique(own_lives).tolist():
        figures[own_lives == own] = _rounded(figures[own_lives == own], LIVES_AHEAD * own, own)
    return LifeDistribution(figures[:, 0], figures[:, 1:], life.cap)


def _rounded(life: Floats, cap: float, horizon: float) -> Floats:
    """For the messages, to six digits of the horizon: here it costs a twentieth of what it would one by one."""
    return np.where(life < cap, np.minimum(life.round(5 - math.floor(math.log10(horizon))), cap), cap)


def _surge_track(state: AssetState) -> bytes:
    return state.surge_track if state.track and len(state.surge_track) == 8 * STATE_SIZE else _NEW_SURGE_TRACK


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
