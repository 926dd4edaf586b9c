"""The demo's repair-rate scene: three simulated presses under one availability contract."""

from wearwatch.demo.scene import Scene
from wearwatch.ingest.inputs import Event, EventType, Input

MODEL = "repair-rate-example"
_START = 1_609_459_200.0  # 2021-01-01
_DAY = 86_400.0
_DAYS = 1_500
_DAYS_BETWEEN_REPORTS = 20
# The day of each failure, its component, and the days that its repair takes. The contract allows a mean of 24.
_OUTAGES = {
    "press-1": [(190, "c3", 8), (430, "c2", 6), (660, "c3", 55), (900, "c1", 9), (1_180, "c3", 7)],
    "press-2": [(150, "c2", 38), (370, "c3", 44), (590, "c3", 41), (800, "c1", 47), (1_050, "c2", 43)],
    "press-3": [(230, "c3", 9), (520, "c2", 12), (790, "c3", 8), (1_150, "c1", _DAYS)],
}


def scene() -> Scene:
    cues: list[tuple[int, Input]] = []
    for asset, outages in _OUTAGES.items():
        steps: list[tuple[int, EventType, str | None]] = [
            (day, EventType.USAGE, None) for day in range(0, _DAYS + 1, _DAYS_BETWEEN_REPORTS)
        ]
        for day, component, length in outages:
            steps += [(day, EventType.FAILURE, component), (day + length, EventType.RESTORED, component)]
        cues += [
            (day, Event(asset, kind, ts=_START + day * _DAY, component=part)) for day, kind, part in steps
        ]
    return Scene(
        "Three presses owe 90% availability: one slow repair does no harm, but a slow crew and a stuck repair do.",
        "press-*",
        (MODEL,),
        [(day / _DAYS, event) for day, event in sorted(cues, key=lambda cue: cue[0]) if day <= _DAYS],
    )
