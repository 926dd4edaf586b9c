"""Simulated engines for the shipped FD001 model, as inputs and as messages."""

import json
from functools import cache

from tests.support.fleet_files import write_histories
from wearwatch.clients.replay import payload_of
from wearwatch.decisions.policy import Policy
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Sample
from wearwatch.kinds import load_model
from wearwatch.messages import encode

MODEL = "cmapss-fd001"
WITH_MODEL = ("--model", MODEL)


@cache
def shipped():
    return load_model(MODEL)


def turbofan_engine(policy=None):
    return Engine([Group([shipped()], policy or Policy())])


def flight(asset, life=200, seed=0):
    """All samples of one run to failure."""
    fleet = simulate_fleet({asset: life}, seed)
    return list(fleet.samples(fleet.assets[0]))


def write_flights(path, lives):
    return write_histories(path, simulate_fleet(lives))


def as_message(item):
    return f"wearwatch/{item.asset}/{'sensors' if isinstance(item, Sample) else 'events'}", payload_of(item)


def unbroken_run(inputs):
    """The last health of each asset, and all alerts, as JSON."""
    engine = turbofan_engine()
    alerts = [json.loads(encode(alert)) for alert in engine.process(inputs).alerts]
    return {asset: json.loads(encode(engine.health(asset))) for asset in engine.assets}, alerts


def changes(alerts):
    return {(alert["id"], alert["state"]) for alert in alerts}
