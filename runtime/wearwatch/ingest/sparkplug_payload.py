"""The part of Sparkplug B's protobuf payload that carries numbers (Eclipse Sparkplug 3.0, chapter 6)."""

import base64
import math
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.ingest.quality_flags import Qualities
from wearwatch.ingest.readings import InputConfig

# Message -> (field, number, type). A type in brackets repeats. Protobuf skips the fields left out.
_SCHEMA = {
    "Payload": [("timestamp", 1, "uint64"), ("metrics", 2, "[Metric]"), ("seq", 3, "uint64")],
    "Metric": [
        *(
            ("name", 1, "bytes"),
            ("alias", 2, "uint64"),
            ("timestamp", 3, "uint64"),
            ("datatype", 4, "uint32"),
        ),
        *(("is_historical", 5, "bool"), ("is_null", 7, "bool"), ("properties", 9, "PropertySet")),
        *(("int_value", 10, "uint32"), ("long_value", 11, "uint64"), ("float_value", 12, "float")),
        *(("double_value", 13, "double"), ("boolean_value", 14, "bool"), ("string_value", 15, "bytes")),
        ("bytes_value", 16, "bytes"),
    ],
    "PropertySet": [("keys", 1, "[bytes]"), ("values", 2, "[PropertyValue]")],
    "PropertyValue": [
        *(("int_value", 3, "uint32"), ("long_value", 4, "uint64"), ("float_value", 5, "float")),
        *(("double_value", 6, "double"), ("boolean_value", 7, "bool"), ("string_value", 8, "bytes")),
    ],
}
_VALUE_FIELDS = ("double_value", "float_value", "int_value", "long_value", "boolean_value", "string_value")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # By data type.
_BOOLEAN = 11
# Arrays are packed little-endian.
_ARRAYS = {22: "int8", 23: "int16", 24: "int32", 26: "uint8", 27: "uint16", 28: "uint32"}
_ARRAYS |= {30: "float32", 31: "float64"}
_USUAL_QUALITIES = Qualities(InputConfig())


def _payload_class() -> Any:
    described = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in fields:
            label = described.LABEL_REPEATED if kind.startswith("[") else described.LABEL_OPTIONAL
            field, kind = message.field.add(name=name, number=number, label=label), kind.strip("[]")
            if kind in _SCHEMA:
                field.type, field.type_name = described.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(described, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


_Payload = _payload_class()


def decode(content: bytes) -> Any:
    payloads.check_size(content)
    try:
        return _Payload.FromString(content)
    except DecodeError as error:
        raise InputError("The payload is not Sparkplug B. Send protobuf, uncompressed.") from error


def value_of(metric: Any, datatype: int) -> float:
    """NaN for a null, a bad quality, or anything that is no number."""
    return payloads.reading(as_sent(metric, datatype, _USUAL_QUALITIES))


def as_sent(metric: Any, datatype: int, qualities: Qualities) -> object:
    """As JSON would have it. None for a null or a bad quality."""
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    properties = {key.decode(errors="replace").casefold(): _scalar(own) for key, own in pairs}
    if metric.is_null or (properties and not qualities.trusts(properties)):
        return None
    if datatype in _ARRAYS:
        stated = {key: properties.get(key) for key in ("rate", "scale")}
        return stated | {"dtype": _ARRAYS[datatype], "base64": base64.b64encode(metric.bytes_value).decode()}
    value = _scalar(metric)
    if type(value) is int and (bits := _SIGNED_BITS.get(datatype)):
        return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    return None if type(value) is float and not math.isfinite(value) else value


def _scalar(holder: Any) -> Any:
    value = next((getattr(holder, field) for field in _VALUE_FIELDS if holder.HasField(field)), None)
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def rebirth_request(now: float) -> bytes:
    payload = _Payload(timestamp=int(1000 * now))
    payload.metrics.add(
        name=b"Node Control/Rebirth", timestamp=payload.timestamp, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())
