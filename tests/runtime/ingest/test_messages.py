"""Messages as plants send them, from the topic and its bytes to the health that they give."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import gauge_engine
from tests.support.turbofans import flight, turbofan_engine
from wearwatch.config import Config
from wearwatch.engine import Cause
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.settings import convert
from wearwatch.messages import encode

SENSORS = b"wearwatch/a/sensors"
INSTANT = 1_767_592_800.0  # 2026-01-05T06:00:00Z


def read(payload, topic=SENSORS, **settings):
    body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return convert(settings, Config, "test").router().read(topic, body, False, INSTANT)


def health_after(inputs):
    engine = turbofan_engine()
    alerts = engine.process(inputs).alerts

    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads(encode(engine.health("a")), parse_constant=refuse), alerts


def resent(samples, rewrite):
    return [item for own in samples for item in read(rewrite({"age": own.age, "values": dict(own.values)}))]


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda own: {"age": str(own["age"])} | {name: str(value) for name, value in own["values"].items()},
        lambda own: {
            "cycle": own["age"],
            "values": {
                name: str(v).replace(".", ",") + "00000" * ("." in str(v))
                for name, v in own["values"].items()
            },
        },
        lambda own: {
            "age": own["age"],
            "values": {name.upper(): value for name, value in own["values"].items()},
        },
        lambda own: {
            "Age": own["age"],
            "values": {f" {name} ": value for name, value in own["values"].items()},
        },
        lambda own: own | {"site": "north", "firmware": {"major": 2}},
        lambda own: b"\xef\xbb\xbf" + json.dumps(own).encode(),
        lambda own: json.dumps([own]).encode("utf-16"),
    ],
)
def test_other_spellings_give_the_same_health_as_the_clean_message(rewrite):
    samples = flight("a")[:15]
    assert health_after(resent(samples, rewrite)) == health_after(samples)


@pytest.mark.parametrize(
    "stamp",
    [
        1767592800,
        1767592800_000,
        1767592800_000_000,
        1767592800 * 10**9,
        "1767592800",
        "2026-01-05T07:00:00+0100",
        "2026-01-05 06:00:00",
    ],
)
def test_one_instant_in_any_form(stamp):
    assert read({"age": 1, "ts": stamp, "values": {"s2": 1}})[0].ts == INSTANT
    assert read({"type": "pm", "timestamp": stamp}, b"wearwatch/a/events")[0].ts == INSTANT


def test_a_time_with_no_zone_takes_the_configured_one():
    for stamp in ("2026-01-05 07:00:00", "2026-01-05T06:00:00Z"):
        assert read({"age": 1, "ts": stamp, "s2": 1}, input={"zone": "Europe/Berlin"})[0].ts == INSTANT
    with pytest.raises(InputError, match="not a time zone"):
        read({}, input={"zone": "Berlin"})


@pytest.mark.parametrize("spelling", ["NaN", "null", "1e999", '"n/a"', None])
def test_a_missing_reading_is_bridged_up_to_a_limit_and_then_flagged(spelling):
    def without_s11(own):
        del own["values"]["s11"]
        return json.dumps(own).replace('"s2"', f'"s11": {spelling}, "s2"' if spelling else '"s2"').encode()

    samples = flight("a")[:170]
    health, alerts = health_after([*samples[:150], *resent(samples[150:153], without_s11)])
    assert (health["status"], alerts) == ("ok", [])
    assert health["rul"]["mean"] == pytest.approx(health_after(samples[:153])[0]["rul"]["mean"], abs=3)
    (alert,) = health_after([*samples[:150], *resent(samples[150:], without_s11)])[1]
    assert (alert.kind, "s11" in alert.message) == ("data_quality", True)


def test_a_list_of_tags_is_read_through_the_names_and_a_bad_quality_is_missing():
    tags = [
        {"id": "Line1.Fan.s2", "v": 641.8, "q": True, "t": 1767592799000},
        {"id": "Line1.Fan.s3", "v": 1590.0, "q": False, "t": 1767592799000},
        {"id": "Line1.Fan.Cycles", "v": 31, "q": 192, "t": 1767592799000},
    ]
    names = {"Line1.Fan.s2": "s2", "Line1.Fan.s3": "s3", "Line1.Fan.Cycles": "age"}
    (sample,) = read({"timestamp": 1767592800000, "values": tags}, input={"names": names})
    assert (sample.age, sample.ts, sample.values["s2"]) == (31, INSTANT, 641.8)
    assert math.isnan(sample.values["s3"])


def test_buffered_changes_of_a_tag_are_samples_in_order_of_time():
    tags = [{"id": name, "v": value, "t": INSTANT + value} for name in ("s2", "age") for value in (2, 1)]
    assert read({"values": tags}) == [Sample("a", age, {"s2": age}, INSTANT + age) for age in (1, 2)]


def test_readings_are_found_at_the_configured_path():
    payload = {"age": 31, "d": {"engine": {"s2": 641.8}, "cabin": {"s2": 20}}}
    assert read(payload, input={"path": "d.engine"}) == [Sample("a", 31, {"s2": 641.8})]
    with pytest.raises(InputError, match=r"no 'motor' on the way to 'd\.motor'"):
        read(payload, input={"path": "d.motor"})


@pytest.mark.parametrize(
    "payload", [b"641.8", b" 641,8\n", b'"641.8"', b'{"value": 641.8, "quality": "Good"}']
)
def test_a_sensors_own_topic_carries_one_value(payload):
    (own,) = read(payload, b"plant/line1/fan7/S2", topics={"readings": "plant/line1/{asset}/{sensor}"})
    assert (own.asset, own.values, own.on_change) == ("fan7", {"s2": 641.8}, True)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "is empty"),
        (b"online", "is not JSON"),
        (b'{"age": 3, "val', "is not JSON"),
        (b"\xff\xfe\xfa", "is not JSON"),
        (b'{"age": -1, "values": {"s2": 1}}', "0 or more"),
        (b'{"age": 1, "ts": "soon", "values": {"s2": 1}}', "'ts' must be like"),
        (b'{"age": 1}', "no readings"),
        (b" " * (5 << 20), "over 4 MB"),
        (b'{"age": 1, "s2": %b1%b}' % (b"[" * 40, b"]" * 40), "nested more than 32"),
        (b"[" * 1_000_000, "nested more than 32"),
        ([{"age": 1, "values": {"s2": 1}}] * 10_001, "1 to 10000 samples"),
        ({"age": 1, "values": dict.fromkeys(map(str, range(2_001)), 1)}, "2000 readings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_or_passes_a_limit_is_refused_by_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        read(payload)


def test_the_number_of_assets_is_limited(monkeypatch):
    monkeypatch.setattr("wearwatch.engine.core.MAX_ASSETS", 2)
    outputs = gauge_engine().process([Sample(name, 1, {"left": 99.0}) for name in "abca"])
    assert [(own.position, own.cause) for own in outputs.rejections] == [
        (2, Cause.UNKNOWN_ASSET),
        (3, Cause.REPEATED),
    ]


def test_a_gap_of_50_cycles_is_flagged_and_widens_the_interval():
    samples = flight("a")
    whole, _ = health_after(samples[:150])
    health, (alert,) = health_after([*samples[:99], samples[149]])
    assert "gap of 51 cycles" in alert.message
    assert health["rul"]["p95"] - health["rul"]["p05"] > whole["rul"]["p95"] - whole["rul"]["p05"]


@pytest.mark.parametrize(
    "spoil", [lambda value: 1400.0, lambda value: value / 1.8 - 273.15], ids=["frozen", "celsius"]
)
def test_a_frozen_sensor_or_another_unit_is_named_and_never_called_healthy(spoil):
    samples = [Sample("a", own.age, own.values | {"s4": spoil(own.values["s4"])}) for own in flight("a")[:60]]
    health, (alert,) = health_after(samples)
    assert (health["status"], health["advice"]["action"]) == ("out_of_range", "inspect")
    assert "s4" in alert.message


def test_a_new_asset_with_5_samples_is_warming_up_and_its_interval_holds_the_truth():
    for start in (0, 120, 170):
        health, _ = health_after(flight("a")[start : start + 5])
        assert health["status"] == "warming_up"
        assert health["rul"]["p05"] <= min(195 - start, 125) <= health["rul"]["p95"]


WORDS = [
    "age",
    "ts",
    "values",
    "s2",
    "type",
    "id",
    "v",
    "q",
    "t",
    "wear",
    "length",
    "mission",
    "segments",
    "action",
    "kind",
    "seconds",
    "costs",
    "alert",
    "margin",
    "restoration",
]
leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=4),
    st.sampled_from(
        [
            1,
            5,
            1e14,
            1e308,
            "\ud800",
            "0001-01-01",
            "9999-12-31T23:59:59-23:00",
            "shelve",
            "abort",
            "handover",
            "usage",
            "replaced",
            "repair",
            "mission_start",
            "inspection",
        ]
    ),
)
trees = st.recursive(
    leaves,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=8,
)
likely = st.sampled_from(
    [
        {"age": 3, "s2": 642},
        {"type": "mission_start", "mission": "M", "length": 500},
        {"action": "shelve", "kind": "data_quality"},
        {"type": "replaced"},
    ]
)
nearly_right = st.builds(dict.__or__, likely, st.dictionaries(st.sampled_from(WORDS), trees, max_size=2))
any_payloads = st.binary(max_size=20) | (trees | nearly_right).map(lambda tree: json.dumps(tree).encode())
any_topics = st.sampled_from(
    [
        SENSORS,
        b"wearwatch/a/events",
        b"wearwatch/a/commands",
        b"p/a/s2",
        b"p/a/age",
        b"spBv1.0/g/NBIRTH/a",
        b"\xff/",
    ]
)
SETTINGS = {"topics": {"readings": "p/{asset}/{sensor}"}, "sparkplug": {"groups": ["g"]}}


@given(st.lists(st.tuples(any_topics, any_payloads), max_size=12), st.sampled_from(["sent", "count"]))
def test_no_bytes_make_a_parser_or_the_engine_raise_an_unexpected_error(messages, rule):
    config = convert(SETTINGS | {"group": [{"sampling": {"age": rule}}]}, Config, "test")
    router, engine = config.router(), turbofan_engine(config.groups[0])
    for step, (topic, payload) in enumerate(messages):
        try:
            inputs = router.read(topic, payload, False, INSTANT) or []
        except InputError:
            continue
        outputs = engine.process(inputs, INSTANT + step)
        assert Cause.INTERNAL not in [rejection.cause for rejection in outputs.rejections]
        for message in (*outputs.alerts, *map(engine.health, outputs.changed)):
            assert b"could not assess" not in encode(message)


@pytest.mark.parametrize("factor", [8, 24])
def test_ages_in_too_large_a_unit_are_doubted_and_fast_sampling_is_not(factor):
    def in_other_unit(samples):
        return [Sample("a", own.age / factor, own.values) for own in samples]

    health, alerts = health_after(in_other_unit(flight("a")[:190]))
    assert (health["status"], "unit of the age" in alerts[-1].message) == ("out_of_range", True)
    alerts = health_after(in_other_unit(flight("a", 160 * factor)))[1]
    assert [alert.kind for alert in alerts] == ["maintenance_due"]
