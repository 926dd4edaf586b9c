"""The daemon over a long run. Name parts to run only those: faults, memory."""

import contextlib
import sys
import tempfile
from pathlib import Path

import msgspec

from benchmarks.rig import rig
from tests.support import faults as fault_run
from tests.support.plant import Plant
from tests.support.turbofans import as_message, flight
from wearwatch.ingest.inputs import Event, EventType


def faults(kills=100, restarts=20, seed=0):
    inputs = fault_run.stream(assets=100, seed=seed)
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Plant(Path(folder))) as plant:
        outcome, delivered = fault_run.run_with_faults(plant, inputs, kills, restarts, seed)
    expected = fault_run.expected(inputs)
    print(f"{len(inputs):,} messages, {kills} kills, {restarts} broker restarts")
    print(f"states, events and alert history equal an unbroken run's: {outcome == expected}")
    print(f"alert changes delivered: {len(delivered & set(expected.alerts))} of {len(expected.alerts)}")
    print(f"delivered, and not in an unbroken run: {len(delivered - set(expected.alerts))}")
    if outcome != expected or delivered != set(expected.alerts):
        sys.exit(1)


def memory(assets=500, lives=10):
    """A million messages: ten lives of each asset, with their alerts and replacements."""
    life = [*flight("x"), Event("x", EventType.REPLACED, 200.0)]
    with rig() as running:
        daemon, count = running.start_daemon(), 0
        for number in range(lives):
            own = [
                msgspec.structs.replace(item, ts=1.7e9 + 3_600 * (201 * number + step))
                for step, item in enumerate(life)
            ]
            messages = [
                (topic.replace("/x/", f"/e{asset}/"), payload)
                for topic, payload in map(as_message, own)
                for asset in range(assets)
            ]
            cost, count = running.measure(daemon, iter(messages), len(messages)), count + len(messages)
            on_disk = (
                sum(path.stat().st_size for path in (running.folder / "wearwatch-state").iterdir()) / 1e6
            )
            print(
                f"{count:>10,} messages: {cost.megabytes:.0f} MB in memory, {on_disk:.0f} MB on disk",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("faults", "memory"):
        {"faults": faults, "memory": memory}[name]()
