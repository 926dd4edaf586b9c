"""The demo's mission scene: sudden damage, an abort, a handover and a return."""

from dataclasses import replace

import numpy as np

from wearwatch.demo.scene import Scene
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.demo.turbofans import MODEL
from wearwatch.ingest.inputs import Event, EventType, Input, Sample

SPEC = """
[costs]
per_cycle = 130
maintenance = 2200
unscheduled_maintenance = 9000
abort = 5000
transfer = 10000

[maintenance]
duration = 2
restores_to = 125

[[asset]]
name = "jet-27"

[[asset]]
name = "jet-46"

[[asset]]
name = "jet-74"

[[mission]]
name = "ferry"
penalty = 40000
segments = [{ name = "out", window = [0, 4], length = 35 }, { name = "back", window = [4, 8], length = 30 }]
"""
_LENGTH = 65
_STARTS_AT, _DAMAGED_AT, _TURNS_BACK_AT = 45, 60, 64
_LIFE_AFTER_DAMAGE = 25


def acts() -> dict[str, list[Input]]:
    """The story in the order that it is played. The plant's answers are scripted, and the coordinator's are not."""
    fleet = simulate_fleet({"jet-27": 320, "jet-46": 180, "jet-74": 330}, seed=3)
    sound, worn, spare = fleet.assets
    readings = np.concatenate([sound.readings[:_DAMAGED_AT], sound.readings[-_LIFE_AFTER_DAMAGE:]])
    damaged = list(fleet.samples(replace(sound, ages=sound.ages[: len(readings)], readings=readings)))
    # Mended, it reads as it would have without the damage.
    mended, standing_in = list(fleet.samples(sound))[_TURNS_BACK_AT:], list(fleet.samples(spare))
    left = _STARTS_AT + _LENGTH - _TURNS_BACK_AT

    def start(asset: str, length: float) -> Event:
        return Event(asset, EventType.MISSION_START, mission="ferry", length=length)

    def side_by_side(first: list[Sample], second: list[Sample]) -> list[Input]:
        return [sample for pair in zip(first, second, strict=False) for sample in pair]

    return {
        "run-in": [*list(fleet.samples(worn))[:150], *side_by_side(damaged[:_STARTS_AT], standing_in)],
        "abort": [start("jet-27", _LENGTH), *damaged[_STARTS_AT:_TURNS_BACK_AT]],
        "handover": [Event("jet-27", EventType.MISSION_END), start("jet-74", left)],
        "repair": [Event("jet-27", EventType.REPAIR), *side_by_side(mended[:40], standing_in[_STARTS_AT:])],
        "arrival": list(standing_in[_STARTS_AT + 40 : _STARTS_AT + left]),
    }


def scene() -> Scene:
    # The pause after the abort is the coordinator's turn.
    spans = ((0.0, 0.2), (0.25, 0.4), (0.6, 0.62), (0.65, 0.9), (0.9, 1.0))
    script = [
        (share, item)
        for span, items in zip(spans, acts().values(), strict=True)
        for share, item in zip(np.linspace(*span, len(items)).tolist(), items, strict=True)
    ]
    story = "jet-27 is damaged on a mission and must abort; the coordinator names a stand-in and the costs."
    return Scene(story, "jet-*", (MODEL,), script, missions=SPEC)
