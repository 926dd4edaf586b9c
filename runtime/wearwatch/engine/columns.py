"""Between samples and stored states on one side, and a sensor model's arrays on the other."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, repeat
from operator import itemgetter

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.tables import column_key


def packed(state: Floats) -> bytes:
    return state.astype("<f8").tobytes()


def stacked(tracks: list[bytes]) -> Floats:
    return np.frombuffer(b"".join(tracks), "<f8").astype(np.float64).reshape(len(tracks), -1)


def unstacked(rows: Floats) -> list[bytes]:
    data, size = rows.astype("<f8", copy=False).tobytes(), 8 * rows.shape[1]
    return [data[start : start + size] for start in range(0, len(data), size)]


def readings_of(samples: Sequence[Sample], names: tuple[str, ...]) -> Floats:
    if not names:
        return np.empty((len(samples), 0))
    pick = itemgetter(*names) if len(names) > 1 else lambda values: (values[names[0]],)
    try:
        rows = [pick(sample.values) for sample in samples]
    except KeyError:
        rows = [
            tuple(map(own.values.get, _spellings(tuple(own.values), names), repeat(math.nan)))
            for own in samples
        ]
    readings = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * len(names)).reshape(
        len(rows), -1
    )
    readings[np.isinf(readings)] = np.nan
    return readings


def readings_in(values: dict[str, float], names: tuple[str, ...]) -> list[float]:
    return [values.get(own, math.nan) for own in _spellings(tuple(values), names)]


@lru_cache(maxsize=256)
def _spellings(sent: tuple[str, ...], names: tuple[str, ...]) -> list[str]:
    by_key = {column_key(key): key for key in sent}
    return [name if name in sent else by_key.get(column_key(name), name) for name in names]
