"""The moments of the training lives that an asset in service is compared with."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.chosen.neighbours import Neighbours
from wearwatch_trainer.selection.views import Views

_MOMENTS = 4000
_AGE_WEIGHT = 0.5  # The age counts for this much of all the sensors' features, on the scale of a distance.


def gather_neighbours(
    views: Views, features: Floats, target: Floats, offset: float, random: np.random.Generator
) -> tuple[Neighbours, Guess]:
    """The moments, and each row's guess from those of the other machines. The first feature is the age."""
    chances = views.chances(target)
    rows = random.choice(len(chances), min(_MOMENTS, len(chances)), replace=False, p=chances / chances.sum())
    centre, spread = features.mean(axis=0), features.std(axis=0)
    weights = np.divide(1.0, spread, out=np.zeros(len(spread)), where=spread > 1e-6)
    weights[0] *= _AGE_WEIGHT * np.sqrt(len(weights) - 1)
    moments = np.ascontiguousarray(((features[rows] - centre) * weights).T, np.float32)
    neighbours = Neighbours(centre, weights, moments, target[rows].astype(np.float32))
    kin = views.whole.kin[views.assets]
    return neighbours, neighbours.guess(features, offset, apart=(kin, kin[rows]))
