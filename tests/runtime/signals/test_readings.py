import numpy as np
import pytest
from scipy import signal, stats

from tests.support import vibration
from wearwatch.signals.analyser import Analyser, Snapshot
from wearwatch.signals.recipe import Recipe
from wearwatch.signals.settings import Bearing
from wearwatch.signals.waveform import FlawKind, Waveform

FORMS = [(5_000, 5_000), (12_000, 24_000), (25_600, 12_801), (25_600, 32_768), (48_000, 30_011)]
EACH_FORM = pytest.mark.parametrize(("rate", "points"), FORMS)


def analysis(points, rate, speed=np.nan, **recipe):
    return Analyser(Recipe(**recipe)).analyse([Snapshot({"x": Waveform.of(points, rate)}, speed)])[0]


def readings(*arguments, **recipe):
    return {name[2:]: own for name, own in analysis(*arguments, **recipe).readings.items()}


def sine(hz, rate, points):
    return np.sin(2 * np.pi * hz * np.arange(points) / rate + 0.3)


@pytest.mark.parametrize(("rate", "points"), [*FORMS, (25_600, 2_560), (1_600, 257)])
def test_statistics_and_bands_match_scipy(rate, points):
    x = 1.0 + np.random.default_rng(points).standard_t(5, points)
    found = readings(x, rate)
    assert found["rms"] == pytest.approx(x.std())
    assert found["peak"] == pytest.approx(np.abs(x - x.mean()).max())
    assert found["crest_factor"] == pytest.approx(np.abs(stats.zscore(x)).max())
    assert found["kurtosis"] == pytest.approx(stats.kurtosis(x, fisher=False))
    hz, density = signal.periodogram(x, rate, "hann")
    bands = [tuple(map(int, name.split("_")[1:])) for name in found if name.startswith("band")]
    assert len(bands) >= 4 and bands[-1][1] == rate / 2
    for low, high in bands:
        within = (hz >= low - 1e-6) & ((hz < high - 1e-6) | (high == rate / 2))
        assert found[f"band_{low}_{high}"] ** 2 == pytest.approx(density[within].sum() * hz[1])


@EACH_FORM
@pytest.mark.parametrize(("unit", "to_mm"), [("g", 9_806.65), ("m/s2", 1_000.0), ("mm/s", None)])
def test_velocity_is_that_of_the_tones_from_10_to_1000_hz(rate, points, unit, to_mm):
    inside, outside = {49.3: 0.2, 333.3: 1.0}, {2.7: 0.01, 1_700.0: 3.0}
    x = sum(size * sine(hz, rate, points) for hz, size in (inside | outside).items())
    speeds = [size * (to_mm / (2 * np.pi * hz) if to_mm else 1.0) for hz, size in inside.items()]
    assert readings(x, rate, unit=unit)["velocity_rms"] == pytest.approx(
        np.hypot(*speeds) / 2**0.5, rel=0.005
    )


@pytest.mark.parametrize(
    ("rate", "points", "unit"), [(1_600, 4_096, "g"), (25_600, 1_024, "g"), (25_600, 25_600, "other")]
)
def test_there_is_no_velocity_where_the_snapshot_cannot_tell_it(rate, points, unit):
    assert "velocity_rms" not in readings(sine(50, rate, points), rate, unit=unit)


@EACH_FORM
@pytest.mark.parametrize("rpm", [893.0, 1_797.0, 2_955.0])
def test_amplitudes_at_orders_follow_the_speed_and_do_not_depend_on_the_bins(rate, points, rpm):
    shaft, sizes = rpm / 60, {1: 0.5, 2: 0.2, 3: 0.05}
    modulation = 1 + 0.6 * sine(3.585 * shaft, rate, points) + 0.1 * sine(5.415 * shaft, rate, points)
    x = sum(size * sine(order * shaft, rate, points) for order, size in sizes.items())
    found = readings(
        x + 2 * modulation * sine(1_777, rate, points), rate, 1.01 * rpm, rpm="n", orders=vibration.ORDERS
    )
    assert [found[f"order_{own}x"] for own in sizes] == pytest.approx(list(sizes.values()), rel=0.01)
    assert [found["envelope_outer"], found["envelope_inner"]] == pytest.approx([1.2, 0.2], rel=0.01)
    assert found["envelope_ball"] < 0.01


@EACH_FORM
def test_the_envelope_of_impacts_matches_scipys_hilbert_transform(rate, points):
    x = vibration.snapshot(np.random.default_rng(0), 1.0, rate=rate, points=points).astype(float)
    edge, t = min(1_000, rate / 6), np.arange(points) / rate
    passed = signal.sosfiltfilt(signal.butter(24, edge, "high", fs=rate, output="sos"), x)
    envelope, window = np.abs(signal.hilbert(passed)), signal.get_window("hann", points)
    line = np.sum(
        window * (envelope - envelope.mean()) * np.exp(-2j * np.pi * 3.585 * vibration.RPM / 60 * t)
    )
    found = readings(x, rate, rpm=vibration.RPM, orders=vibration.ORDERS)["envelope_outer"]
    assert found == pytest.approx(2 * abs(line) / window.sum(), rel=0.02)


def test_orders_from_the_geometry_are_those_that_the_maker_publishes():
    assert Bearing(9, 0.3126, 1.537).orders == pytest.approx(vibration.ORDERS | {"cage": 0.39828}, abs=1e-3)


def test_a_snapshots_analysis_does_not_depend_on_its_batch():
    rng, analyser = np.random.default_rng(1), Analyser(Recipe(rpm="n", orders=vibration.ORDERS))
    snapshots = [
        Snapshot(
            {"x": Waveform.of(vibration.snapshot(rng, n % 3, rpm=rpm, points=2_999 + n % 2), 12_000)}, rpm
        )
        for n, rpm in enumerate(rng.uniform(900, 3_000, 61))
    ]
    assert analyser.analyse(snapshots) == [analyser.analyse([own])[0] for own in snapshots]


NOISE = np.random.default_rng(2).standard_normal(4_000)


@pytest.mark.parametrize(
    ("points", "kind"),
    [
        (NOISE[:0], FlawKind.EMPTY),
        (NOISE[:63], FlawKind.TOO_SHORT),
        (np.resize(NOISE, 2**19 + 1), FlawKind.TOO_LONG),
        (np.append(NOISE, np.nan), FlawKind.NOT_FINITE),
        (np.append(NOISE, -np.inf), FlawKind.NOT_FINITE),
        (NOISE * 1e200, FlawKind.NOT_FINITE),
        (np.full(4_000, 9.81), FlawKind.FLAT),
        (NOISE.clip(-2.8, 2.8), FlawKind.CLIPPED),
        (NOISE.clip(None, 1), FlawKind.CLIPPED),
        (sine(50.3, 4_000, 4_000).clip(-0.9, 0.9), FlawKind.CLIPPED),
        (NOISE.round().astype(np.int8), None),
        (sine(500, 4_000, 4_000), None),
        (sine(10.3, 4_000, 4_000).astype(np.float16), None),
        *(((size * sine(50.3, 4_000, 4_000)).round(), None) for size in (5.49, 20.6, 127.49)),
    ],
)
def test_flaws_are_told_from_coarse_but_sound_waveforms(points, kind):
    found = analysis(points, 4_000)
    assert (found.flaws["x"].kind if found.flaws else None) is kind
    assert bool(found.readings) == (kind in (None, FlawKind.CLIPPED))


def test_a_single_point_at_the_stated_range_is_clipping():
    assert analysis(NOISE, 4_000, full_scale=np.abs(NOISE).max()).flaws["x"].kind is FlawKind.CLIPPED
