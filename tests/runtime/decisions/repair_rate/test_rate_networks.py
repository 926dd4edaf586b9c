import json

import numpy as np
import pytest

from tests.support.gauge import model
from wearwatch.bundle import Graph, open_bundle
from wearwatch.decisions.policy import Policy
from wearwatch.decisions.repair_rate.monitor import RepairMonitor
from wearwatch.decisions.repair_rate.networks import GRAPH_FILES, RateNetworks
from wearwatch.decisions.repair_rate.spec import Component, RepairSpec
from wearwatch.decisions.solvers import Solver
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.messages import encode
from wearwatch.units import duration


def section(solver, count=2, bundle=None, **terms):
    parts = tuple(Component(name=f"c{n}", failure_rate=1 / (100 + 10 * n)) for n in range(count))
    spec = RepairSpec(time_unit="day", availability=0.9, components=parts, **terms)
    monitor = RepairMonitor(spec, RateNetworks(bundle or open_bundle("repair-rate-example")))
    engine = Engine([Group([model(monitor, "repair-rate")], Policy(solver=Solver(solver)))])
    engine.process([Event("a", EventType.USAGE, ts=0.0)])
    return json.loads(encode(engine.health("a")))["repair_rate"]


def test_over_a_broker_the_networks_give_the_repair_time_to_aim_at(plant):
    group = '[[group]]\nassets = ["{0}"]\nmodels = ["repair-rate-example"]\nsolver = "{0}"\n'
    plant.start_daemon(*plant.configure(group.format("network") + group.format("auto")))
    rates = {}
    for asset, answered_by in (("network", "network"), ("auto", "exact")):
        plant.event(asset, type="failure", component="c2", ts="2020-03-01T00:00:00Z")
        plant.event(asset, type="restored", component="c2", ts="2020-10-01T00:00:00Z")
        alert = plant.wait_for_alert(asset, "repair_rate_low")
        plant.send()
        told = plant.health(asset)["repair_rate"]
        rates[asset] = told["planned_repair_rate"]
        assert (told["answered_by"], alert["evidence"]["answered_by"]) == (answered_by, answered_by)
        assert f"Shorten repairs to {duration(1 / rates[asset], 'year')}" in alert["message"]
    runs = np.random.default_rng(0).rayleigh(1 / (np.sqrt(2) * np.array([0.29, 0.58, 0.84])), (400_000, 3))
    assert rates["network"] == pytest.approx(np.quantile((9 / runs).sum(axis=1), 0.9), rel=0.02)
    assert rates["network"] != rates["auto"]


@pytest.mark.parametrize(
    ("terms", "why"),
    [
        ({"count": 31}, "30 components"),
        ({"confidence": 0.999}, "confidence"),
        ({"applies_to": "component"}, "to itself"),
        ({"count": 1}, "to itself"),
    ],
)
def test_beyond_their_range_the_exact_rate_answers_and_health_says_why(terms, why):
    asked = section("network", **terms)
    assert why in asked["fallback"] and asked | {"fallback": None} == section("exact", **terms)


@pytest.mark.parametrize("kept", GRAPH_FILES)
def test_if_either_network_is_wrong_neither_is_followed(kept):
    bundle = open_bundle("repair-rate-example")
    graph = Graph(bundle.read(kept), kept)
    bundle.graph_when_needed = lambda _name: lambda: graph
    told = section("network", bundle=bundle)
    assert (told["answered_by"], "miss the exact rate" in told["fallback"]) == ("exact", True)
