"""What `explain` finds: one message, read by the daemon's own router and shown to a fresh engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from wearwatch.config import Config
from wearwatch.engine import Engine, Group
from wearwatch.engine.columns import readings_in
from wearwatch.engine.waveform_models import Listener
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Input, Sample
from wearwatch.ingest.readings import AGE, Readings
from wearwatch.ingest.tables import column_key
from wearwatch.ingest.times import format_instant
from wearwatch.signals.analyser import Analyser, Snapshot
from wearwatch.signals.wording import flaw_in_words, line_in_words


@dataclass(frozen=True)
class Reading:
    read_as: str
    fields: dict[str, Any]
    notes: list[str]


@dataclass(frozen=True)
class Explanation:
    accepted: bool
    verdict: str
    inputs: list[Reading] = field(default_factory=list)
    format: str | None = None  # Of samples: the payload format that was recognised.


def explain_message(
    config: Config, groups: Sequence[Group], topic: str, payload: bytes, now: float
) -> Explanation:
    recognised = config.router().format_of(topic.encode(errors="replace"), payload, now)
    return replace(_explained(config, groups, topic, payload, now), format=recognised)


def _explained(
    config: Config, groups: Sequence[Group], topic: str, payload: bytes, now: float
) -> Explanation:
    router = config.router()
    try:
        items = router.read(topic.encode(errors="replace"), payload, False, now)
    except InputError as error:
        return Explanation(False, f"It would be rejected. {error}")
    if items is None:
        templates = ", ".join([*config.topics.inputs.values(), *config.sparkplug.filters])
        within = f", within the filters {', '.join(config.topics.filters)}" * bool(config.topics.filters)
        return Explanation(
            False, f"It would be ignored. The daemon listens on {templates}{within}: see [topics]."
        )
    readings = [Reading(type(item).__name__.lower(), _fields(item), _notes(item, groups)) for item in items]
    if not items:
        return Explanation(True, "It holds nothing for the daemon, and would be passed over.")
    if not groups:
        return Explanation(
            True, "It can be read. With --model, this also shows what the model makes of it.", readings
        )
    engine = Engine(groups, follow_calendar=config.clock == "wall")
    # A command is about an alert, which a fresh engine does not have.
    rejections = engine.process([item for item in items if not isinstance(item, Command)], now).rejections
    if rejections:
        return Explanation(
            False, f"As an asset's first message it would be rejected. {rejections[0].message}", readings
        )
    return Explanation(True, "It would be accepted.", readings)


def _fields(item: Input) -> dict[str, Any]:
    fields = msgspec.structs.asdict(item)
    if waveforms := fields.get("waveforms"):
        fields["values"] = {name: own for name, own in fields["values"].items() if name not in waveforms}
        fields["waveforms"] = {
            name: {"points": own.points, "rate": own.rate} for name, own in waveforms.items()
        }
    if fields.get("ts") is not None:
        fields["ts"] = format_instant(fields["ts"])
    return {
        name: value
        for name, value in fields.items()
        if not (value is None or value is False or value in ({}, (), ""))
    }


def _with_derived(
    analyser: Analyser, item: Sample | Readings, notes: list[str]
) -> tuple[dict[str, float], set[str]]:
    """Also the keys of the values that went into them."""
    speed = analyser.recipe.speed_reading or ""
    waveforms = Listener(analyser, ()).waveforms_in(item.waveforms or {})
    (analysis,) = analyser.analyse([Snapshot(waveforms, *readings_in(item.values, (speed,)))])
    notes += [flaw_in_words(channel, own) for channel, own in analysis.flaws.items()]
    notes += [f"Found in '{channel}': {line_in_words(own)}." for channel, own in analysis.findings.items()]
    if made := [f"{name} {own:.4g}" for name, own in analysis.readings.items() if not math.isnan(own)]:
        notes.append(f"Derived: {', '.join(made)}.")
    return item.values | analysis.readings, set(map(column_key, (AGE, speed, *waveforms)))


def _notes(item: Input, groups: Sequence[Group]) -> list[str]:
    group = next((group for group in groups if group.serves(item.asset)), None)
    if group is None:
        return []
    notes = [f"Served by {', '.join(model.bundle.name for model in group.models)}."]
    if group.reads_sensors and isinstance(item, Sample | Readings):
        known, values = {column_key(name): name for name in group.readings}, item.values
        used = {AGE}
        if analyser := group.analyser:
            values, used = _with_derived(analyser, item, notes)
        present = {column_key(name) for name, value in values.items() if not math.isnan(value)}
        if unused := [name for name in item.values if column_key(name) not in known.keys() | used]:
            notes.append(f"Not used by the model (input.names can map them): {', '.join(unused)}.")
        if lacking := [name for key, name in known.items() if key not in present]:
            how = "Left as they last were" if isinstance(item, Readings) and item.on_change else "Missing"
            notes.append(f"{how}: {', '.join(lacking)}.")
    return notes
