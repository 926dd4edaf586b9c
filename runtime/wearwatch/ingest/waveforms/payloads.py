"""A waveform as a reading in a message. One that cannot be read says why, and the rest of the sample counts."""

import base64
import binascii
import math
import struct
from typing import Any

import numpy as np

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.limits import MAX_CHANNELS
from wearwatch.signals.units import unit_named
from wearwatch.signals.waveform import Waveform

DTYPES = ("float16", "float32", "float64", "int8", "int16", "int32", "uint8", "uint16", "uint32")
_PACKINGS = {name: np.dtype(name).newbyteorder("<").str for name in DTYPES}
_PACKINGS |= {order + own[1:]: np.dtype(order + own[1:]).str for own in _PACKINGS.values() for order in "<>|"}
_URL_SAFE = str.maketrans("-_", "+/", " \r\n\t=")


def is_waveform(value: object) -> bool:
    if isinstance(value, dict):
        return any(key.casefold() in ("samples", "base64") for key in value)
    return isinstance(value, list) and not (value and isinstance(value[0], dict | list))


def waveforms_in(sent: dict[str, Any]) -> dict[str, Waveform] | None:
    """Of a sample's readings, by channel."""
    found = [name for name, value in sent.items() if type(value) is not float and is_waveform(value)]
    return {name: _waveform(sent[name]) for name in found[:MAX_CHANNELS]} or None


def as_sent(waveform: Waveform) -> dict[str, object]:
    """For a JSON encoder that writes bytes as base64."""
    dtype = next((name for name in DTYPES if _PACKINGS[name] == waveform.dtype), waveform.dtype)
    stated = {
        "rate": waveform.rate,
        "scale": None if waveform.scale == 1 else waveform.scale,
        "unit": waveform.unit,
    }
    return {name: own for name, own in stated.items() if own} | {"dtype": dtype, "base64": waveform.data}


def _waveform(value: Any) -> Waveform:
    fields = {"samples": value} if isinstance(value, list) else payloads.fields(value, "")
    try:
        rate, scale = _positive(fields, "rate"), _positive(fields, "scale") or 1.0
        unit, factor = unit_named(str(fields.get("unit") or fields.get("units"))[:20]) or (None, 1.0)
        if fields.get("base64") is None:
            return Waveform(_from_numbers(fields.get("samples")), rate, "<f8", scale * factor, unit=unit)
        data, dtype = _from_base64(fields["base64"], fields.get("dtype"))
        return Waveform(data, rate, dtype, scale * factor, unit=unit)
    except InputError as error:
        return Waveform(problem=str(error))


def _positive(fields: dict[str, Any], key: str) -> float | None:
    if (value := fields.get(key)) is None:
        return None
    if isinstance(value, bool) or not 1e-30 < (number := payloads.number(value)) < payloads.MAX_AMOUNT:
        raise InputError(f"'{key}' must be a number above 0, not {excerpt(value)}")
    return number


def _from_numbers(samples: object) -> bytes:
    if not isinstance(samples, list):
        raise InputError(
            f"'samples' must be an array of numbers, not {excerpt(samples)}. Text goes in 'base64'"
        )
    packing = f"<{len(samples)}d"
    try:
        return struct.pack(packing, *samples)
    except (struct.error, OverflowError):
        return struct.pack(packing, *(math.nan if own is None else payloads.number(own) for own in samples))


def _from_base64(text: object, dtype: object) -> tuple[bytes, str]:
    packing = _PACKINGS.get(dtype.strip().casefold()) if isinstance(dtype, str) else None
    if packing is None:
        raise InputError(f"'dtype' must be one of {', '.join(DTYPES)}, not {excerpt(dtype)}")
    try:
        data = _decoded(text)
    except (binascii.Error, ValueError, TypeError):
        raise InputError(
            "'base64' is not base64. Encode the points' bytes, or send them as 'samples'"
        ) from None
    if len(data) % int(packing[2:]):
        raise InputError(f"its {len(data):,} bytes are no whole number of {dtype} points. Check 'dtype'")
    return data, packing


def _decoded(text: Any) -> bytes:
    try:
        return binascii.a2b_base64(text, strict_mode=True)
    except binascii.Error:  # It may be wrapped in lines, unpadded, or in the alphabet for URLs.
        plain = text.rstrip().rstrip("=")
        if "=" in plain:
            raise
        plain = plain.translate(_URL_SAFE)
        return base64.b64decode(plain + "=" * (-len(plain) % 4), validate=True)
