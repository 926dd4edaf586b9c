"""One sample, written in each payload format."""

import json
import struct

from wearwatch.ingest import sparkplug_payload
from wearwatch.ingest.times import format_instant


def _text(value):
    return json.dumps(value) if isinstance(value, dict) else value


def _senml(age, ts, values):
    kinds = {bool: "vb", str: "vs", dict: "vs"}
    records = [{"n": name, kinds.get(type(own), "v"): _text(own)} for name, own in values.items()]
    return [{"bn": "urn:dev:a:", "bt": ts, "n": "age", "v": age}, *records]


def _line(age, ts, values):
    fields = [
        name.replace(" ", "\\ ") + "=" + json.dumps(_text(own)) + "i" * (type(own) is int)
        for name, own in values.items()
    ]
    return f"fan,host=edge age={age}i,{','.join(fields)} {ts:.0f}000000000"


def _metric(age, ts, values):
    return {"fields": {"age": age} | values, "name": "fan", "tags": {"host": "edge"}, "timestamp": ts}


def _opcua(age, ts, values):
    payload = {name: {"Value": own, "Status": 0} for name, own in ({"age": age} | values).items()}
    message = {"DataSetWriterId": 1, "Timestamp": format_instant(ts), "Payload": payload}
    return {"MessageId": "1", "MessageType": "ua-data", "Messages": [message]}


def _tags(age, ts, values):
    return {"age": age, "values": [{"id": name, "v": own, "q": 192, "t": ts} for name, own in values.items()]}


def _as_json(layout):
    return lambda *sample: json.dumps(layout(*sample))


# By the format's name, which may be followed by a colon and the layout's. Each takes an age, a time and values.
WRITERS = {
    "JSON": _as_json(lambda age, ts, values: {"age": age, "ts": ts, "values": values}),
    "JSON: flat": _as_json(lambda age, ts, values: {"Cycle": age, "Timestamp": ts} | values),
    "JSON: tags": _as_json(_tags),
    "JSON with nested readings": _as_json(lambda age, ts, values: {"age": age, "ts": ts, "sensors": values}),
    "SenML": _as_json(_senml),
    "Telegraf JSON": _as_json(_metric),
    "Telegraf JSON: batch": _as_json(lambda *sample: {"metrics": [_metric(*sample)]}),
    "OPC UA PubSub JSON": _as_json(_opcua),
    "InfluxDB line protocol": _line,
}


def sparkplug_messages(ts, values):
    """The births of a node and of its device `a`, as topics and payloads."""
    node, device = sparkplug_payload.decode(b""), sparkplug_payload.decode(b"")
    device.seq, device.timestamp = 1, int(1_000 * ts)
    kinds = {float: (10, "double_value"), int: (4, "long_value"), bool: (11, "boolean_value")}
    for alias, (name, own) in enumerate(values.items()):
        metric = device.metrics.add(name=name.encode(), alias=alias)
        if isinstance(own, dict):
            metric.datatype = 31
            metric.bytes_value = struct.pack(f"<{len(own['samples'])}d", *own["samples"])
            metric.properties.keys.append(b"rate")
            metric.properties.values.add(int_value=own["rate"])
        elif isinstance(own, str):
            metric.datatype, metric.string_value = 12, own.encode()
        else:
            metric.datatype, field = kinds[type(own)]
            setattr(metric, field, own % 2**64 if type(own) is int else own)
    return [
        (b"spBv1.0/g/NBIRTH/n", node.SerializeToString()),
        (b"spBv1.0/g/DBIRTH/n/a", device.SerializeToString()),
    ]
