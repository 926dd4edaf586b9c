"""A detector's scores and alerts on recorded histories, and how they compare with labelled periods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearwatch.arrays import Bools, Floats, stretch_bounds
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.predictions import drive
from wearwatch.ingest.histories import Histories, History
from wearwatch.messages import Alert, AlertState, Excursion, Status, whole

_LEAST_REACH = 30  # Rows: a control chart takes some to settle.


@dataclass(frozen=True)
class ScoreTrack:
    """One asset, row by row."""

    history: History
    scores: Floats
    limits: Floats
    active: Bools
    warming_up: Bools
    sensors: list[tuple[str, ...]]
    alerts: list[range]  # The rows during which each was open.


def score_tracks(group: Group, histories: Histories) -> list[ScoreTrack]:
    """Of the group's first detector, through the engine."""
    declaration = group.detectors[0].declaration
    sections: dict[str, list[Excursion]] = {own.asset: [] for own in histories.assets}
    changes: dict[str, list[Alert]] = {own.asset: [] for own in histories.assets}
    for outputs in drive(Engine([group]), histories, each_sample=True):
        for health in outputs.health:
            sections[health.asset].append(health.sections[declaration.section])
        for alert in outputs.alerts:
            changes[alert.asset] += [alert] * (alert.kind in declaration.alerts)
    return [_track(own, sections[own.asset], changes[own.asset]) for own in histories.assets]


def _track(history: History, sections: list[Excursion], changes: list[Alert]) -> ScoreTrack:
    raised, cleared = (
        np.searchsorted(history.ages, [own.age or 0.0 for own in changes if own.state is state]).tolist()
        for state in (AlertState.ACTIVE, AlertState.CLEARED)
    )
    return ScoreTrack(
        history,
        np.array([own.score for own in sections], np.float64),
        np.array([own.limit for own in sections], np.float64),
        np.array([own.active for own in sections]),
        np.array([own.status is Status.WARMING_UP for own in sections]),
        [own.sensors for own in sections],
        list(map(range, raised, [*cleared, len(sections)])),
    )


def stretches(marked: Bools) -> list[range]:
    """The unbroken runs of marked rows."""
    return [range(start, end) for start, end in stretch_bounds(marked).tolist()]


def detection_metrics(tracks: Sequence[ScoreTrack], labels: Sequence[Bools]) -> dict[str, Any]:
    """Pooled over the assets. Those of faults are left out where no row is labelled."""
    active, labelled = np.concatenate([own.active for own in tracks]), np.concatenate(labels)
    pairs = list(zip(tracks, labels, strict=True))
    apart = sum(int((own.active & ~_near_periods(own.active, marks)).sum()) for own, marks in pairs)
    healthy, hits = int((~labelled).sum()), int((active & labelled).sum())
    metrics: dict[str, Any] = {
        "assets": len(tracks),
        "rows": len(active),
        "rows_warming_up": sum(int(own.warming_up.sum()) for own in tracks),
        "rows_unscored": sum(int((~own.warming_up & ~(own.scores > 0)).sum()) for own in tracks),
        "false_alarms": (int(active.sum()) - hits) / healthy if healthy else None,
        "alerts": sum(len(own.alerts) for own in tracks),
        "false_alerts": sum(not marks[rows].any() for own, marks in pairs for rows in own.alerts),
    }
    if not labelled.any():
        return metrics
    delays = [_delay(own, period) for own, marks in pairs for period in stretches(marks)]
    alerted = [own for own in delays if math.isfinite(own)]
    return metrics | {
        "false_alarms_apart": apart / healthy if healthy else None,
        "missed": 1 - hits / int(labelled.sum()),
        "f1": 2 * hits / int(active.sum() + labelled.sum()),
        "f1_of_always_alarming": 2 * int(labelled.sum()) / int(len(active) + labelled.sum()),
        "periods": len(delays),
        "periods_alerted": len(alerted),
        "delay_median": whole(float(np.median(alerted))) if alerted else None,
    }


def _near_periods(active: Bools, marks: Bools) -> Bools:
    """The periods, and of the excursions that reach into one, as much as its own length on either side."""
    near, excursions = marks.copy(), stretches(active)
    for period in stretches(marks):
        reach = max(len(period), _LEAST_REACH)
        for rows in excursions:
            if rows.start < period.stop and rows.stop > period.start:
                near[max(rows.start, period.start - reach) : min(rows.stop, period.stop + reach)] = True
    return near


def _delay(track: ScoreTrack, period: range) -> float:
    during = [own.start for own in track.alerts if own.start < period.stop and own.stop > period.start]
    return max(min(during, default=math.inf) - period.start, 0)
