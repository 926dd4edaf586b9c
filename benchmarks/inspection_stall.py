"""How long other assets' alerts wait while a daemon plans a system of 48 parts, over a real broker.

Run as `python -m benchmarks.inspection_stall`, on an idle machine. It needs Mosquitto, and about four CPU-minutes,
most of them to train two networks. Name a folder to keep those in for the next run.
"""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks.inspection_speed import grown
from benchmarks.rig import Feeder, cpu_seconds, rig
from wearwatch.bundle import open_bundle
from wearwatch.cli.common import print_table
from wearwatch.decisions.inspection.spec import Spec
from wearwatch_trainer.inspection.training import Settings, train_on_spec

PLANS = 60
PLAIN = grown(48)
UNEQUAL = replace(
    PLAIN,
    shock_rate=None,
    components=tuple(
        replace(part, pace_spread=0.2, noise_sd=0.3, shock_size=None, shock_limit=None, shock_wear=None)
        for part in PLAIN.components
    ),
)
SYSTEMS = {"plain": PLAIN, "unequal": UNEQUAL}


def events(spec: Spec, asset: str, random: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    """An inspection of a system whose parts were fitted at different times. One is of unknown age."""
    lives = spec.each("allowance") * spec.each("rate") / spec.each("shape_rate")
    ages = lives * random.uniform(0, random.uniform(0.5, 0.75), len(lives))
    rates = spec.each("rate") * np.exp(random.normal(0, spec.each("pace_spread")))
    wear = dict(zip(spec.names, (random.gamma(spec.each("shape_rate") * ages) / rates).tolist(), strict=True))
    fitted = [
        {"type": "replaced", "age": 12 - age, "component": name}
        for age, name in sorted(zip(ages.tolist(), spec.names, strict=True), reverse=True)
    ]
    for event in [*fitted[:-1], {"type": "inspection", "age": 12, "wear": wear}]:
        yield f"wearwatch/{asset}/events", json.dumps(event).encode()


def delays(spec: Spec, model: Path, solver: str | None) -> list[object]:
    """A failure of another asset is sent right behind each inspection. With no `solver`, there is no inspection."""
    random, waits, busy = np.random.default_rng(0), [], 0.0
    with rig() as running:
        (running.folder / "stall.toml").write_text(
            f'id = "bench"\n[[group]]\nassets = ["line-*"]\nmodels = [{json.dumps(str(model))}]\n'
            f'solver = "{solver or "auto"}"\n'
            '[[group]]\nassets = ["pump-*"]\nmodels = ["inspection-example"]\n'
        )
        where = ["--broker", f"mqtt://127.0.0.1:{running.port}", "--state", str(running.folder / "state")]
        daemon = running.start_receiver(
            "wearwatch", "run", "--config", str(running.folder / "stall.toml"), *where
        )
        feeder, listener = (
            running.feeder,
            Feeder(running.port, ["wearwatch/+/alerts/+", "wearwatch/+/health"]),
        )
        for number in range(PLANS):
            *before, inspection = (feeder.encode(*own) for own in events(spec, f"line-{number}", random))
            feeder.send(b"".join(before))
            feeder.sync()
            alarm = feeder.encode(f"wearwatch/pump-{number}/events", b'{"type": "failure", "age": 1}')
            busy -= cpu_seconds([daemon])
            topic, sent = f"wearwatch/pump-{number}/alerts/inspection_due".encode(), time.perf_counter()
            feeder.send((inspection if solver else b"") + alarm)
            while not (heard := [at for at, own in listener.heard[-20:] if own.topic == topic]):
                time.sleep(0.02)
            busy += cpu_seconds([daemon])
            waits.append(1e3 * (heard[0] - sent))
        feeder.sync()
        time.sleep(1.5)
        healths = [
            msgspec.json.decode(own.payload) for _, own in listener.heard if own.topic.endswith(b"/health")
        ]
    answers = {own["asset"]: own["inspection"].get("answered_by") for own in healths if "inspection" in own}
    return [
        *np.quantile(waits, (0.5, 0.95, 1.0)),
        1e3 * busy / PLANS,
        f"{list(answers.values()).count('network')} of {len(answers)}",
    ]


def rows(folder: Path) -> Iterator[list[object]]:
    for name, spec in SYSTEMS.items():
        if not (folder / name).exists():
            train_on_spec(spec, folder / name, Settings(states=2_000, epochs=100, unseen_states=300))
        print(name, open_bundle(folder / name).manifest.metrics["network"])
        for solver in ("auto", "exact", None):
            yield [name, solver or "no plan", *delays(spec, folder / name, solver)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = list(rows(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()))
    header = (
        "48 parts",
        "solver",
        "median",
        "95th percentile",
        "worst",
        "mean CPU",
        "answered by the network",
    )
    print_table("Milliseconds from another asset's event to its alert", header, found)
