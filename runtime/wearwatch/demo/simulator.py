"""A simulated turbofan that a model trained on C-MAPSS FD001 can read.

One hidden wear level grows exponentially from a random start, and the engine fails when it reaches 1.
Each sensor moves with it, along a straight line plus noise. The lines' ends and the noise are rounded
averages of FD001; no row of that data set is used.
"""

import numpy as np

from wearwatch.ingest.histories import Histories, History

# Name -> (at wear 0, at failure, the noise's standard deviation)
_SENSORS = {
    "op1": (0.0, 0.0, 0.002),
    "op2": (0.0, 0.0, 0.0003),
    "op3": (100.0, 100.0, 0.0),
    "s1": (518.67, 518.67, 0.0),
    "s2": (642.05, 643.7, 0.3),
    "s3": (1583.0, 1602.3, 4.0),
    "s4": (1396.2, 1429.4, 4.0),
    "s5": (14.62, 14.62, 0.0),
    "s6": (21.61, 21.61, 0.0),
    "s7": (554.58, 551.43, 0.4),
    "s8": (2388.015, 2388.24, 0.03),
    "s9": (9054.0, 9080.0, 4.2),
    "s10": (1.3, 1.3, 0.0),
    "s11": (47.15, 48.17, 0.1),
    "s12": (522.45, 519.75, 0.3),
    "s13": (2388.015, 2388.24, 0.03),
    "s14": (8137.0, 8150.0, 3.1),
    "s15": (8.392, 8.523, 0.02),
    "s16": (0.03, 0.03, 0.0),
    "s17": (391.25, 396.3, 0.9),
    "s18": (2388.0, 2388.0, 0.0),
    "s19": (100.0, 100.0, 0.0),
    "s20": (39.06, 38.43, 0.1),
    "s21": (23.434, 23.064, 0.06),
}
_GROWTH = 4.0
_INITIAL_WEAR = (0.05, 0.35)


def simulate_fleet(lives: dict[str, int], seed: int = 0) -> Histories:
    """Runs to failure of the given lengths, in cycles, by asset name."""
    random = np.random.default_rng(seed)
    unworn, failed, noise = np.array(list(_SENSORS.values())).T
    assets = []
    for asset, life in lives.items():
        ages = np.arange(1.0, life + 1)
        initial = random.uniform(*_INITIAL_WEAR)
        wear = initial + (1 - initial) * np.expm1(_GROWTH * ages / life) / np.expm1(_GROWTH)
        readings = (
            unworn + wear[:, None] * (failed - unworn) + noise * random.standard_normal((life, len(noise)))
        )
        assets.append(History(asset, ages, readings.round(4)))
    return Histories(tuple(_SENSORS), tuple(assets), "cycle", "asset", "age")
