"""The documented layout, decoded straight into samples. What a name means, it asks the general way."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

import msgspec

from wearwatch.ingest import payloads
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.readings import Readings
from wearwatch.ingest.times import from_epoch
from wearwatch.limits import MAX_PAYLOAD_BYTES, MAX_READINGS_PER_SAMPLE, MAX_SAMPLES_PER_MESSAGE

_NAMES_REMEMBERED = 50_000
_LATEST_USUAL = 1e10  # A larger count may be the digits of a date.


def _decoder(reading: Any) -> Callable[[bytes], Any]:
    fields: list[Any] = [
        ("age", Annotated[float, msgspec.Meta(ge=0, lt=payloads.MAX_AMOUNT)]),
        (
            "values",
            Annotated[dict[str, reading], msgspec.Meta(min_length=1, max_length=MAX_READINGS_PER_SAMPLE)],
        ),
        ("ts", float | payloads.ZonedTime | None, None),
    ]
    one: Any = msgspec.defstruct("Usual", fields, forbid_unknown_fields=True, gc=False)
    return msgspec.json.Decoder(
        one | Annotated[list[one], msgspec.Meta(max_length=MAX_SAMPLES_PER_MESSAGE)]
    ).decode


_decode, _decode_with_nulls = _decoder(float), _decoder(float | None)


class ShortCut:
    """`plain_name` gives our name for a reading, or None where the key may be more than a reading."""

    def __init__(self, plain_name: Callable[[str], str | None]) -> None:
        self._plain_name = plain_name
        self._ours: dict[str, str] = {}
        self._unchanged: set[str] = set()

    def read(self, asset: str, payload: bytes, retained: bool) -> list[Sample | Readings] | None:
        """None leaves all else, errors too, to the general way."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            return None
        try:
            usual = _decode(payload)
        except (msgspec.DecodeError, ValueError, RecursionError):
            if (usual := _with_nulls(payload)) is None:
                return None
        samples: list[Sample | Readings] = []
        for own in usual if type(usual) is list else (usual,):
            values, ts = own.values, own.ts
            if not self._unchanged.issuperset(values) and (values := self._renamed(values)) is None:
                return None
            if ts is not None:
                ts = ts.timestamp() if type(ts) is datetime else from_epoch(ts)
                if ts is None or not 0 <= ts < _LATEST_USUAL:
                    return None
            samples.append(Sample(asset, own.age, values, ts, retained))
        return samples

    def _renamed(self, values: dict[str, float]) -> dict[str, float] | None:
        ours = self._ours
        with suppress(KeyError):
            renamed = {ours[name]: value for name, value in values.items()}
            return renamed if len(renamed) == len(values) else None
        if len(ours) > _NAMES_REMEMBERED:
            ours.clear()
            self._unchanged.clear()
        for name in values:
            if (own := self._plain_name(name)) is None:
                return None
            ours[name] = own
            if own == name:
                self._unchanged.add(name)
        return self._renamed(values)


def _with_nulls(payload: bytes) -> list[Any] | None:
    if b"null" not in payload:
        return None
    try:
        usual = _decode_with_nulls(payload)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
    samples = usual if isinstance(usual, list) else [usual]
    for own in samples:
        own.values = {name: math.nan if value is None else value for name, value in own.values.items()}
    return samples
