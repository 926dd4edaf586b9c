"""From raw rows to runs of a few readings, by an encoder that has learned from some of the assets."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.tables import column_key
from wearwatch.signals.windows import Patterns, RowScale, WindowDesign, WindowEncoder
from wearwatch_trainer.hsmm.fitting import Material
from wearwatch_trainer.hsmm.raw.network import RowEncoder, train_row_encoder
from wearwatch_trainer.hsmm.raw.sources import Hits, Snapshots
from wearwatch_trainer.hsmm.settings import RawSettings
from wearwatch_trainer.rul.screening import screen_columns
from wearwatch_trainer.rul.spikes import without_spikes
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.groundwork import NoSignalError

log = logging.getLogger(__name__)

_WINDOWS = 3000
_EXAMPLES = 8
_ROOM = 10.0  # A window so many times larger or smaller than any in training is no longer wear.


@dataclass(frozen=True)
class RawPart:
    """All that a model holds for its raw windows."""

    design: WindowDesign
    scale: RowScale
    patterns: Patterns
    network: RowEncoder
    examples: NDArray[np.float32]


class RawRows:
    def __init__(
        self, histories: Histories, runs: Runs, settings: RawSettings, keep: tuple[str, ...], seed: int
    ) -> None:
        self._source = (Snapshots if histories.recipe else Hits)(histories, runs, settings, keep)
        self._settings, self._seed, self._unit = settings, seed, histories.time_unit
        self._keep = tuple(
            own for own in keep if column_key(own) not in map(column_key, self._source.design.channels)
        )
        self._learned: dict[bytes, tuple[RawPart, Material]] = {}
        self.runs = self._source.runs

    def part(self, inputs: tuple[str, ...]) -> RawPart | None:
        """For a model of wear that reads these. None if it can do without."""
        part = self._learn(np.full(len(self.runs.lengths), True))[0]
        if set(inputs) & set(part.design.names):
            return part
        log.warning("Warning: the raw windows show nothing that changes slowly, as wear does.")
        return part if part.design.hits else None

    def material(self, known: Bools | None = None) -> Material:
        """Of all assets, as read by an encoder that has seen only the `known` ones."""
        return self._learn(np.full(len(self.runs.lengths), True) if known is None else known)[1]

    @cached_property
    def _scalars(self) -> tuple[tuple[str, ...], Floats, Bools]:
        try:
            names, runs, kept = screen_columns(self._source.names, self.runs, self._keep)
        except NoSignalError:
            return (), self.runs.readings[:, :0], np.zeros(0, np.bool_)
        return names, runs.readings, kept

    def _learn(self, known: Bools) -> tuple[RawPart, Material]:
        if known.tobytes() not in self._learned:
            names, scalars, kept = self._scalars
            part, readings = self._encoded(known)
            runs = without_spikes(replace(self.runs, readings=np.column_stack([readings, scalars])))
            kept = np.append(np.zeros(readings.shape[1], np.bool_), kept)
            material = Material((*part.design.names, *names), runs, kept, self._unit, self.material)
            self._learned[known.tobytes()] = part, material
        return self._learned[known.tobytes()]

    def _encoded(self, known: Bools) -> tuple[RawPart, Floats]:
        source, runs, random = self._source, self.runs, np.random.default_rng(self._seed)
        rows = source.windowed[known[runs.assets[source.windowed]]]
        if not len(rows):
            raise InputError(
                "Too few assets have a whole window of raw rows to hold any out. Lower --window-rows."
            )
        # By age and not by hit, or the bursts before failure would be nearly all that is learned from.
        rows = np.resize(random.permutation(rows), _WINDOWS)
        raw = np.array([source.window(row, random) for row in rows.tolist()])
        scale = _scale_of(raw)
        windows, ages = scale.scaled(scale.compressed(raw)), runs.ages[rows] / runs.last_ages[known].max()
        network = train_row_encoder(windows, ages, self._settings, self._seed)

        count = self._settings.network.features
        unreduced = WindowDesign(
            channels=source.design.channels,
            names=("",) * count,
            rows=source.design.rows,
            stride=source.design.stride,
        )
        features = source.read(
            WindowEncoder(unreduced, scale, Patterns(np.zeros(count), np.eye(count)), network.features)
        )
        is_known = known[runs.assets] & ~np.isnan(features).any(axis=1)
        patterns = _patterns_of(features[is_known], runs.ages[is_known], self._settings.patterns)
        return RawPart(source.design, scale, patterns, network, windows[:_EXAMPLES]), patterns.of(features)


def _scale_of(windows: Floats) -> RowScale:
    """The knee lies among a positive column's smallest values, and in the middle of one that swings both ways."""
    columns = [own[~np.isnan(own) & (own != 0)] for own in windows.reshape(-1, windows.shape[2]).T]
    knees = np.array(
        [np.quantile(np.abs(own), 0.1 if own.min() > 0 else 0.5) if len(own) else 1.0 for own in columns]
    )
    compressed = np.ma.masked_invalid(np.arcsinh(windows / knees))
    centres, spreads = (own(axis=(0, 1)).filled(0.0) for own in (compressed.mean, compressed.std))
    sizes = np.sinh(np.abs(compressed).mean(axis=1))
    least, most = sizes.min(axis=0).filled(0.0) / _ROOM, sizes.max(axis=0).filled(1.0) * _ROOM
    return RowScale(
        knees, centres, np.where(spreads > 1e-9, spreads, 1.0), np.arcsinh(least), np.arcsinh(most)
    )


def _patterns_of(features: Floats, ages: Floats, count: int) -> Patterns:
    """The principal components, each with a deviation of 1, and turned so that it rises with age."""
    origin = features.mean(axis=0)
    centred = features - origin
    variances, axes = (
        own[..., ::-1][..., :count] for own in np.linalg.eigh(centred.T @ centred / len(centred))
    )
    axes = axes / np.sqrt(np.maximum(variances, 1e-8 * variances[0] + 1e-30))
    return Patterns(origin, axes * np.where(ages @ centred @ axes < 0, -1.0, 1.0))
