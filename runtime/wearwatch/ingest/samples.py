"""Sensor payloads in the layouts that gateways send. Anything unreadable raises `InputError`."""

import math
from datetime import datetime
from typing import Annotated, Any

import msgspec

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.numbers import is_missing
from wearwatch.ingest.readings import AGE, InputConfig, Names, Readings, Tag, scans
from wearwatch.ingest.times import EARLIEST, LATEST
from wearwatch.ingest.waveforms.payloads import is_waveform, waveforms_in
from wearwatch.limits import (
    MAX_NAME_LENGTH,
    MAX_PAYLOAD_BYTES,
    MAX_READINGS_PER_SAMPLE,
    MAX_SAMPLES_PER_MESSAGE,
)
from wearwatch.signals.waveform import LEAST_POINTS

_EXAMPLE = '{"age": 31, "values": {"s2": 641.8}}'
_TAG_EXAMPLE = '{"id": "s2", "v": 641.8}'


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    age: Annotated[float, msgspec.Meta(ge=0)]
    values: Annotated[dict[str, float], msgspec.Meta(min_length=1, max_length=MAX_READINGS_PER_SAMPLE)]
    ts: float | Annotated[datetime, msgspec.Meta(tz=True)] | None = None


_decode_usual = msgspec.json.Decoder(_Usual | list[_Usual]).decode


class SampleReader:
    def __init__(self, config: InputConfig | None = None) -> None:
        config = self._config = config or InputConfig()
        self._zone, self._names = config.time_zone(), Names(config)
        self._is_plain = not (config.path or config.names or config.on_change)
        self._good = {own.casefold() if isinstance(own, str) else own for own in config.good_quality}

    def read(self, asset: str, payload: bytes, *, retained: bool = False) -> list[Sample | Readings]:
        """One sample or an array of them. An array counts whole or not at all."""
        if (
            self._is_plain
            and len(payload) <= MAX_PAYLOAD_BYTES
            and (usual := self._usual(asset, payload, retained))
        ):
            return usual
        data = payloads.decode(payload, _EXAMPLE)
        items = data if isinstance(data, list) else [data]
        if not 0 < len(items) <= MAX_SAMPLES_PER_MESSAGE:
            raise InputError(f"An array must hold 1 to {MAX_SAMPLES_PER_MESSAGE} samples, not {len(items)}.")
        return [
            self._input(asset, values, ts, retained) for item in items for values, ts in self._scans(item)
        ]

    def read_one(self, asset: str, sensor: str, payload: bytes, *, retained: bool = False) -> Readings:
        """The value on a sensor's own topic: a bare number, or an object with a quality and a time."""
        name, text = self._names.ours(sensor), payload[:80].decode("utf-8-sig", "replace").strip()
        if text and (is_missing(text) or not math.isnan(payloads.number(text))) and len(payload) <= 80:
            tag = Tag(name, payloads.number(text))
        elif is_waveform(data := payloads.decode(payload, "641.8")) and not _is_few(data):
            fields = payloads.fields(data, "") if isinstance(data, dict) else {}
            tag = self._tag(fields | {"id": sensor, "v": data})
        elif isinstance(data, dict):
            tag = self._tag(payloads.fields(data, _TAG_EXAMPLE) | {"id": sensor})
        elif isinstance(data, list):
            raise InputError(f"Expected one value such as 641.8, not {excerpt(data)}.")
        else:
            tag = Tag(name, payloads.number(data))
        values, waveforms = checked({name: payloads.number(tag.value)}), waveforms_in({name: tag.value})
        return Readings(asset, values, tag.ts, retained, on_change=True, waveforms=waveforms)

    def _usual(self, asset: str, payload: bytes, retained: bool) -> list[Sample | Readings] | None:
        """The documented layout, ten times as fast. None leaves all else, errors too, to the general way."""
        try:
            usual = _decode_usual(payload)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None
        samples: list[Sample | Readings] = []
        for own in usual if isinstance(usual, list) else (usual,):
            ts = own.ts.timestamp() if isinstance(own.ts, datetime) else payloads.instant(own.ts, self._zone)
            if not (own.age < payloads.MAX_AMOUNT and (ts is None or EARLIEST < ts < LATEST)):
                return None
            samples.append(Sample(asset, own.age, own.values, ts, retained))
        return samples if len(samples) <= MAX_SAMPLES_PER_MESSAGE else None

    def _scans(self, item: object) -> list[tuple[dict[str, Any], float | None]]:
        outer = self._renamed(item, _EXAMPLE)
        if self._config.path:
            inner = self._at_path(item)
            own = {"values": inner} if isinstance(inner, list) else self._renamed(inner, _EXAMPLE)
            outer = {key: outer[key] for key in (AGE, "ts") if key in outer} | own
        ts, nested = payloads.instant(outer.pop("ts", None), self._zone), outer.pop("values", {})
        if not isinstance(nested, list):
            values = self._renamed(nested, '{"s2": 641.8} for "values"')
            return [(outer | values | ({AGE: outer[AGE]} if AGE in outer else {}), ts)]
        found = scans(self._tag(payloads.fields(tag, _TAG_EXAMPLE)) for tag in nested) or [({}, None)]
        if len(found) > MAX_SAMPLES_PER_MESSAGE:
            raise InputError(f"A message may hold {MAX_SAMPLES_PER_MESSAGE} samples, not {len(found)}.")
        has_one_time = len(found) == 1 and ts is not None
        return [(outer | values, ts if has_one_time or own is None else own) for values, own in found]

    def _renamed(self, item: object, example: str) -> dict[str, Any]:
        fields = payloads.fields(item, example)
        renamed = {self._names.ours(key): value for key, value in fields.items() if value is not None}
        # A name that is ours already wins over one that is mapped to it, as `age` does over `cycle`.
        own = {key: value for key, value in fields.items() if key in (AGE, "ts") and value is not None}
        return {self._names.ours(key): None for key in fields} | renamed | own

    def _at_path(self, item: object) -> object:
        for key in (self._config.path or "").split("."):
            fields = payloads.fields(item, _EXAMPLE)
            if key.casefold() not in fields:
                raise InputError(
                    f"The payload has no '{key}' on the way to '{self._config.path}'. Check input.path."
                )
            item = fields[key.casefold()]
        return item

    def _tag(self, tag: dict[str, Any]) -> Tag:
        name, value, quality, ts = (
            next((tag[key] for key in keys if key in tag), absent)
            for keys, absent in (
                (("id", "name", "tag"), None),
                (("v", "value"), ...),
                (("q", "quality"), True),
                (("t", "ts", "timestamp"), None),
            )
        )
        if not isinstance(name, str) or value is ...:
            raise InputError(f"A tag needs a name and a value, as in {_TAG_EXAMPLE}, not {excerpt(tag)}.")
        quality = quality.strip().casefold() if isinstance(quality, str) else quality
        is_good = quality is True or (isinstance(quality, int | str) and quality in self._good)
        number = math.nan if not is_good else value if is_waveform(value) else payloads.number(value)
        return Tag(self._names.ours(payloads.text(name)), number, payloads.instant(ts, self._zone))

    def _input(self, asset: str, sent: dict[str, Any], ts: float | None, retained: bool) -> Sample | Readings:
        age = payloads.amount(sent, AGE)
        values = checked({name: payloads.number(value) for name, value in sent.items() if name != AGE})
        waveforms = waveforms_in(sent)
        if self._config.on_change and (values or age is not None):
            values |= {} if age is None else {AGE: age}
            return Readings(asset, values, ts, retained, on_change=True, waveforms=waveforms)
        if not values:
            raise InputError(f"The sample has no readings. Send {_EXAMPLE}.")
        if age is None:
            return Readings(asset, values, ts, retained, waveforms=waveforms)
        return Sample(asset, age, values, ts, retained, waveforms)


def _is_few(data: object) -> bool:
    """So short an array on a sensor's own topic is more likely a mistake than a waveform."""
    return isinstance(data, list) and len(data) < LEAST_POINTS


def checked(values: dict[str, float]) -> dict[str, float]:
    if len(values) > MAX_READINGS_PER_SAMPLE:
        raise InputError(
            f"A sample may hold {MAX_READINGS_PER_SAMPLE} readings, not {len(values)}. Send fewer."
        )
    if max(map(len, values), default=0) > MAX_NAME_LENGTH:
        raise InputError(f"A sensor's name is over {MAX_NAME_LENGTH} characters long. Use a shorter one.")
    if AGE in values:
        payloads.amount(values, AGE)
    return values
