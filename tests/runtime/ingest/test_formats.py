"""Payload formats, flags of quality and shared topics. The formats' examples follow their specifications."""

import json
import math

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.payloads import WRITERS, sparkplug_messages
from wearwatch.config import Config
from wearwatch.daemon.explanation import explain_message
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.readings import InputConfig
from wearwatch.ingest.samples import SampleReader
from wearwatch.ingest.settings import convert

NOW = 1_767_668_400.0  # 2026-01-06T03:00:00Z
BAD = 0x808C0000  # BadSensorFailure


def read(payload, reader=None, now=NOW, **config):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return (reader or SampleReader(InputConfig(**config))).read("a", text.encode(), now=now)


def known(values):
    return {name: own for name, own in values.items() if not math.isnan(own)}


def told(inputs):
    return [(getattr(own, "age", None), own.ts, known(own.values)) for own in inputs]


names = st.from_regex(r"[sS][0-9]{1,2}( [A-Zaß]{1,3})?", fullmatch=True)
numbers = st.floats(allow_nan=False, allow_infinity=False)
values = numbers | st.integers(-(2**40), 2**40) | st.sampled_from([True, False, "ON", "off", "1.5", "n/a"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(names, values), min_size=1, max_size=4, unique_by=lambda own: own[0].casefold()))
def test_every_carrier_gives_the_same_sample(pairs):
    meanings = {"ON": 1.0, "off": 0.0, "1.5": 1.5, "n/a": math.nan}
    sent = dict(pairs)
    expected = known({name.casefold(): float(meanings.get(own, own)) for name, own in pairs})
    for name, write in WRITERS.items():
        assert told(read(write(31, NOW, sent))) == [(31, NOW, expected)], name
    setup = {"topics": {"readings": "p/{asset}/{sensor}"}, "sparkplug": {"groups": ["g"]}}
    router = convert(setup, Config, "test").router()
    singly = [(f"p/a/{name}".encode(), json.dumps(own).encode()) for name, own in pairs]
    bare = [(f"p/a/{name}".encode(), str(own).encode()) for name, own in pairs]
    for messages in (singly, bare, sparkplug_messages(NOW, sent)):
        inputs = [own for message in messages for own in router.read(*message, False, NOW)]
        assert known({name: own for item in inputs for name, own in item.values.items()}) == expected


keys = st.sampled_from(
    [
        *("s2", "S2", " s2", "s3", "age", "Cycle", "ts", "Timestamp", "quality", "q", "s2_quality", "value"),
        *("values", "samples", "valid", "StatusCode", "", "ß", "x" * 201, "unit", "v"),
    ]
)
stamps = st.sampled_from(
    [None, 5, -1, NOW * 1e3, 1e30, "2026-01-06T03:00:00.1234567Z", "0001-01-01T00:00:00Z"]
)
usual = st.fixed_dictionaries(
    {
        "age": st.sampled_from([0, 3.5, 1e15]),
        "values": st.dictionaries(keys, st.sampled_from([0, 1.5, 192, BAD, None]), max_size=3),
    },
    optional={"ts": stamps},
)
configs = st.sampled_from([{}, {"names": {"s3": "s2"}}, {"names": {"s3": "age"}}, {"asset_key": "unit"}])


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(usual, min_size=1, max_size=3), configs)
def test_the_short_cut_for_the_documented_layout_changes_nothing(messages, config):
    def outcome(parse, payload):
        try:
            return msgspec.json.encode(parse(payload))
        except InputError as error:
            return str(error)

    reader = SampleReader(InputConfig(**config))
    for payload in map(msgspec.json.encode, [*messages, messages]):
        general = outcome(lambda own: reader.from_frames("a", reader.frames(own, 0)[1]), payload)
        assert outcome(lambda own: reader.read("a", own), payload) == general


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_carries_a_waveform(name):
    (sample,) = read(WRITERS[name](31, NOW, {"vib": {"rate": 100, "samples": [0.5, -1]}, "rpm": 900}))
    assert (sample.waveforms["vib"].rate, sample.waveforms["vib"].points) == (100, 2)
    assert known(sample.values) == {"rpm": 900}


def test_a_sparkplug_array_is_a_waveform():
    router = convert({"sparkplug": {"groups": ["g"]}}, Config, "test").router()
    messages = sparkplug_messages(NOW, {"vib": {"rate": 100, "samples": [0.5, -1]}})
    (own,) = [own for message in messages for own in router.read(*message, False, NOW)]
    assert (own.waveforms["vib"].rate, own.waveforms["vib"].points) == (100, 2)


ONE, TWO = [(1, NOW, {"s2": 5, "s3": 6})], [(1, NOW - 60, {"s2": 5}), (2, NOW, {"s2": 7})]
NS = f"{NOW:.0f}000000000"
GOOD = "The operation succeeded. StatusGood (0x0)"


def metric(fields, ts=NOW, name="fan", **tags):
    return {"fields": fields, "name": name, "tags": tags, "timestamp": ts}


def data_set(payload, **header):
    return {"DataSetWriterId": 1, "Timestamp": "2026-01-06T03:00:00Z", "Payload": payload} | header


LAYOUTS = [
    (
        [
            {"bn": "urn:dev:ow:10e2:", "bt": NOW, "bv": 4, "bver": 5},
            {"n": "age", "v": -3},
            {"n": "s2", "v": 1},
            {"n": "s3", "s": 6},
        ],
        ONE,
    ),
    ([{"n": f"urn:dev:fan7:{n}", "t": NOW, "v": v} for n, v in (("age", 1), ("s2", 5), ("s3", 6))], ONE),
    ([{"bn": "f/s2", "t": -60, "v": 5}, {"v": 7}, {"bn": "f/age", "t": -60, "v": 1}, {"v": 2}], TWO),
    ([{"n": "age", "v": 1}, {"n": "on", "vb": True}], [(1, None, {"on": 1})]),
    ([{"bt": 3600, "n": "age", "v": 1}, {"n": "s2", "v": 5}], [(1, 3600, {"s2": 5})]),
    ([{"age": 1, "n": 1500, "v": 3}], [(1, None, {"n": 1500, "v": 3})]),
    ({"metrics": [metric({"age": 1, "s2": 5}), metric({"s3": 6}, NOW * 1e3, "oil")]}, ONE),
    ({"metrics": [metric({"age": 1, "s2": 5}), metric({"age": 2, "s2": 7})]}, [(1, NOW, {"s2": 5}), TWO[1]]),
    (
        f"{json.dumps(metric({'age': 1, 's2': 5}, NOW - 60))}\n{json.dumps(metric({'age': 2, 's2': 7}))}\n",
        TWO,
    ),
    (
        [metric({"age": 1, "rms": 5}, axis="x"), metric({"rms": 6}, axis="y")],
        [(1, NOW, {"fan.x.rms": 5, "fan.y.rms": 6})],
    ),
    (f'# note\r\n\r\nmy\\ fan,site=a\\,b\\=c age=1u,S2=5e0,note="a \\"b\\", c=1",s3=6i {NS}\r\n', ONE),
    (f"age value=1 {NS}\ns2,host=x value=5 {NS}\nm,sensor=s3 value=6 {NS}", ONE),
    (
        "".join(
            f'opcua,id=ns\\=3;s\\={n} {n}={v},Quality="{GOOD}",DataType="Float" {NS}\n'
            for n, v in (("age", 1), ("s2", 5), ("s3", 6))
        ),
        ONE,
    ),
    (
        f'm age=1,Quality="OK (0x0)" {NS}\nm s2=5,Quality="It failed. StatusBadSensorFailure (0x808C0000)" {NS}',
        [(1, NOW, {})],
    ),
    ("fan age=1i,a\\ b=t,c=FALSE", [(1, None, {"a b": 1, "c": 0})]),
    (
        data_set(
            {
                "age": {"Type": 8, "Body": "1"},
                "s2": {"UaType": 11, "Value": 5},
                "s3": {"Value": {"Type": 11, "Body": 6}},
            }
        ),
        ONE,
    ),
    (
        {
            "MessageType": "ua-data",
            "Messages": [data_set({"age": 1, "s2": 5}), data_set({"s3": 6}, DataSetWriterId=2)],
        },
        ONE,
    ),
    ({"MessageId": "1", "Messages": data_set({"age": 1, "s2": 5, "s3": 6}, Status=0)}, ONE),
    ([data_set({"age": 1, "s2": 5}, Status={"Code": BAD})], [(1, NOW, {})]),
    (
        {
            "MessageType": "ua-data",
            "Messages": [{"age": 1, "s2": {"Value": 5, "SourceTimestamp": "2026-01-06T03:00:00Z"}, "s3": 6}],
        },
        ONE,
    ),
    (
        data_set({"age": 1, "s2": {"Status": {"Code": BAD, "Symbol": "BadSensorFailure"}}, "s3": 6}),
        [(1, NOW, {"s3": 6})],
    ),
    ({"MessageType": "ua-data", "Messages": [{"DataSetWriterId": 1, "MessageType": "ua-keepalive"}]}, []),
    ({"MessageId": "1", "MessageType": "ua-metadata", "MetaData": {"Fields": []}}, []),
    ({"meta": {"ts": NOW, "cycle": 1}, "heat": {"s2": 5}, "flow": {"s3": {"v": 6, "unit": "bar"}}}, ONE),
    ({"d": {"engine": {"ts": NOW, "age": 1, "s2": 5, "s3": 6}}}, ONE),
    ([{"name": n, "value": v, "ts": NOW} for n, v in (("age", 1), ("s2", 5), ("s3", 6))], ONE),
    ({"samples": [{"ts": NOW - 60, "age": 1, "s2": 5}, {"ts": NOW, "age": 2, "s2": 7}]}, TWO),
    ({"age": 1, "motor": {"heat": 5}, "pump": {"heat": 6}}, [(1, None, {"motor.heat": 5, "pump.heat": 6})]),
    ({"age": 1, "s3": 6, "limits": {"s2": 9}}, [(1, None, {"s3": 6, "limits.s2": 9})]),
    ({"age": 1, "values": {"s3": 6}, "cabin": {"s2": 9}}, [(1, None, {"s3": 6, "cabin.s2": 9})]),
    ({"s2": 5, "s3": 6, "battery": {"age": 9}}, [(None, None, {"s2": 5, "s3": 6, "battery.age": 9})]),
]


@pytest.mark.parametrize(("payload", "expected"), LAYOUTS, ids=range(len(LAYOUTS)))
def test_layouts(payload, expected):
    assert told(read(payload)) == expected


def test_a_nested_reading_is_mapped_by_its_path():
    payload = {"age": 1, "motor": {"heat": 5}, "pump": {"heat": 6}}
    assert read(payload, names={"Motor.Heat": "s2", "pump.heat": "s3"}) == [
        Sample("a", 1, {"s2": 5, "s3": 6})
    ]


def test_a_delta_frame_is_completed_from_the_last_key_frame():
    reader, delta = SampleReader(), data_set({"age": 2, "s2": 7}, MessageType="ua-deltaframe")
    assert read(delta, reader)[0].on_change
    read(data_set({"age": 1, "s2": 5, "s3": 6}), reader)
    assert told(read(delta, reader)) == [(2, NOW, {"s2": 7, "s3": 6})]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ([{"n": "s2", "v": 1, "scale_": 2}], "must be understood"),
        ([{"n": "s2", "v": 1, "bver": 11}], "version 11"),
        ("s2=5 s3=6", "is not JSON"),
        pytest.param("a b=1\n" * 50_001, "50000 records", id="many lines"),
        ("fan age=1,s2=5\nfan age=2,s2=high", "Line 2"),
        ({"fan7": {"age": 1, "s2": 5}, "fan8": {"age": 2, "s2": 6}}, "several ages"),
        (f"fan,bay=7 age=1,s2=5 {NS}\nfan,bay=8 age=9,s2=6 {NS}", 'asset_key = "bay"'),
    ],
)
def test_what_a_format_forbids_is_refused_by_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        read(payload)


NOT_GOOD = [("quality", own) for own in ("BAD", "Uncertain", 0, "0", 24, 64, False, "stale", BAD)]
NOT_GOOD += [("StatusCode", own) for own in (BAD, BAD - 2**32, "0x808C0000", "BadSensorFailure", 0x40900000)]
NOT_GOOD += [("status", "Bad_NotConnected"), ("Status", {"Code": BAD}), ("isValid", False), ("q", False)]
ALL_GOOD = [("quality", own) for own in ("GOOD", "Good_Clamped", 192, "192", 216, True, None)]
ALL_GOOD += [("status_code", 0), ("StatusCode", "Good"), ("Status", {}), ("status", "alarm"), ("valid", True)]


@pytest.mark.parametrize(("key", "flag"), NOT_GOOD + ALL_GOOD)
def test_a_flag_of_quality_counts_wherever_it_stands(key, flag):
    is_good = any(own == (key, flag) and type(own[1]) is type(flag) for own in ALL_GOOD)
    for layout in (
        {"values": {"s2": 5}, key: flag},
        {"s2": 5, key: flag},
        {"values": [{"id": "s2", "v": 5, key: flag}]},
        {"sensors": {"s2": {"value": 5, key: flag}}},
        {"s2": 5, key: {"s2": flag}},
        {"meta": {key: flag}, "data": {"s2": 5}},
    ):
        (sample,) = read({"age": 1} | layout)
        assert (sample.age, "s2" in known(sample.values)) == (1, is_good), layout


def test_a_sensors_own_flag_spares_the_others_and_a_sensor_is_not_taken_for_a_flag():
    assert told(read({"age": 1, "s2": 5, "s2_quality": 0, "s3": 6, "s3.Quality": 192}))[0][2] == {"s3": 6}
    sensors = {"q": 0, "quality": 0.93, "status": 3, "air_quality": 0}
    assert read({"age": 1} | sensors)[0].values == sensors
    assert read({"age": 1, "s2": 5, "quality": 0}, names={"quality": "quality"})[0].values["s2"] == 5
    assert known(read({"age": 1, "s2": 5, "quality": 0}, good_quality=(0,))[0].values)["s2"] == 5
    assert not known(read({"age": 1, "values": {"s2": 5}, "quality": False}, good_quality=(0,))[0].values)


def of(name):
    return {
        "deviceId": {"deviceId": name, "age": 1, "s2": 5},
        "device.id": {"device": {"id": name}, "age": 1, "values": {"s2": 5}},
        "machine": f"fan,machine={name} age=1,s2=5",
        "asset": metric({"age": 1, "s2": 5}, asset=name),
        "bn": [{"bn": f"{name}:", "n": "age", "v": 1}, {"n": "s2", "v": 5}],
        "DataSetWriterName": data_set({"age": 1, "s2": 5}, DataSetWriterName=name),
    }


@pytest.mark.parametrize("key", of(""))
def test_a_key_names_the_asset_and_until_it_is_set_a_second_asset_is_refused(key):
    (sample,) = read(of("Fan-7")[key], asset_key=key)
    assert (sample.asset, sample.values) == ("Fan-7", {"s2": 5})
    reader = SampleReader()
    read(of("fan-7")[key], reader)
    with pytest.raises(InputError, match=f'(?i)several assets.*asset_key = "{key}"'):
        read(of("fan-8")[key], reader)
    assert read(of("fan-7")[key], reader)
    assert read(of("fan-9")[key], reader, NOW + 4_000)  # The first has been silent for long: a successor.


def test_ids_of_messages_and_of_an_assets_several_sensors_are_no_assets():
    reader = SampleReader()
    for number in range(6):
        assert read({"id": f"m{number}", "pump": ["on", "off"][number % 2], "age": number, "s2": 5}, reader)
        assert read({"deviceId": f"node{number % 2}", f"s{number % 2}": 5}, reader)


def test_the_key_names_the_asset_of_events_too():
    router = convert({"input": {"asset_key": "deviceId"}}, Config, "test").router()
    (event,) = router.read(b"wearwatch/gw/events", b'{"type": "replaced", "deviceId": "fan-7"}', False, NOW)
    assert event.asset == "fan-7"


@pytest.mark.parametrize(
    "stamp",
    [
        "Tue Jan 06 2026 04:00:00 GMT+0100 (Mitteleuropäische Normalzeit, wie sie in Berlin gilt)",
        "Mon Jan 05 2026 22:00:00 GMT-0500 (EST)",
        "Tue Jan 06 2026 08:30:00 GMT+0530 (GMT+05:30)",
        "Tue, 06 Jan 2026 03:00:00 GMT",
        "Tue Jan 06 04:00:00 CET 2026",
        "Tue Jan 06 04:00:00 GMT+01:00 2026",
        "January 6, 2026 at 4:00:00\u202fAM GMT+1",
        "2026-01-06 04:00:00 UTC+01:00",
        "2026-01-06T04:00:00+01:00[Europe/Berlin]",
        "2026-01-06 04:00:00 +0100 CET m=+0.001",
        "2026-01-06 06:00:00 +0300 +03",
        "06/Jan/2026:04:00:00 +0100",
        "/Date(1767668400000+0100)/",
        "DT#2026-01-06-03:00:00",
        {"seconds": "1767668400", "nanos": 0},
    ],
)
def test_one_instant_as_languages_and_controllers_write_it(stamp):
    assert read({"age": 1, "ts": stamp, "s2": 5})[0].ts == NOW


def test_a_zones_name_with_several_meanings_needs_the_configured_zone():
    payload = {"age": 1, "ts": "Mon Jan 05 21:00:00 CST 2026", "s2": 5}
    assert read(payload, zone="America/Chicago")[0].ts == NOW
    with pytest.raises(InputError, match="'ts' must be like"):
        read(payload)


@pytest.mark.parametrize("name", WRITERS)
def test_explain_names_the_format(name):
    payload = WRITERS[name](31, NOW, {"s2": 5}).encode()
    assert explain_message(Config(), [], "wearwatch/a/sensors", payload, NOW).format == name.partition(":")[0]
