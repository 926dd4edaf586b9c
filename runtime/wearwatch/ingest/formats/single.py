"""What a sensor's own topic carries: a bare value, an object around one, or one reading in another format."""

from datetime import tzinfo

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.formats import frames_in, line_protocol
from wearwatch.ingest.formats.frame import Format, Frame
from wearwatch.ingest.numbers import Kind, parse_cell
from wearwatch.signals.waveform import LEAST_POINTS

_LONGEST_BARE_VALUE = 80


def single_value(payload: bytes, zone: tzinfo, now: float) -> tuple[Format, Frame]:
    """A whole frame has it under "value". One of another format has it under a name of its own."""
    text = payload[:_LONGEST_BARE_VALUE].decode("utf-8-sig", "replace").strip()
    if (
        text
        and len(payload) <= _LONGEST_BARE_VALUE
        and any(parse_cell(text, own)[1] is not Kind.TEXT for own in ".,")
    ):
        return "a bare value", Frame({"value": text})
    data = None if line_protocol.fits(payload) else payloads.decode(payload, "641.8")
    first = data[0] if isinstance(data, list) and data else data
    if isinstance(first, dict) or line_protocol.fits(payload):
        name, frames = frames_in(payload, zone, now)
        if not name.startswith("JSON"):
            if len(frames) != 1:
                raise InputError(f"Expected one value such as 641.8, not {len(frames)} in {name}.")
            return name, frames[0]
    # So short an array is more likely a mistake than a waveform.
    if isinstance(data, list) and (len(data) < LEAST_POINTS or isinstance(first, dict | list)):
        raise InputError(f"Expected one value such as 641.8, not {excerpt(data)}.")
    return "JSON", Frame({"value": data}, labels=data if isinstance(data, dict) else {})
