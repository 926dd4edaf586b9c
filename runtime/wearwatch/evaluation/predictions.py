"""Histories driven through the engine, exactly as the daemon would take them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from wearwatch.bundle import hash_files
from wearwatch.engine import Cause, Engine, Group, Outputs
from wearwatch.errors import InputError, RunError
from wearwatch.ingest.histories import Histories, History, Layout, read_histories
from wearwatch.ingest.inputs import Sample
from wearwatch.messages import Health
from wearwatch.sensors.contract import Detector, Prognoser
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.units import ROW_UNIT, conversion_factor

log = logging.getLogger(__name__)

_SAMPLES_PER_BATCH = 8_000  # The engine is faster with more, but each takes several kB.
_ASSETS_AT_ONCE = 100


@dataclass(frozen=True)
class LifeTrack:
    """One asset's estimates at each of its samples."""

    history: History
    life: LifeDistribution


def prognoser_of(group: Group) -> Prognoser:
    if group.prognoser is None:
        names = ", ".join(f"{model.bundle.name} ({model.kind})" for model in group.models)
        lack = "tells no remaining life" if group.detectors else "does not read sensor histories"
        raise InputError(f"{names} {lack}. Give a model of remaining life, such as cmapss-fd001.")
    return group.prognoser


def read_for(group: Group, paths: Sequence[Path], layout: Layout, also: Sequence[str] = ()) -> Histories:
    """The columns that the group's models read and those in `also`, with ages in its unit."""
    if not group.detectors:
        prognoser_of(group)
    leading = Prognoser if group.prognoser else Detector
    manifest = next(own.bundle.manifest for own in group.models if isinstance(own.logic, leading))
    layout = replace(layout, needs_age=group.step_without_age is None, analyser=group.analyser)
    histories = read_histories(
        paths,
        layout,
        readings=(*group.readings, *also),
        usual_columns=manifest.training.columns,
        usual_unit=group.unit,
    )
    if group.step_without_age and ROW_UNIT in (histories.time_unit, group.unit):
        factor = group.step_without_age if histories.time_unit == ROW_UNIT else 1.0
    else:
        factor = age_factor(paths[0], histories.time_unit, group.unit)
    return histories if factor == 1 else histories.rescaled(factor, group.unit)


def age_factor(path: Path, unit: str, model_unit: str) -> float:
    """What turns the ages in a file into the model's."""
    if factor := conversion_factor(unit, model_unit):
        return factor
    raise InputError(
        f"{path} counts age in {unit}s and the model in {model_unit}s. Name another column "
        f"with --age-column, or pass --time-unit {model_unit} if they are the same thing."
    )


def warn_of_training_data(group: Group, paths: Sequence[Path]) -> None:
    digest = hash_files(paths)
    if any(model.bundle.manifest.training.data_sha256 == digest for model in group.models):
        log.warning("The model was trained on this very data, so these figures flatter it. Use other assets.")


def drive(engine: Engine, histories: Histories, *, each_sample: bool = False) -> Iterator[Outputs]:
    """Feed the assets to the engine one after another, a batch at a time. An asset may span several."""
    samples = chain.from_iterable(map(histories.samples, histories.assets))
    return _in_batches(engine, samples, _SAMPLES_PER_BATCH, each_sample=each_sample)


def _in_batches(
    engine: Engine, samples: Iterator[Sample], size: int, *, each_sample: bool = False
) -> Iterator[Outputs]:
    while batch := list(islice(samples, size)):
        outputs = engine.process(batch, each_sample=each_sample)
        for rejection in outputs.rejections:
            error = RunError if rejection.cause is Cause.INTERNAL else InputError
            raise error(f"Asset '{batch[rejection.position].asset}': {rejection.message}")
        del batch
        yield outputs
        del outputs


def each_health(groups: Sequence[Group], histories: Histories) -> Iterator[Health]:
    for outputs in drive(Engine(groups), histories, each_sample=True):
        yield from outputs.health


def last_health(groups: Sequence[Group], histories: Histories) -> list[Health]:
    """The assets take turns: the engine is then as fast with small batches, which take less memory."""
    engine, assets = Engine(groups), histories.assets
    fleets = (assets[first : first + _ASSETS_AT_ONCE] for first in range(0, len(assets), _ASSETS_AT_ONCE))
    turns = (turn for fleet in fleets for turn in zip_longest(*map(histories.samples, fleet)))
    batches = _in_batches(engine, filter(None, chain.from_iterable(turns)), _SAMPLES_PER_BATCH // 4)
    changed = dict.fromkeys(asset for outputs in batches for asset in outputs.changed)
    return [engine.health(asset) for asset in changed]


def life_tracks(group: Group, histories: Histories) -> list[LifeTrack]:
    parts = []
    for outputs in drive(Engine([group]), histories, each_sample=True):
        estimates = [estimate for estimate in outputs.estimates if estimate]
        means, quantiles = [own.mean for own in estimates], [own.quantiles for own in estimates]
        parts.append(
            LifeDistribution(np.array(means), np.array(quantiles), max(own.cap for own in estimates))
        )
    life, tracks, start = LifeDistribution.pooled(parts), [], 0
    for history in histories.assets:
        tracks.append(LifeTrack(history, life.take(slice(start, start + len(history.ages)))))
        start += len(history.ages)
    return tracks
