"""A detector's scores for runs of samples from many assets, in one call of the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from wearwatch.arrays import Bools
from wearwatch.decisions.anomaly import active_rows, main_contributors
from wearwatch.engine.columns import packed, readings_of, stacked, unstacked
from wearwatch.engine.groups import BoundDetector
from wearwatch.engine.state import Clock, Score, Watch
from wearwatch.ingest.inputs import Sample
from wearwatch.messages import Movement
from wearwatch.sensors.contract import Detection, advance_runs
from wearwatch.units import seconds_per


@dataclass(frozen=True)
class Scoring:
    """One row a sample, the runs end to end."""

    detector: BoundDetector
    detection: Detection
    active: Bools
    tracks: list[bytes]  # Of each run, as they are stored.
    clocks: list[Clock]

    @property
    def is_plain(self) -> Bools:
        plain = ~self.active
        plain[list(self.detection.causes)] = False
        return plain

    def score_at(self, row: int) -> Score:
        detection, is_active = self.detection, bool(self.active[row])
        deviations, names = detection.deviations[row], self.detector.inputs
        columns = main_contributors(deviations) if is_active else []
        return Score(
            float(detection.scores[row]),
            float(detection.limits[row]),
            is_active,
            bool(detection.warming_up[row]),
            detection.baselines[row],
            tuple(Movement(names[own], round(float(deviations[own]), 1)) for own in columns),
            detection.causes.get(row, ()),
        )


def score(detector: BoundDetector, watches: Sequence[Watch], runs: Sequence[Sequence[Sample]]) -> Scoring:
    """No state is changed, so a call that fails can be made again for fewer runs."""
    model, ages = detector.model, list[float]()
    clocks = [_follow_clock(detector, own.clock, run, ages) for own, run in zip(watches, runs, strict=True)]
    tracks = stacked(
        [
            own.track or packed(model.new_state() if own.is_mended else model.state_for(run[0].asset))
            for own, run in zip(watches, runs, strict=True)
        ]
    )
    readings = readings_of(list(chain.from_iterable(runs)), detector.inputs)
    detection = model.assess(advance_runs(model, tracks, list(map(len, runs)), np.array(ages), readings))
    if not math.isfinite(detection.scores.sum()):
        raise ArithmeticError("the model gave a score that is not a number")
    return Scoring(detector, detection, active_rows(detection), unstacked(tracks), clocks)


def _follow_clock(
    detector: BoundDetector, clock: Clock | None, samples: Sequence[Sample], ages: list[float]
) -> Clock:
    """Add each sample's age for the detector to `ages`. It runs on where the asset's counter is set back."""
    factor, usual = detector.age_factor or 0.0, detector.model.usual_step
    seconds = seconds_per(detector.model.unit)
    elapsed, last_age, last_ts = clock or Clock(0.0, math.inf, None)
    for sample in samples:
        # The time comes first: it means the same whatever unit the sender counts its ages in.
        step = (sample.ts - last_ts) / seconds if seconds and sample.ts and last_ts else 0.0
        if step <= 0:
            step = (sample.age - last_age) * factor
        elapsed = max(elapsed + (step if step > 0 else usual), math.nextafter(elapsed, math.inf))
        last_age, last_ts = sample.age, sample.ts
        ages.append(elapsed)
    return Clock(elapsed, last_age, last_ts)
