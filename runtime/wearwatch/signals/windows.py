"""Overlapping windows of raw rows, through a model's trained encoder, as a few named readings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats, Ints

if TYPE_CHECKING:
    from wearwatch.bundle import Bundle

DESIGN_FILE = "windows.json"
GRAPH_FILE = "windows.onnx"
SCALE_FILE = "row_scale.npz"
PATTERNS_FILE = "patterns.npz"
GRAPH_INPUT = "rows"

MOST_WINDOWS = 128  # Of one snapshot. In a longer one they are spread evenly, and overlap less.
# An LSTM saturates, so rows in a wrong unit would pass for a worn asset's. They get this reading instead,
# which every model's guard refuses.
WILD = 1e6
FINE, MISSING, OUTSIDE = range(3)  # What a column of a window may be.
_FURTHEST = 10.0  # Standard deviations.

# Scaled windows [N, rows, C] -> features [N, Z]
Network: TypeAlias = Callable[[NDArray[np.float32]], NDArray[Any]]


class HitDesign(msgspec.Struct, frozen=True, kw_only=True):
    slow: tuple[str, ...]  # The scalars that go past the windows.
    period: float  # In age: how often the hits are summed up for the model of remaining life.


class WindowDesign(msgspec.Struct, frozen=True, kw_only=True):
    channels: tuple[str, ...]  # The waveforms, or the columns of a hit.
    names: tuple[str, ...]  # Of the readings that the encoder gives.
    rows: int
    stride: int
    hits: HitDesign | None = None  # None where the rows are those of a snapshot.


@dataclass(frozen=True)
class RowScale:
    """Of C columns. Store it with `asdict`."""

    knees: Floats  # [C]: larger values are taken on a logarithmic scale, as energies span decades
    centres: Floats  # [C], after that
    spreads: Floats  # [C]
    least: Floats  # [C]: of a window's mean size, on that scale
    most: Floats  # [C]

    def compressed(self, rows: Floats) -> Floats:
        compressed: Floats = np.arcsinh(np.clip(np.ascontiguousarray(rows), -1e100, 1e100) / self.knees)
        return compressed

    def scaled(self, compressed: Floats) -> NDArray[np.float32]:
        """A missing value becomes the usual one."""
        scaled = np.clip((compressed - self.centres) / self.spreads, -_FURTHEST, _FURTHEST)
        return np.nan_to_num(scaled.astype(np.float32), copy=False)

    def troubles(self, compressed: Floats, starts: Ints, length: int) -> Ints:
        """[N, C], of the windows that begin at these rows."""
        is_read = ~np.isnan(compressed)
        # In whole numbers, so that a window's sum does not depend on the rows before it.
        sizes = (np.abs(np.where(is_read, compressed, 0.0)) * 2**20).astype(np.int64)
        running = np.zeros((len(sizes) + 1, 2, sizes.shape[1]), np.int64)
        np.cumsum(np.stack([is_read, sizes], axis=1), axis=0, out=running[1:])
        counts, sums = (running[starts + length] - running[starts]).transpose(1, 0, 2)
        means = sums / 2**20 / np.maximum(counts, 1)
        return np.where(2 * counts < length, MISSING, OUTSIDE * ((means < self.least) | (means > self.most)))


@dataclass(frozen=True)
class Patterns:
    """The K directions in which the Z features vary most. Store it with `asdict`."""

    origin: Floats  # [Z]
    axes: Floats  # [Z, K]

    def of(self, features: Floats) -> Floats:
        # One product a row: a single large one would round a row differently in another batch.
        readings: Floats = ((features - self.origin)[:, None] @ self.axes)[:, 0]
        return readings


class WindowEncoder:
    def __init__(self, design: WindowDesign, scale: RowScale, patterns: Patterns, network: Network) -> None:
        self.design, self.scale, self.patterns, self._network = design, scale, patterns, network
        self.channels, self.names = design.channels, design.names

    def encode(self, snapshots: Floats) -> Floats:
        """[N, n, C] -> [N, len(names)]: the mean over each snapshot's windows. NaN if it has none, or holds NaN."""
        readings = np.full((len(snapshots), len(self.names)), np.nan)
        for own, snapshot in zip(readings, snapshots, strict=True):
            if len(snapshot) < self.design.rows:
                continue
            rows, starts = windows_in(snapshot, self.design.rows, self.design.stride)
            if np.isfinite(rows).all():
                each, troubles = self.read(rows, starts)
                own[:] = WILD if troubles.any(axis=1).mean() > 0.5 else each.mean(axis=0)
        return readings

    def read(self, rows: Floats, starts: Ints) -> tuple[Floats, Ints]:
        """Of the windows that begin at these rows: the readings [N, K], and each column's trouble [N, C]."""
        compressed, length = self.scale.compressed(rows), self.design.rows
        features = self._network(cut(self.scale.scaled(compressed), starts, length))
        return self.patterns.of(features.astype(np.float64)), self.scale.troubles(compressed, starts, length)


def cut(rows: NDArray[Any], starts: Ints, length: int) -> NDArray[Any]:
    """[n, C] -> [N, length, C]"""
    windows: NDArray[Any] = np.lib.stride_tricks.sliding_window_view(rows, (length, rows.shape[1]))[starts, 0]
    return windows


def windows_in(snapshot: Floats, length: int, stride: int) -> tuple[Floats, Ints]:
    """The rows [n, C] that are read of a snapshot, less the sensor's offset, and where each window begins."""
    last = len(snapshot) - length
    if last // stride < MOST_WINDOWS:
        starts = np.arange(0, last + 1, stride)
    else:
        spread = np.arange(MOST_WINDOWS) * last // (MOST_WINDOWS - 1)
        snapshot = cut(snapshot, spread, length).reshape(-1, snapshot.shape[1])
        starts = np.arange(MOST_WINDOWS) * length
    by_channel = np.ascontiguousarray(snapshot.T, np.float64)  # The order of a sum follows the layout.
    with np.errstate(over="ignore", invalid="ignore"):
        return (by_channel - by_channel.mean(axis=1, keepdims=True)).T, starts


def design_in(bundle: "Bundle") -> WindowDesign | None:
    return bundle.document(DESIGN_FILE, WindowDesign) if DESIGN_FILE in bundle.manifest.files else None


def encoder_in(bundle: "Bundle", design: WindowDesign) -> WindowEncoder:
    graph = bundle.graph(GRAPH_FILE)

    def network(windows: NDArray[np.float32]) -> NDArray[Any]:
        # ONNX Runtime's last digits depend on the batch. A snapshot always makes the same one, and hits do not.
        batches = windows[:, None] if design.hits else [windows]
        return np.concatenate([graph.run({GRAPH_INPUT: own})[0] for own in batches])

    scale, patterns = RowScale(**bundle.tables(SCALE_FILE)), Patterns(**bundle.tables(PATTERNS_FILE))
    return WindowEncoder(design, scale, patterns, network)


def load_window_encoder(bundle: "Bundle") -> WindowEncoder | None:
    """For a model's snapshots. One that reads hits keeps its windows to itself."""
    design = design_in(bundle)
    return encoder_in(bundle, design) if design and not design.hits else None
