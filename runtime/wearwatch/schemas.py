"""JSON Schemas and an AsyncAPI document for the messages, made from their types.

`python -m wearwatch.schemas docs/schemas` writes them.
"""

import json
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import msgspec

from wearwatch import __version__
from wearwatch.envelopes import CloudEvent
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, Handover, Sample
from wearwatch.ingest.waveforms.payloads import DTYPES
from wearwatch.kinds import KINDS
from wearwatch.limits import MAX_WAVEFORM_POINTS
from wearwatch.messages import Alert, ComponentHealth, Health, WaveformSection
from wearwatch.missions.published import PLAN_TOPIC, Published
from wearwatch.topics import Topics
from wearwatch.vitals import DaemonStatus

Schema = dict[str, Any]

_DRAFT = "http://json-schema.org/draft-07/schema#"
_INSTANT = {"type": ["string", "number", "null"], "description": "RFC 3339, or s, ms, µs or ns since 1970."}
_FROM_THE_TOPIC = ("asset", "retained")
_POINTS = {"type": "array", "items": {"type": "number"}, "maxItems": MAX_WAVEFORM_POINTS}
_WAVEFORM = {
    "title": "Waveform",
    "type": "object",
    "properties": {
        **{name: {"type": "number", "exclusiveMinimum": 0} for name in ("rate", "scale")},
        "unit": {"type": "string", "examples": ["g", "m/s2", "mm/s"]},
        "samples": _POINTS,
        "base64": {"type": "string", "contentEncoding": "base64"},
        "dtype": {"type": "string", "examples": list(DTYPES)},
    },
    "anyOf": [{"required": ["samples"]}, {"required": ["base64", "dtype"]}],
}


def message_schemas() -> dict[str, Schema]:
    """By the message's name. Those of inputs give the documented form; the daemon reads looser ones too."""
    sections = dict(kind.section for kind in KINDS.values() if kind.section)
    more = {name: _schema(resolve_name(own)) for name, own in sections.items()}
    more["other_thresholds"] = {"type": "array", "items": more["threshold"]}
    more["components"] = {"type": "object", "additionalProperties": _schema(ComponentHealth)}
    more["waveforms"] = _schema(WaveformSection)
    health = _schema(
        Health,
        without=("sections",),
        more=more,
    )
    sample = _schema(Sample, (*_FROM_THE_TOPIC, "waveforms"), {"ts": _INSTANT})
    sample["properties"]["values"]["additionalProperties"] = {
        "anyOf": [{"type": ["number", "null"]}, _POINTS, _WAVEFORM]
    }
    handover = _schema(Handover)["properties"]
    return {
        "sample": {"title": "Sample", "anyOf": [sample, {"type": "array", "items": sample, "minItems": 1}]},
        "event": _schema(Event, (*_FROM_THE_TOPIC, "handover"), {"ts": _INSTANT} | handover),
        "command": _schema(Command, _FROM_THE_TOPIC)
        | {"anyOf": [{"required": ["kind"]}, {"required": ["alert"]}]},
        "health": health,
        "alert": _schema(Alert),
        "cloudevent": _schema(CloudEvent),
        "status": _schema(DaemonStatus),
        "plan": _schema(Published),
    }


def asyncapi() -> Schema:
    topics = Topics()
    channels = {
        "sensors": (topics.sensors, "receive", 1, ["sample"]),
        "events": (topics.events, "receive", 1, ["event"]),
        "commands": (topics.commands, "receive", 1, ["command"]),
        "health": (topics.health, "send", 0, ["health"]),
        "alerts": (topics.alerts, "send", 1, ["alert", "cloudevent"]),
        "status": (topics.status, "send", 0, ["status"]),
        "plan": (PLAN_TOPIC, "send", 1, ["plan"]),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "wearwatch", "version": __version__, "description": "The default topics."},
        "defaultContentType": "application/json",
        "channels": {
            name: {
                "address": address,
                "parameters": {level[1:-1]: {} for level in address.split("/") if level.startswith("{")},
                "messages": {own: {"payload": {"$ref": f"./{own}.json"}} for own in messages},
            }
            for name, (address, _, _, messages) in channels.items()
        },
        "operations": {
            f"{action}_{name}": {
                "action": action,
                "channel": {"$ref": f"#/channels/{name}"},
                "bindings": {"mqtt": {"qos": qos, "retain": action == "send"}},
            }
            for name, (_, action, qos, _) in channels.items()
        },
    }


def documents() -> dict[str, str]:
    """File name -> text."""
    schemas = {name: {"$schema": _DRAFT} | schema for name, schema in message_schemas().items()}
    return {
        f"{name}.json": json.dumps(own, indent=1) + "\n"
        for name, own in (schemas | {"asyncapi": asyncapi()}).items()
    }


def _schema(shape: type, without: tuple[str, ...] = (), more: Schema | None = None) -> Schema:
    (root,), parts = msgspec.json.schema_components([shape], ref_template="{name}")
    schema: Schema = _inlined(root, parts)
    schema["properties"] = {
        name: own for name, own in schema["properties"].items() if name not in without
    } | (more or {})
    schema["required"] = [name for name in schema["required"] if name not in without]
    return schema


def _inlined(node: Any, parts: dict[str, Any]) -> Any:
    """With no references, and without the docstrings, which speak to programmers."""
    if isinstance(node, list):
        return [_inlined(item, parts) for item in node]
    if not isinstance(node, dict):
        return node
    own = parts.get(node.get("$ref", ""), {}) | node
    if "prefixItems" in own:  # AsyncAPI reads draft 7, which spells a tuple another way.
        own["items"] = own.pop("prefixItems")
    return {
        key: _inlined(value, parts)
        for key, value in own.items()
        if not (key in ("$ref", "description") and isinstance(value, str))
    }


if __name__ == "__main__":
    for file_name, text in documents().items():
        (Path(sys.argv[1]) / file_name).write_text(text, encoding="utf-8")
