"""`hsmm` on simulated acoustic-emission hits: its accuracy beside plain averages and the age alone, and its cost.

Five specimens of about 100,000 hits train each model, and twelve others are scored. The averages are the mean
of each column's logarithm and the rate of hits, over 200 spans of a typical life.
"""

import logging
import tempfile
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.waveform_lives import Scored, interval, resampled
from tests.support.hits import specimens
from wearwatch.cli.common import print_table
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.ingest.histories import Histories, History
from wearwatch.kinds import Model, load_model
from wearwatch.sensors.contract import advance_runs
from wearwatch_trainer import hsmm

HITS = 100_000
SPAN = 25.0


def last_of_spans(history: History) -> np.ndarray:
    return np.flatnonzero(np.diff(history.ages // SPAN, append=np.inf))


def averaged(histories: Histories) -> Histories:
    assets = []
    for own in histories.assets:
        ends = last_of_spans(own)
        starts, is_read = np.append(0, ends[:-1] + 1), ~np.isnan(own.readings)
        sums, counts = (
            np.add.reduceat(each, starts) for each in (np.nan_to_num(np.log(own.readings)), 1.0 * is_read)
        )
        rates = np.log(counts[:, 0] / np.diff(own.ages[ends], prepend=0.0))
        readings = np.column_stack([sums / np.where(counts, counts, np.nan), rates])
        assets.append(replace(own, ages=own.ages[ends], readings=readings))
    return replace(histories, names=(*histories.names, "rate"), assets=tuple(assets))


def scored(model: Model, histories: Histories, history: History) -> Scored:
    """At the last row of each span."""
    logic, rows = model.logic, last_of_spans(history)
    readings = history.readings[:, [histories.names.index(name) for name in logic.inputs]]
    features = advance_runs(logic, logic.new_state()[None], [len(readings)], history.ages, readings)
    return Scored.of(LifeTrack(replace(history, ages=history.ages[rows]), logic.assess(features[rows]).life))


def serving(model: Model, histories: Histories, burst: int, count: int) -> tuple[int, int]:
    """Microseconds for each hit, and the size of a state."""
    engine, samples = Engine([Group([model])]), list(islice(histories.samples(histories.assets[0]), count))
    start = time.process_time()
    for first in range(0, count, burst):
        engine.process(samples[first : first + burst])
    return round(1e6 * (time.process_time() - start) / count), len(engine.state(samples[0].asset).track)


def main() -> None:
    logging.disable(logging.WARNING)
    known, unseen, rows = specimens(5, HITS, seed=10), specimens(12, HITS, seed=11), []
    ways = {
        "hsmm on raw windows": (known, unseen, "hsmm", hsmm.RawSettings(slow=("strain",))),
        "hsmm on averages": (averaged(known), averaged(unseen), "hsmm", None),
        "age alone": (averaged(known), averaged(unseen), "age", None),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (training, others, estimator, raw) in ways.items():
            start = time.process_time()
            trained = hsmm.train(training, hsmm.Settings(estimator=estimator), raw=raw)
            seconds, model = (
                time.process_time() - start,
                load_model(hsmm.write_model(trained, Path(folder)).folder),
            )
            scores = np.array([list(vars(scored(model, others, own)).values()) for own in others.assets]).T
            styles = zip(map(resampled, scores), (".0f", ".0%", ".0f"), strict=True)
            rows.append((name, *(interval(*own) for own in styles), round(seconds)))
            if raw:
                speeds = [
                    (burst, *serving(model, unseen, burst, min(3000 * burst, 60_000)))
                    for burst in (1, 30, 1000)
                ]
    print_table(
        "On simulated specimens, in seconds (90% interval over specimens)",
        ("model", "RMSE", "90% interval covers", "its width", "CPU to train"),
        rows,
    )
    print_table("The engine's CPU time", ("hits in a batch", "µs for each hit", "state, bytes"), speeds)


if __name__ == "__main__":
    main()
