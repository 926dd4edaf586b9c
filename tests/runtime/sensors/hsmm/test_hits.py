"""The stream of hits, against a plain loop. The stand-in network tells each row's place in the window apart."""

import numpy as np
import pytest

from wearwatch.sensors.hsmm.hits import HitStream
from wearwatch.signals.windows import HitDesign, Patterns, RowScale, WindowDesign, WindowEncoder

ROWS, STRIDE, PERIOD = 12, 5, 10.0
WEIGHTS = np.linspace(0, 1, ROWS)[:, None]


def new_stream():
    hits = HitDesign(slow=("load",), period=PERIOD)
    design = WindowDesign(channels=("energy",), names=("size", "gap"), rows=ROWS, stride=STRIDE, hits=hits)
    scale = RowScale(*(np.full(2, own) for own in (1.0, 0.0, 1.0, 0.0, 9.0)))
    patterns = Patterns(np.zeros(2), np.eye(2))
    return HitStream(WindowEncoder(design, scale, patterns, lambda own: (own * WEIGHTS).sum(axis=1)), hits)


def bursts():
    """With rows that hold only the load, a stretch with no hits, and one with no rows."""
    random = np.random.default_rng(0)
    ages = np.cumsum(random.lognormal(-2, 2, 600))
    ages[450:] += 11 * PERIOD
    readings = np.where(random.random((600, 2)) < (0.9, 0.2), random.lognormal(0, 1, (600, 2)), np.nan)
    readings[300:380, 0] = np.nan
    return ages, readings


def by_plain_loop(ages, readings):
    hits, last_hit, last, summaries = [], None, None, {}
    windows, loads, count = [], [], 0
    for row, (age, (energy, load)) in enumerate(zip(ages, readings, strict=True)):
        loads += [load] * (not np.isnan(load))
        if not np.isnan(energy):
            hits.append((energy, 0.0 if last_hit is None else age - last_hit))
            last_hit, count = age, count + 1
            if len(hits) % STRIDE == 0:
                windows.append((np.arcsinh((hits * ROWS)[-ROWS:]) * WEIGHTS).sum(axis=0))
        if last is None or age >= last + PERIOD:
            rate = (
                np.nan
                if last is None or age > last + 10 * PERIOD
                else np.log((count + 0.5) * PERIOD / (age - last))
            )
            summaries[row] = [*np.mean(windows or [(np.nan, np.nan)], axis=0), np.mean(loads or np.nan), rate]
            windows, loads, count, last = [], [], 0, age
    return summaries


def test_summaries_are_those_of_a_plain_loop():
    stream, expected = new_stream(), by_plain_loop(*bursts())
    taken = stream.take(stream.new_state(), *bursts())
    assert taken.rows.tolist() == list(expected)
    assert np.isnan(taken.readings[1:, 0]).any() and len(expected) > 20
    np.testing.assert_allclose(taken.readings, list(expected.values()), rtol=1e-5)


@pytest.mark.parametrize("size", [1, 7, 64])
def test_batches_change_no_digit(size):
    stream, (ages, readings) = new_stream(), bursts()
    whole, in_parts = stream.new_state(), stream.new_state()
    expected = stream.take(whole, ages, readings).readings
    parts = [slice(start, start + size) for start in range(0, len(ages), size)]
    given = np.concatenate([stream.take(in_parts, ages[own], readings[own]).readings for own in parts])
    np.testing.assert_array_equal(given, expected)
    np.testing.assert_array_equal(in_parts, whole)
