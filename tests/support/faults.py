"""A QoS 1 stream during which the daemon is killed and a persistent Mosquitto is restarted."""

import random
import sqlite3
import time
from contextlib import closing
from dataclasses import dataclass

import msgspec
import numpy as np

from tests.support.plant import wait_until
from tests.support.turbofans import WITH_MODEL, as_message, flight, turbofan_engine
from wearwatch.engine import AssetState
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.storage.history import History


@dataclass
class Outcome:
    ages: dict
    tracks: np.ndarray  # What the model remembers, which any lost or repeated sample would change.
    events: list
    alerts: list  # (id, state) of each change, in the state file.

    def __eq__(self, other):
        """A product of matrices may round its last bit another way in another batch."""
        is_same_story = (self.ages, self.events, self.alerts) == (other.ages, other.events, other.alerts)
        return is_same_story and np.allclose(self.tracks, other.tracks, rtol=1e-9, atol=1e-9, equal_nan=True)


def stream(assets, seed):
    """Two lives for each asset, interleaved. The events have no ids, so only the daemon can count them once."""
    draw, scripts = random.Random(seed), []
    for number in range(assets):
        name, script = f"e{number}", []
        for life in (draw.randint(130, 170), draw.randint(130, 170)):
            samples = flight(name, life, draw.randrange(10_000))
            mission = Event(name, EventType.MISSION_START, life - 40.0, mission=f"M{life}", length=65.0)
            pm = Event(name, EventType.PM, 20.0)
            script += [*samples[:20], pm, *samples[20 : life - 40], mission, *samples[life - 40 :]]
            script.append(Event(name, EventType.REPLACED, float(life)))
        scripts.append(script[:-1])
    return [
        script[step] for step in range(max(map(len, scripts))) for script in scripts if step < len(script)
    ]


def expected(inputs):
    engine = turbofan_engine()
    outputs = engine.process(inputs)
    return _outcome({asset: engine.state(asset) for asset in engine.assets}, outputs.events, outputs.alerts)


def run_with_faults(plant, inputs, kills, restarts, seed):
    """Returns the outcome, and the alert changes that reached a subscriber."""
    draw = random.Random(seed)
    persistent = f"persistence true\npersistence_location {plant.folder}/\nmax_queued_messages 1000000"
    plant.stop_broker()
    plant.start_broker(persistent)
    plant.keep_alerts()
    plant.start_daemon(*WITH_MODEL)
    faults = ["kill"] * kills + ["restart"] * restarts
    draw.shuffle(faults)
    size = len(inputs) // len(faults) + 1
    for number, fault in enumerate(faults):
        part = list(map(as_message, inputs[number * size : (number + 1) * size]))
        # The fault falls while the daemon is at work on a burst.
        cut = draw.randrange(len(part) + 1)
        plant.publish_all(part[:cut])
        time.sleep(draw.uniform(0, 0.004))
        since = len(plant.heard)
        if fault == "kill":
            plant.kill_daemon()
            plant.publish_all(part[cut:])
            protocol = draw.choice(["3.1.1", "auto"])
            plant.start_daemon(*WITH_MODEL, *plant.configure(f'broker.protocol = "{protocol}"'))
            if plant.kind == "aedes":
                _wait_for_backlog(plant, inputs[: (number + 1) * size])
        else:
            plant.stop_broker()
            plant.start_broker(persistent)
            since = len(plant.heard)
            plant.publish_all(part[cut:])
            plant.wait_until_up(since)
    plant.send()
    wait_until(lambda: plant.status()["counters"]["outbox"] == 0, "the outbox to empty")
    assert plant.stop_daemon() == 0
    with closing(sqlite3.connect(plant.state / "state.sqlite3")) as db:
        states = {
            name: msgspec.msgpack.decode(state, type=AssetState)
            for name, state in db.execute("SELECT * FROM assets")
        }
    history = History(plant.state)
    outcome = _outcome(
        states, [own.event for own in history.events()], [own.alert for own in history.alert_changes()]
    )
    return outcome, {(alert["id"], alert["state"]) for alert in plant.kept_alerts()}


def _wait_for_backlog(plant, sent):
    """Aedes lets new messages overtake a backlog, so its order holds only if none comes before that is through."""
    ages = {asset: age for asset, (age, _) in expected(sent).ages.items()}
    wait_until(lambda: all((plant.health(own) or {}).get("age") == ages[own] for own in ages), "the backlog")


def _outcome(states, events, alerts):
    return Outcome(
        {name: (state.age, state.earlier_lives) for name, state in states.items()},
        np.array([np.frombuffer(states[name].track) for name in sorted(states)]),
        sorted((event.asset, event.type.value, event.age) for event in events),
        sorted((alert.id, alert.state.value) for alert in alerts),
    )
