"""Sparkplug B, with the payloads of an independent implementation."""

import math
from itertools import pairwise

import msgspec
import pytest

from tests.conftest import unavailable
from tests.support.gauge import gauge_engine
from tests.support.plant import wait_until
from tests.support.turbofans import WITH_MODEL, flight, unbroken_run
from wearwatch.config import Config
from wearwatch.errors import InputError
from wearwatch.ingest.readings import Offline
from wearwatch.ingest.settings import convert

MILLISECONDS = 1_767_592_800_000


@pytest.fixture
def node():
    try:
        import pysparkplug
    except ImportError:
        unavailable("needs pysparkplug: pip install --no-deps pysparkplug")
    return Node(pysparkplug)


class Node:
    """An edge node with one device, `fan7`. Each method gives a topic and a payload."""

    def __init__(self, library):
        self.library, self.seq, self.ms, self.aliases = library, 0, MILLISECONDS, {}

    def metric(self, name, value, kind="DOUBLE", **more):
        return self.library.Metric(self.ms, name, self.library.DataType[kind], value=value, **more)

    def birth(self, session=0):
        self.seq = -1
        return self._message("NBirth", "NBIRTH/gw", [self.metric("bdSeq", session, "INT64")])

    def device_birth(self, values, first_alias=1):
        self.aliases = {name: alias for alias, name in enumerate(values, first_alias)}
        metrics = [self.metric(name, value, alias=self.aliases[name]) for name, value in values.items()]
        return self.device_message("DBirth", metrics)

    def data(self, values):
        return self.device_message(
            "DData", [self.metric(None, value, alias=self.aliases[name]) for name, value in values.items()]
        )

    def device_message(self, kind, metrics):
        return self._message(kind, f"{kind.upper()}/gw/fan7", metrics)

    def death(self, session=0):
        return "spBv1.0/plant/NDEATH/gw", self.library.NDeath(
            None, self.metric("bdSeq", session, "INT64")
        ).encode()

    def _message(self, kind, topic, metrics):
        self.seq, self.ms = (self.seq + 1) % 256, self.ms + 60_000
        payload = getattr(self.library, kind)(self.ms, self.seq, tuple(metrics))
        return f"spBv1.0/plant/{topic}", payload.encode(include_dtypes=kind.endswith("Birth"))


class Host:
    def __init__(self):
        self.router, self.now = convert({"sparkplug": {"groups": ["plant"]}}, Config, "test").router(), 0.0

    def read(self, message):
        self.now += 10
        return self.router.read(message[0].encode(), message[1], False, self.now)

    def values(self, message):
        (readings,) = self.read(message)
        return readings.values


@pytest.fixture
def host(node):
    own = Host()
    own.read(node.birth())
    own.read(node.device_birth({"s2": 641.0, "s3": 1590.0}))
    return own


def test_joining_after_the_birth_requests_a_rebirth(node):
    node.device_birth({"s2": 641.0})
    late = Host()
    with pytest.raises(InputError, match="rebirth"):
        late.read(node.data({"s2": 642.0}))
    ((topic, payload),) = late.router.take_requests()
    (metric,) = node.library.NCmd.decode(payload).metrics
    assert (topic, metric.name, metric.value) == ("spBv1.0/plant/NCMD/gw", "Node Control/Rebirth", True)


def test_aliases_resolve_and_the_sequence_wraps_from_255_to_0(node, host):
    for step in range(300):
        assert host.values(node.data({"s3": float(step)})) == {"s3": step}
    assert host.router.take_requests() == []


def test_a_gap_in_the_sequence_requests_one_rebirth_and_the_data_still_count(node, host):
    node.data({"s2": 1.0})
    assert host.values(node.data({"s2": 2.0})) == {"s2": 2}
    host.read(node.data({"s2": 3.0}))
    assert len(host.router.take_requests()) == 1


def test_a_second_gap_within_the_pause_is_asked_about_once_it_is_over_unless_a_birth_came(node, host):
    def after_a_gap(*times):
        node.data({"s2": 1.0})
        host.read(node.data({"s2": 2.0}))
        return [len(host.router.take_requests(now)) for now in times]

    assert after_a_gap(100) == [1]
    assert after_a_gap(101, 104.9, 105, 111) == [0, 0, 1, 0]
    assert after_a_gap(106) == [0]
    host.read(node.birth(session=1))
    assert host.router.take_requests(120) == []


def test_aliases_follow_a_new_birth(node, host):
    host.read(node.birth(session=1))
    host.read(node.device_birth({"s3": 1590.0, "s2": 641.0}))
    assert host.values(node.data({"s3": 7.0})) == {"s3": 7}


def test_only_the_death_of_the_present_session_counts(node, host):
    assert host.read(node.death(session=9)) == []
    assert host.read(node.death(session=0)) == [Offline("", "plant/gw")]


def test_a_death_after_a_restart_still_finds_its_assets_and_two_nodes_do_not_share_one(node):
    engine, before = gauge_engine(), Host()
    before.read(node.birth())
    (born,) = before.read(node.device_birth({"age": 1.0, "left": 90.0}))
    (clash,) = engine.process([born, msgspec.structs.replace(born, source="plant/other")]).rejections
    assert "sparkplug.asset" in clash.message
    engine.process(Host().read(node.death()))
    assert engine.health("fan7").status == "stale"


def test_each_type_of_number_is_read(node, host):
    sent = {
        "INT8": -5,
        "INT16": -300,
        "INT32": -70_000,
        "INT64": -(2**40),
        "UINT32": 2**32 - 1,
        "FLOAT": 0.5,
        "BOOLEAN": True,
    }
    metrics = [node.metric(kind, value, kind) for kind, value in sent.items()]
    metrics += [node.metric("text", "641.8", "STRING"), node.metric("none", None, is_null=True)]
    values = host.values(node.device_message("DBirth", metrics))
    assert math.isnan(values.pop("none"))
    assert values == {kind.lower(): value for kind, value in sent.items()} | {"text": 641.8}


def test_through_a_broker_it_asks_for_a_birth_gives_the_usual_health_and_goes_stale_at_a_death(node, plant):
    samples = [{"Counters/Cycle": own.age} | own.values for own in flight("fan7")[:40]]
    settings = 'sparkplug.groups = ["plant"]\ninput.names."Counters/Cycle" = "age"'
    plant.start_daemon(*WITH_MODEL, *plant.configure(settings))
    plant.subscribe("spBv1.0/plant/NCMD/gw")
    node.device_birth(samples[0])
    plant.publish(*node.data(samples[0]))
    wait_until(lambda: any("NCMD" in topic for topic, _ in plant.heard), "the request for a rebirth")
    plant.publish_all([node.birth(), node.device_birth(samples[0])])
    for earlier, sample in pairwise(samples):
        plant.publish(*node.data({name: value for name, value in sample.items() if value != earlier[name]}))
    wait_until(lambda: (plant.health("fan7") or {}).get("age") == 40, "the last sample")
    assert plant.health("fan7")["rul"] == unbroken_run(flight("fan7")[:40])[0]["fan7"]["rul"]
    assert plant.health("fan7")["status"] == "ok"
    plant.publish(*node.death())
    wait_until(lambda: plant.health("fan7")["status"] == "stale", "the death")
