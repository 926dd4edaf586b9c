"""The demo's repair scene: a simulated engine, judged from five failures, is repaired twice."""

from collections.abc import Mapping

import numpy as np

from wearwatch.demo.scene import Scene
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.inputs import Event, EventType, Sample

MODELS = ("hsmm-example", "recovery-example")
_ASSET = "repaired-1"
_CYCLES = 380


def scene() -> Scene:
    repairs = {168: 0.8, 302: 0.75}
    script = with_repairs(simulate_repairs(_ASSET, 180, repairs, seed=3), list(repairs))
    return Scene(
        "An engine is judged from only five past failures. Twice work falls due, and a repair gives life back.",
        "repaired-*",
        MODELS,
        [(age / _CYCLES, item) for item in script if (age := item.age or 0.0) <= _CYCLES],
        "maintenance.repair_cost = 0.4",
    )


def simulate_repairs(asset: str, life: int, recoveries: Mapping[int, float], seed: int = 0) -> Histories:
    """One run to failure. At each age in `recoveries`, a repair takes back that share of the life used up."""
    fleet = simulate_fleet({asset: life}, seed)
    rows: list[int] = []
    used = 0
    for age, recovery in sorted(recoveries.items()):
        reached = used + age - len(rows)
        if reached > life:
            raise ValueError(f"The engine fails before the repair at age {age}.")
        rows += range(used, reached)
        used = round((1 - recovery) * reached)
    rows += range(used, life)
    history = History(asset, np.arange(1.0, len(rows) + 1), fleet.assets[0].readings[rows])
    return Histories(fleet.names, (history,), fleet.time_unit, fleet.asset_column, fleet.age_column)


def with_repairs(run: Histories, ages: list[int]) -> list[Sample | Event]:
    """The run's samples, with a `repair` event after the sample at each of `ages`."""
    inputs: list[Sample | Event] = []
    for sample in run.samples(run.assets[0]):
        inputs.append(sample)
        if sample.age in ages:
            inputs.append(Event(sample.asset, EventType.REPAIR, sample.age, id=f"repair-{sample.age:g}"))
    return inputs
