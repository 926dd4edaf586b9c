"""Payload formats, each a small adapter from its own layout to frames. None is guessed: each has keys of its own."""

from collections.abc import Iterable
from datetime import tzinfo
from itertools import chain, islice
from typing import Any

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.ingest.formats import line_protocol, opcua, plain, senml, telegraf
from wearwatch.ingest.formats.frame import Format, Frame, check_count
from wearwatch.limits import MAX_RECORDS_PER_MESSAGE, MAX_SAMPLES_PER_MESSAGE


def frames_in(
    payload: bytes, zone: tzinfo, now: float, path: str | None = None
) -> tuple[Format, list[Frame]]:
    """`path` is where the readings lie in JSON of no known format."""
    payloads.check_size(payload)
    if line_protocol.fits(payload):
        return "InfluxDB line protocol", line_protocol.frames(payload, zone)
    data = _decoded(payload)
    check_count(len(data) if isinstance(data, list) else 1)
    items = [payloads.fields(item, plain.EXAMPLE) for item in (data if isinstance(data, list) else [data])]
    if items and not (path and payloads.at_path(items[0], path) is not None):
        if senml.fits(items):
            return "SenML", senml.frames(items, now)
        if all(map(telegraf.fits, items)):
            return "Telegraf JSON", _counted(telegraf.frames(item, zone) for item in items)
        if all(map(opcua.fits, items)):
            return "OPC UA PubSub JSON", _counted(opcua.frames(item, zone) for item in items)
    if not 0 < len(items) <= MAX_SAMPLES_PER_MESSAGE:
        raise InputError(f"An array must hold 1 to {MAX_SAMPLES_PER_MESSAGE} samples, not {len(items)}.")
    name: Format = "JSON with nested readings" if plain.is_nested(items[0]) else "JSON"
    return name, plain.frames(items, path, is_array=isinstance(data, list))


def _counted(parts: Iterable[Iterable[Frame]]) -> list[Frame]:
    frames = list(islice(chain.from_iterable(parts), MAX_RECORDS_PER_MESSAGE + 1))
    check_count(len(frames))
    return frames


def _decoded(payload: bytes) -> Any:
    """Objects on lines of their own, as Telegraf writes them, are an array."""
    try:
        return payloads.decode(payload, plain.EXAMPLE)
    except InputError:
        lines = [line for line in map(bytes.strip, payload.splitlines()) if line]
        if len(lines) < 2 or not all(line.startswith(b"{") and line.endswith(b"}") for line in lines):
            raise
        check_count(len(lines))
        return [payloads.decode(line, plain.EXAMPLE) for line in lines]
