"""Remaining life for runs of samples from many assets, in one call of the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.maintenance import maintenance_time
from wearwatch.decisions.surge import STATE_SIZE, follow_surges, new_surge_state
from wearwatch.engine.groups import Group
from wearwatch.engine.state import AssetState, Estimate
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.tables import column_key
from wearwatch.prognostics.contract import Prognoser, Prognosis, advance_runs
from wearwatch.prognostics.distribution import LifeDistribution


@dataclass(frozen=True)
class Run:
    """Samples of one asset, in order of age, with no event between."""

    state: AssetState
    samples: Sequence[Sample]
    modifier_state: object = None


@dataclass(frozen=True)
class Forecast:
    track: bytes
    estimates: list[Estimate]
    surge_track: bytes


def forecast(group: Group, model: Prognoser, runs: Sequence[Run]) -> list[Forecast]:
    """One forecast a run. No state is changed, so a call that fails can be made again for fewer runs."""
    samples = [sample for run in runs for sample in run.samples]
    lengths = [len(run.samples) for run in runs]
    ends = np.cumsum(lengths).tolist()
    spans = [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
    ages = np.array([sample.age for sample in samples], dtype=np.float64)
    states = np.stack(
        [np.frombuffer(run.state.track, "<f8") if run.state.track else model.new_state() for run in runs]
    )
    model_ages = ages
    if group.modifier:
        given_back = [group.modifier[1].age_given_back(run.modifier_state) for run in runs]
        model_ages = ages - np.repeat(given_back, lengths)
    prognosis = model.assess(
        advance_runs(model, states, lengths, model_ages, _readings(samples, model.inputs))
    )
    life = _after_repairs(group, prognosis.life, runs, spans, ages)
    if not (np.isfinite(life.quantiles).all() and np.isfinite(life.mean).all()):
        raise ArithmeticError("the model gave a remaining life that is not a number")
    surge_states = np.stack([_surge_state(run.state) for run in runs])
    horizon, trusted = min(life.cap, model.typical_life), ~(prognosis.warming_up | prognosis.out_of_range)
    surges = follow_surges(group.policy.surge, horizon, surge_states, lengths, ages, life.mean, trusted)
    due_in = maintenance_time(life, group.policy.maintenance, model.typical_life)
    estimates = _estimates(prognosis, life, ages, due_in, surges)
    return [
        Forecast(state.astype("<f8").tobytes(), estimates[span], surge_state.astype("<f8").tobytes())
        for state, surge_state, span in zip(states, surge_states, spans, strict=True)
    ]


def estimate_from(life: LifeDistribution, age: float, group: Group, model: Prognoser) -> Estimate:
    """An estimate that comes from something other than a sample."""
    due_in = maintenance_time(life, group.policy.maintenance, model.typical_life)
    return Estimate(age, float(life.mean[0]), life.quantiles[0].tolist(), life.cap, float(due_in[0]))


def _surge_state(state: AssetState) -> Floats:
    stored = np.frombuffer(state.surge_track, "<f8")
    return stored if state.track and len(stored) == STATE_SIZE else new_surge_state()


def _readings(samples: Sequence[Sample], names: Sequence[str]) -> Floats:
    pick = itemgetter(*names) if len(names) > 1 else lambda values: (values[names[0]],)
    rows = []
    for sample in samples:
        try:
            rows.append(pick(sample.values))
        except KeyError:
            spellings = _spellings(tuple(sample.values), tuple(names))
            rows.append([math.nan if key is None else sample.values[key] for key in spellings])
    readings = np.array(rows, dtype=np.float64)
    readings[np.isinf(readings)] = np.nan
    return readings


@lru_cache(maxsize=256)
def _spellings(sent: tuple[str, ...], names: tuple[str, ...]) -> list[str | None]:
    by_key = {column_key(key): key for key in sent}
    return [by_key.get(column_key(name)) for name in names]


def _after_repairs(
    group: Group, life: LifeDistribution, runs: Sequence[Run], spans: Sequence[slice], ages: Floats
) -> LifeDistribution:
    if group.modifier is None:
        return life
    mean, quantiles = life.mean.copy(), life.quantiles.copy()
    for run, span in zip(runs, spans, strict=True):
        blended = group.modifier[1].blend(
            run.modifier_state, life.take(span), ages[span] + run.state.earlier_lives
        )
        if blended is not None:
            mean[span], quantiles[span] = blended.mean, blended.quantiles
    return LifeDistribution.from_quantiles(quantiles, life.cap, mean)


def _estimates(
    prognosis: Prognosis, life: LifeDistribution, ages: Floats, due_in: Floats, surges: Floats
) -> list[Estimate]:
    columns = (ages, life.mean, life.quantiles, due_in, prognosis.warming_up, prognosis.out_of_range, surges)
    estimates = [
        Estimate(age, mean, quantiles, life.cap, due, warming_up, out_of_range, None, surge)
        for age, mean, quantiles, due, warming_up, out_of_range, surge in zip(
            *(c.tolist() for c in columns), strict=True
        )
    ]
    for row, fault in prognosis.faults.items():
        estimates[row].fault = fault
    return estimates
