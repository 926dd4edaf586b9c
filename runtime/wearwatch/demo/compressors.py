"""The demo's anomaly scene: simulated air compressors whose load changes by the hour."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.demo.scene import Scene
from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.inputs import Input

MODEL = "anomaly-example"
# Name -> (at no load, the rise to full load, the noise's standard deviation)
_SENSORS = {
    "load": (0.0, 100.0, 0.5),
    "current": (18.0, 42.0, 0.5),
    "pressure": (7.6, -0.7, 0.03),
    "oil_temperature": (58.0, 17.0, 0.4),
    "bearing_temperature": (44.0, 21.0, 0.4),
    "vibration": (1.2, 0.9, 0.05),
}
_START, _STEP_SECONDS = 1_767_571_200.0, 900.0
_SAMPLES, _FAULT_AT = 150, 90


def simulate_compressors(names: list[str], samples: int, seed: int) -> Histories:
    """Healthy running, a sample every 15 minutes. Each compressor's sensors have offsets of their own."""
    random = np.random.default_rng(seed)
    idle, rise, noise = np.array(list(_SENSORS.values())).T
    seconds, assets = _STEP_SECONDS * np.arange(samples), []
    for name in names:
        load = np.repeat(random.uniform(0.3, 1.0, samples // 4 + 1), 4)[:samples]
        offsets = 2 * noise * random.standard_normal(len(noise))
        readings: Floats = (
            idle + offsets + np.outer(load, rise) + noise * random.standard_normal((samples, len(noise)))
        )
        assets.append(History(name, seconds / 3_600, readings.round(2), False, _START + seconds))
    return Histories(tuple(_SENSORS), tuple(assets), "hour", "asset", "timestamp")


def scene() -> Scene:
    fleet = simulate_compressors(["compressor-7", "compressor-8"], _SAMPLES, seed=1)
    fault = np.clip((np.arange(_SAMPLES) - _FAULT_AT) / 10, 0, 1)
    for name, rise in (("bearing_temperature", 3.5), ("vibration", 0.3)):
        fleet.assets[0].readings[:, fleet.names.index(name)] += rise * fault
    script: list[tuple[float, Input]] = [
        (number / _SAMPLES, sample)
        for own in fleet.assets
        for number, sample in enumerate(fleet.samples(own))
    ]
    return Scene(
        "Of two compressors that have never failed, one's bearing runs too warm and rough for its load.",
        "compressor-*",
        (MODEL,),
        script,
    )
