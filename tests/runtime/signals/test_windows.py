"""Windows of a snapshot, with a stand-in network whose features are a window's mean and mean square."""

import numpy as np
import pytest

from wearwatch.signals.windows import MOST_WINDOWS, WILD, Patterns, RowScale, WindowDesign, WindowEncoder


def encoder(seen=None):
    def network(windows):
        if seen is not None:
            seen.append(windows)
        return np.column_stack([windows.mean(axis=(1, 2)), (windows**2).mean(axis=(1, 2))])

    design = WindowDesign(channels=("a", "b"), names=("mean", "square"), rows=300, stride=30)
    scale = RowScale(*(np.full(2, own) for own in (1.0, 0.0, 1.0, 0.05, 3.0)))
    return WindowEncoder(design, scale, Patterns(np.zeros(2), np.eye(2)), network)


def noise(points, count=1):
    return np.random.default_rng(0).normal(size=(count, points, 2))


@pytest.mark.parametrize(("points", "count"), [(300, 1), (329, 1), (330, 2), (2560, 76)])
def test_a_reading_is_the_mean_over_overlapping_windows_whatever_the_offset(points, count):
    (snapshot,) = noise(points)
    rows = np.arcsinh(snapshot - snapshot.mean(axis=0))
    windows = np.array([rows[30 * own : 30 * own + 300] for own in range(count)])
    readings = encoder().encode(snapshot[None] + 9.81)[0]
    assert readings == pytest.approx([windows.mean(), (windows**2).mean()], abs=1e-6)


def test_a_long_snapshot_is_read_to_its_end_in_a_bounded_number_of_windows():
    seen, snapshots = [], noise(200_000)
    snapshots[0, -1] = 1000.0
    encoder(seen).encode(snapshots)
    assert [own.shape for own in seen] == [(MOST_WINDOWS, 300, 2)]
    assert seen[0][-1, -1, 0] == seen[0][..., 0].max() > 7


def test_only_the_snapshot_at_fault_loses_its_readings():
    snapshots = noise(600, 5)
    snapshots[1, 7, 0], snapshots[2, :, 1], snapshots[3] = (
        np.nan,
        1000 * snapshots[2, :, 1],
        snapshots[3] / 1000,
    )
    readings = encoder().encode(snapshots)
    assert np.isnan(readings[1]).all() and (readings[2:4] == WILD).all()
    assert (readings[4] == encoder().encode(np.asfortranarray(snapshots[4:]))[0]).all()
    assert np.isnan(encoder().encode(snapshots[:, :299])).all()
