"""Times, flags and senders under other names than ours, and the sensors that share those names."""

import pytest

from tests.runtime.ingest.test_formats import NOW, known, read, told
from wearwatch.errors import InputError
from wearwatch.ingest.samples import SampleReader

OLD, OLD_TEXT = NOW - 3_600, "2026-01-06T02:00:00Z"
FLAT = {"age": 9, "s2": 5, "s3": 6}
USUAL = {"age": 9, "values": {"s2": 5, "s3": 6}}


@pytest.mark.parametrize("key", ["time", "datetime", "t", "@timestamp", "SourceTimestamp", "time_stamp"])
@pytest.mark.parametrize("stamp", [OLD_TEXT, OLD, 1_000 * OLD])
def test_an_instant_under_another_key_is_the_time(key, stamp):
    for payload in (FLAT | {key: stamp}, USUAL | {key: stamp}, {key: NOW, "rows": [FLAT | {key: stamp}]}):
        assert told(read(payload)) == [(9, OLD, {"s2": 5, "s3": 6})]
    assert read(FLAT | {key: stamp, "ts": NOW})[0].ts == NOW


def test_a_date_and_a_time_of_day_make_one():
    assert read(FLAT | {"date": "2026-01-06", "time": "02:00:00"})[0].ts == OLD


def test_a_temperature_and_a_time_of_running_stay_readings():
    reader = SampleReader()
    for count in (86_400, 1.4e9, 1.5e9, 1.6e9):
        assert told(read({"age": 9, "t": 21.5, "time": count}, reader)) == [
            (9, None, {"t": 21.5, "time": count})
        ]


def test_a_historical_sample_counts_only_at_an_older_time():
    stored = USUAL | {"historical": True}
    assert read(stored | {"ts": NOW, "sampled_at": OLD_TEXT})[0].ts == OLD
    assert read(stored | {"ts": OLD})[0].ts == OLD
    assert read(USUAL | {"historical": False, "buffered": 1})
    for payload in (stored, stored | {"ts": NOW}, stored | {"ts": 14_500}, "fan,backfill=true age=9,s2=5"):
        with pytest.raises(InputError, match="marked as historical"):
            read(payload)


@pytest.mark.parametrize(
    ("stamp", "ts"),
    [
        *((own, 0) for own in ("0001-01-01T00:00:00", "1601-01-01T00:00:00Z", "1900-01-01T00:00:00Z")),
        *((own, 0) for own in ("12/30/1899 00:00:00", "/Date(-62135596800000)/", -62_135_596_800)),
        *((own, NOW) for own in ("20260106030000", 20260106030000, "20260106030000000")),
        ("1900", 1_900),
    ],
)
def test_unset_clocks_and_dates_in_digits(stamp, ts):
    assert told(read(USUAL | {"ts": stamp})) == [(9, ts, {"s2": 5, "s3": 6})]


@pytest.mark.parametrize(
    "payload",
    [
        FLAT | {"valid": 0},
        FLAT | {"s2_q": 0},
        FLAT | {"quality": 516},
        FLAT | {"status": "Comm Fail"},
        USUAL | {"error": "read timed out"},
        {"age": 9, "values": {"s2": {"value": 5, "error": "CRC mismatch"}}},
        "fan,q=0 age=9,s2=5",
        *({"DataSetWriterId": 1, "Status": own, "Payload": FLAT} for own in (0x8000, 0x4000)),
    ],
)
def test_a_flag_makes_the_reading_missing(payload):
    (sample,) = read(payload)
    assert (sample.age, "s2" in known(sample.values)) == (9, False)


@pytest.mark.parametrize(
    "more", [{"q": 0}, {"good": 0, "bad": 1}, {"error": 0.5}, {"pump": 1, "pump_q": 0}, {"s2_q": 12.5}]
)
def test_a_sensor_named_like_a_flag_stays(more):
    assert known(read(FLAT | more)[0].values) == {"s2": 5, "s3": 6} | more


@pytest.mark.parametrize("more", [{"status": "fault"}, {"status": "stopped"}, {"error": "overheat"}])
def test_the_machines_own_state_is_no_flag(more):
    assert read(USUAL | more)[0].values["s2"] == 5


def test_a_bad_age_is_refused_for_its_quality():
    with pytest.raises(InputError, match="bad quality"):
        read({"values": [{"id": name, "v": 5, "q": False} for name in ("age", "s2")]})


SENDERS = {
    "'slaveId'": lambda name, age: FLAT | {"age": age, "slaveId": name},
    "'id' is '7'": lambda name, age: FLAT | {"age": age, "id": name},
    "'name'": lambda name, age: FLAT | {"age": age, "name": f"fan-{name}"},
    "'fan'": lambda name, age: f"fans,fan={name} age={age},s2=5",
    "'measurement'": lambda name, age: f"fan{name} age={age},s2=5",
    "'DataSetWriterId'": lambda name, age: {"DataSetWriterId": name, "Payload": FLAT | {"age": age}},
    "under 'fan7'": lambda name, age: {f"fan{name}": FLAT | {"age": age}},
}


@pytest.mark.parametrize("words", SENDERS)
@pytest.mark.parametrize("before", [[7] * 5, [7, 8, 7], [7, 8, 9, 7]])
def test_the_first_sender_keeps_the_topic(words, before):
    reader, write = SampleReader(), SENDERS[words]
    for step, name in enumerate(before):
        try:
            read(write(name, 10 * name + step), reader)
        except InputError:
            assert name != 7
    with pytest.raises(InputError, match=f"several assets.*{words}"):
        read(write(8, 86), reader)
    assert read(write(7, 77), reader)


def test_one_assets_changing_ids_and_states_are_no_assets():
    wrapping, repeating, batched, switching = (SampleReader() for _ in range(4))
    for age in range(20):
        assert read(FLAT | {"age": age, "id": age % 4}, wrapping)
        for own in (age + 1, age):
            assert read(FLAT | {"age": own, "id": f"m{own}"}, repeating)
        assert read({"id": f"m{age}", "rows": [FLAT | {"age": 9 * age + own} for own in range(9)]}, batched)
        assert read(FLAT | {"age": age, "fan": "low" if age < 9 else "high"}, switching)
