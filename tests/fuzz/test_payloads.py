"""No payload makes a parser, or the engine behind it, hang or raise anything but `InputError`."""

import json
import math

import msgspec
import pytest

from tests.support.fuzzing import bounded, cases, mutated
from tests.support.gauge import gauge_engine
from tests.support.payloads import WRITERS, sparkplug_messages
from wearwatch.config import Config
from wearwatch.engine import Cause
from wearwatch.errors import InputError
from wearwatch.ingest.settings import convert
from wearwatch.messages import encode

NOW = 1_767_668_400.0
VALUES = {"left": 50.5, "heater": "ON", "count": -3, "valid": True, "vib": {"rate": 9, "samples": [1, 2]}}
TIMES = ["Tue Jan 06 2026 04:00:00 GMT+0100 (CET)", "/Date(1767668400000)/", "2026-01-06 04:00:00 +0100 CET"]
WORDS = [
    *(
        "age",
        "ts",
        "values",
        "left",
        "left_quality",
        "quality",
        "q",
        "StatusCode",
        "Status",
        "Code",
        "v",
        "t",
    ),
    *(
        "value",
        "id",
        "name",
        "n",
        "bn",
        "bt",
        "bv",
        "bver",
        "fields",
        "tags",
        "metrics",
        "Messages",
        "Payload",
    ),
    *(
        "MessageType",
        "ua-deltaframe",
        "Body",
        "samples",
        "base64",
        "deviceId",
        "d",
        "seconds",
        "$date",
        "BAD",
    ),
    *("time", "date", "historical", "error", "left_q", "fan7", "mac", "0001-01-01", "20260106030000"),
    *("", " ", ":", "\ud800", "[1]", *TIMES),
]
LEAVES = [None, True, 0, 192, -1, 2**31, 10**400, 0.5, 1e308, math.nan, NOW, {}, [], *WORDS]
MAPPINGS = [
    {},
    {},
    {"asset_key": "deviceId"},
    {"on_change": True, "zone": "Europe/Berlin"},
    {"path": "values", "good_quality": [0]},
    {"names": {"count": "age", "heater": "ts", "d.left": "left"}},
]
SETTINGS = {"topics": {"readings": "p/{asset}/{sensor}"}, "sparkplug": {"groups": ["g"]}}
CONFIGS = [convert(SETTINGS | {"input": own}, Config, "test") for own in MAPPINGS]


def tree(rng, depth=3):
    if not depth or rng.random() < 0.5:
        return rng.choice(LEAVES)
    inner = [tree(rng, depth - 1) for _ in range(rng.randint(1, 3))]
    return inner if rng.random() < 0.3 else {rng.choice(WORDS): own for own in inner}


def grafted(rng, data):
    """Still JSON, so that it reaches what lies behind the decoder."""
    if rng.random() < 0.03:
        return tree(rng)
    if isinstance(data, list):
        return [grafted(rng, own) for own in data * rng.choice((1, 1, 2))]
    if isinstance(data, dict):
        more = {rng.choice(WORDS): tree(rng)} if rng.random() < 0.4 else {}
        return {key: grafted(rng, own) for key, own in data.items() if rng.random() > 0.05} | more
    return data


def format_messages(rng):
    write = rng.choice(list(WRITERS.values()))
    for age in range(4):
        text = write(age, NOW + age, dict(rng.sample(list(VALUES.items()), rng.randint(1, 5))))
        if rng.random() < 0.1:
            text = json.dumps(
                {"age": age, "ts": mutated(rng, rng.choice(TIMES).encode()).decode("latin-1"), "a": 1}
            )
        elif text[0] in "[{" and rng.random() < 0.7:
            text = json.dumps(grafted(rng, json.loads(text)))
        topic = rng.choice([b"wearwatch/a/sensors"] * 4 + [b"p/a/left", b"p/a/age", b"wearwatch/a/events"])
        yield topic, mutated(rng, text.encode()) if rng.random() < 0.4 else text.encode()


def sparkplug_session(rng):
    for age in range(2):
        births = sparkplug_messages(NOW + age, VALUES | {"age": age, rng.choice(WORDS[:-5]): 0})
        later = (b"spBv1.0/g/%b/n/a" % rng.choice((b"DDATA", b"DDATA", b"DDEATH", b"NDEATH")), births[1][1])
        for topic, payload in (*births, later):
            yield topic, mutated(rng, payload) if rng.random() < 0.5 else payload


@pytest.mark.parametrize("messages", [format_messages, sparkplug_session])
def test_no_payload_does_harm(messages):
    accepted = 0
    for rng in cases():
        router, engine = rng.choice(CONFIGS).router(), gauge_engine()
        for step, (topic, payload) in enumerate(messages(rng)):
            with bounded():
                try:
                    inputs = router.read(topic, payload, False, NOW)
                    accepted += 1
                except InputError as error:
                    inputs = router.unreadable(topic, payload, False, error)
                outputs = engine.process(inputs, NOW + step)
                assert Cause.INTERNAL not in [own.cause for own in outputs.rejections]
                for message in (*outputs.alerts, *map(engine.health, outputs.changed)):
                    assert b"could not assess" not in encode(message)
                msgspec.json.encode([*outputs.rejections, *map(engine.state, outputs.changed)])
    assert accepted
