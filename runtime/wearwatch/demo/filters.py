"""The demo's threshold scene: simulated air filters clog towards a limit on their pressure drop."""

from collections.abc import Mapping

import numpy as np

from wearwatch.demo.scene import Scene
from wearwatch.ingest.histories import Histories, History

MODEL = "threshold-example"
SIGNAL, LIMIT = "pressure_drop", 250.0
_CLEAN, _BEND, _NOISE = 60.0, 4.0, 2.5
_STEP = 40.0  # Hours between readings.
_HOURS = 2_400.0
_CLEANED_AT = 1_720.0


def scene() -> Scene:
    fleet = simulate_filters({"filter-1": 1_750.0, "filter-2": 2_500.0, "filter-3": np.inf}, _HOURS, seed=1)
    clogging, *others = fleet.assets
    since_cleaning = np.arange(len(clogging.ages)) % round(_CLEANED_AT / _STEP + 1)
    cleaned = History(clogging.asset, clogging.ages, clogging.readings[since_cleaning])
    return Scene(
        "Two filters clog towards a limit of 250 Pa, and one is cleaned in time. A third shows no trend.",
        "filter-*",
        (MODEL,),
        [
            (sample.age / _HOURS, sample)
            for history in (cleaned, *others)
            for sample in fleet.samples(history)
        ],
    )


def simulate_filters(lives: Mapping[str, float], hours: float, seed: int = 0) -> Histories:
    """Each filter reaches the limit after about its life in hours. Its record ends soon after, or at `hours`."""
    random, ages, assets = np.random.default_rng(seed), np.arange(0.0, hours + 1, _STEP), []
    for asset, life in lives.items():
        dust = np.cumsum(np.diff(ages, prepend=0.0) * random.gamma(10.0, 0.1, len(ages))) / life
        drop = _CLEAN + (LIMIT - _CLEAN) * ((1 + _BEND) ** dust - 1) / _BEND
        readings = (drop + random.normal(0.0, _NOISE, len(ages))).round(1)
        assets.append(History(asset, ages[dust < 1.06], readings[dust < 1.06, None]))
    return Histories((SIGNAL,), tuple(assets), "hour", "asset", "hours")
