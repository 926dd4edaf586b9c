"""The demo's remaining-life scene: four simulated engines, two missions and a replacement."""

from wearwatch.demo.scene import Scene
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.ingest.inputs import Event, EventType, Input

MODEL = "cmapss-fd001"
_CYCLES = 190
_LIVES = {"engine-1": 165, "engine-2": 200, "engine-3": 230, "engine-4": 320}
_REPLACED_AT = 160
_MISSIONS_AT = 170


def scene() -> Scene:
    fleet = simulate_fleet(_LIVES, seed=1)
    script: list[tuple[float, Input]] = []
    for history in fleet.assets:
        last_age = _REPLACED_AT if history.asset == "engine-1" else _CYCLES
        script += [(sample.age, sample) for sample in fleet.samples(history) if sample.age <= last_age]
    script.append((_REPLACED_AT, Event("engine-1", EventType.REPLACED, _REPLACED_AT)))
    successor = simulate_fleet({"engine-1": 220}, seed=2)
    script += [(_REPLACED_AT + sample.age, sample) for sample in successor.samples(successor.assets[0])]
    for asset, mission in (("engine-3", "M1"), ("engine-4", "M2")):
        script.append(
            (_MISSIONS_AT, Event(asset, EventType.MISSION_START, _MISSIONS_AT, mission=mission, length=65))
        )
    return Scene(
        "Four engines wear out; one is replaced in time, and two are sent on 65-cycle missions.",
        "engine-*",
        (MODEL,),
        [(cycle / _CYCLES, item) for cycle, item in script if cycle <= _CYCLES],
    )
