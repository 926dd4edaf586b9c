"""Telegraf's JSON: one metric, or a batch of them under "metrics"."""

from datetime import tzinfo
from typing import Any

from wearwatch.ingest import payloads
from wearwatch.ingest.formats.frame import Extent, Frame, check_count
from wearwatch.ingest.formats.nested import ENVELOPE
from wearwatch.ingest.quality_flags import is_flag
from wearwatch.ingest.stamps import marks_as_stored

_EXAMPLE = '{"name": "fan", "tags": {}, "fields": {"s2": 641.8}, "timestamp": 1767592800}'
_KEYS = frozenset(("fields", "name", "measurement", "tags", "timestamp", "time"))
_NAMING_TAGS = ("sensor", "tag", "field", "signal", "metric", "name")


def fits(item: dict[str, Any]) -> bool:
    batch = item.get("metrics")
    if isinstance(batch, list) and "age" not in item:
        return all(isinstance(own, dict) and "fields" in own for own in batch)
    return isinstance(item.get("fields"), dict) and item.keys() <= _KEYS


def frames(item: dict[str, Any], zone: tzinfo) -> list[Frame]:
    batch = item.get("metrics")
    check_count(len(batch) if isinstance(batch, list) else 1)
    metrics = [payloads.fields(own, _EXAMPLE) for own in batch] if isinstance(batch, list) else [item]
    return [
        metric_frame(
            payloads.name(own, "name") or payloads.name(own, "measurement") or "",
            payloads.fields(own.get("tags") or {}, _EXAMPLE),
            payloads.fields(own.get("fields"), _EXAMPLE),
            payloads.instant(own.get("timestamp", own.get("time")), zone),
        )
        for own in metrics
    ]


def metric_frame(measurement: str, tags: dict[str, Any], fields: dict[str, Any], ts: float | None) -> Frame:
    """A metric of Telegraf, which is also a point of InfluxDB. A field named "value" is named by its series."""
    check_count(len(tags))
    flags = {key: own for key, own in tags.items() if is_flag(key, own) or marks_as_stored(key, own)}
    tags = {key: own for key, own in sorted(tags.items()) if key not in flags and isinstance(own, str | int)}
    labels = {"measurement": measurement, "name": measurement, "tags": tags}
    if "value" in fields and all(key == "value" or is_flag(key, own) for key, own in fields.items()):
        named_by = next((key for key in _NAMING_TAGS if key in tags), None)
        name = payloads.text(str(tags.pop(named_by)) if named_by else measurement).casefold()
        fields = {name or "value" if key == "value" else key: own for key, own in fields.items()}
        labels = labels if named_by else {"tags": tags}
    series = payloads.text(".".join([measurement, *map(str, tags.values())]))
    if "q" in flags:  # A tag is no flow.
        flags[ENVELOPE] = {"quality": flags.pop("q")}
    return Frame(flags | fields, ts, labels, series, Extent.PIECE)
