"""The CPU time of the inspection solver, by the number of components.

Run as `python -m benchmarks.inspection_speed`. It needs no data, and under a CPU-minute.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from wearwatch.bundle import open_bundle
from wearwatch.cli.common import print_table
from wearwatch.decisions.contract import Moment, Situation
from wearwatch.decisions.inspection import InspectionMonitor
from wearwatch.decisions.inspection.network import Network
from wearwatch.decisions.inspection.planning import plan_inspection
from wearwatch.decisions.inspection.solver import solve
from wearwatch.decisions.inspection.spec import Spec, Structure, read_spec
from wearwatch.decisions.inspection.states import States, allowances
from wearwatch.decisions.policy import Policy
from wearwatch.ingest.inputs import Event, EventType

EXAMPLE = read_spec(Path(__file__).parents[1] / "examples" / "inspection.toml")
SIZES = (3, 6, 12, 24, 48, 96)


def grown(size: int) -> Spec:
    parts = [replace(EXAMPLE.components[index % 3], name=f"c{index}") for index in range(size)]
    return replace(EXAMPLE, components=tuple(parts))


def milliseconds(spec: Spec, work: Callable[[States], object], repeats: int = 15) -> float:
    """The median over single states with up to 80% of the allowed wear."""
    times = []
    for shares in np.random.default_rng(0).uniform(0, 0.8, (repeats, len(spec.components))):
        state = States.of(spec, shares * allowances(spec))
        started = time.process_time()
        work(state)
        times.append(time.process_time() - started)
    return 1e3 * float(np.median(times))


def planning_time(spec: Spec) -> float:
    return milliseconds(spec, lambda state: plan_inspection(spec, state.wear[0]), 5)


def size_row(size: int) -> list[object]:
    series = grown(size)
    specs = [series, replace(series, structure=Structure.PARALLEL)]
    specs += [
        replace(series, structure=Structure.K_OUT_OF_N, k=size // 2 + 1),
        replace(series, shock_rate=2.0),
    ]
    solving = [milliseconds(spec, partial(solve, spec)) for spec in specs]
    return [size, *solving, planning_time(series)]


def main() -> None:
    header = (
        "components",
        "series",
        "parallel",
        "majority",
        "series, 2 shocks a month",
        "whole plan, series",
    )
    print_table("CPU milliseconds for one state", header, map(size_row, SIZES))
    monitor, situation = InspectionMonitor(EXAMPLE), Situation(Moment(1.0, None), Policy())
    event = Event("a", EventType.INSPECTION, 1.0, wear=dict.fromkeys(EXAMPLE.names, 10.0))
    inspected = monitor.on_event(monitor.state_type(), event, situation)
    rows = [
        ("the network", milliseconds(EXAMPLE, Network(open_bundle("inspection-example")).intervals, 200)),
        (
            "the monitor, between events",
            milliseconds(EXAMPLE, lambda _: monitor.assess(inspected, situation), 200),
        ),
    ]
    print_table(None, ("three components", "CPU milliseconds"), rows)


if __name__ == "__main__":
    main()
