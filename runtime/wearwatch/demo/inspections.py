"""The demo's inspection scene: a simulated gearbox, inspected three times."""

from wearwatch.demo.scene import Scene
from wearwatch.ingest.inputs import Event, EventType, Input

MODEL = "inspection-example"
_ASSET = "gearbox-1"
_MONTHS = 8.0
_USAGE_STEP = 0.25
_WEAR_FOUND = {
    3.75: {"c1": 10.4, "c2": 11.8, "c3": 12.1},
    5.5: {"c1": 16.9, "c2": 15.2, "c3": 16.5},
    7.5: {"c1": 5.1, "c2": 19.0, "c3": 20.2},
}
_REPLACED = {5.75: "c1"}


def scene() -> Scene:
    script: list[tuple[float, Input]] = []
    for step in range(int(_MONTHS / _USAGE_STEP) + 1):
        age = step * _USAGE_STEP
        if age in _WEAR_FOUND:
            event = Event(_ASSET, EventType.INSPECTION, age, wear=_WEAR_FOUND[age])
        elif age in _REPLACED:
            event = Event(_ASSET, EventType.REPLACED, age, component=_REPLACED[age])
        else:
            event = Event(_ASSET, EventType.USAGE, age)
        script.append((age / _MONTHS, event))
    return Scene(
        "A gearbox is called in for inspection sooner as it wears, and has a worn part replaced before it fails.",
        "gearbox-*",
        (MODEL,),
        script,
    )
