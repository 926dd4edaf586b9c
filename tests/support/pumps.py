"""A small simulated fleet with nothing of C-MAPSS about it, for training `rul` models in a second or two."""

import csv
from dataclasses import replace

import numpy as np

from wearwatch.engine import Group
from wearwatch.evaluation.accuracy import true_life
from wearwatch.evaluation.predictions import life_tracks
from wearwatch.ingest.histories import Histories, History
from wearwatch.sensors.distribution import LifeDistribution

NAMES = ("speed", "vibration", "temperature", "flow", "noise", "serial")


def pumps(count=30, seed=0, *, speeds=(1500.0,), uneven=False):
    """Lives of about 600 hours, sampled every 10. `speed` is the regime; `noise` and `serial` tell nothing."""
    random, assets = np.random.default_rng(seed), []
    for number in range(count):
        life = 600 * np.exp(0.25 * random.normal())
        ages = np.cumsum(random.uniform(3, 17, 400) if uneven else np.full(400, 10.0))
        ages = ages[ages <= life]
        wear, speed = (ages / ages[-1]) ** 2, random.choice(speeds, len(ages))
        noise = random.normal(size=(5, len(ages)))
        columns = (
            speed + noise[0],
            2 + speed / 300 + 3 * wear + 0.15 * noise[1],
            40 + speed / 20 + 12 * wear + noise[2],
            speed / 10 - 20 * wear + 1.5 * noise[3],
            noise[4],
            np.full(len(ages), 7.0),
        )
        assets.append(History(f"pump {number}", ages, np.column_stack(columns)))
    return Histories(NAMES, tuple(assets), "hour", "pump", "hours")


def each(histories, change):
    return replace(histories, assets=tuple(map(change, histories.assets)))


def with_column(histories, name, values_of):
    wider = each(
        histories, lambda own: replace(own, readings=np.column_stack([own.readings, values_of(own)]))
    )
    return replace(wider, names=(*histories.names, name))


def write_csv(path, histories):
    with path.open("w", newline="") as out:
        writer = csv.writer(out)
        writer.writerow(["pump", "hours", *histories.names])
        for own in histories.assets:
            writer.writerows([own.asset, *row] for row in np.column_stack([own.ages, own.readings]).round(3))
    return path


def estimates(model, histories):
    """Through the engine: the distribution and the truth at every row of runs to failure."""
    tracks = life_tracks(Group([model]), histories)
    truth = np.concatenate([true_life(track, 0.0) for track in tracks])
    return LifeDistribution.pooled([track.life for track in tracks]), truth
