"""Kills and lost acknowledgements, against Mosquitto and brokers that number or flag their packets otherwise."""

import random
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from tests.conftest import unavailable
from tests.support import faults
from tests.support.plant import BROKERS, Plant, wait_until
from tests.support.relay import Relay
from tests.support.turbofans import WITH_MODEL, as_message, flight
from wearwatch.storage.history import History
from wearwatch.storage.store import STATE_FILE

EVENT = ("wearwatch/a/events", '{"type": "pm"}')


@pytest.fixture(params=BROKERS)
def plant(request, tmp_path):
    if not BROKERS[request.param]():
        unavailable(f"needs the broker {request.param}: .ci/run shows how to install it")
    with closing(Plant(tmp_path, request.param)) as running:
        yield running


def events(plant):
    return [own.event for own in History(plant.state).events()]


def wait_until_settled(plant):
    """The broker is known to have every acknowledgement."""
    with closing(sqlite3.connect(plant.state / STATE_FILE)) as db:
        wait_until(lambda: not db.execute("SELECT 1 FROM receipts").fetchone(), "no receipt to be left")


def test_events_with_no_id_count_once_each_and_old_samples_do_not_turn_the_age_back(plant):
    samples = flight("a")
    with closing(Relay(plant.port)) as relay:
        plant.start_daemon(*WITH_MODEL, url=relay.url)
        plant.publish(*EVENT)
        wait_until(lambda: events(plant))
        wait_until_settled(plant)

        # The like of it is under way at a kill. NATS sends it with the first one's packet id, and flags it.
        plant.daemon.send_signal(signal.SIGSTOP)
        plant.publish(*EVENT)
        plant.flush()
        plant.kill_daemon()
        plant.start_daemon(*WITH_MODEL, url=relay.url)
        wait_until(lambda: len(events(plant)) == 2, "the second event")
        wait_until_settled(plant)

        # These are committed, but their acknowledgements are lost.
        relay.is_deaf = True
        plant.publish_all([*map(as_message, samples[:10]), *[EVENT] * 5])
        wait_until(lambda: len(events(plant)) == 7, "five more")
        plant.kill_daemon()
        if plant.kind == "nats":  # It then numbers the same messages anew.
            plant.stop_broker()
            plant.start_broker()
        plant.publish_all([*map(as_message, samples[10:20]), EVENT])
        plant.start_daemon(*WITH_MODEL, url=relay.url)
        wait_until(lambda: (plant.health("a") or {}).get("age") == 20 and len(events(plant)) >= 8)
        wait_until_settled(plant)
        assert plant.stop_daemon() == 0
    assert len(events(plant)) == 8
    ages = [own["age"] or 0 for own in plant.messages("a/health")]
    assert ages == sorted(ages)


def test_kills_in_a_stream_lose_no_event_and_double_none(plant):
    draw, sent = random.Random(1), []
    plant.start_daemon(*WITH_MODEL)
    for _ in range(3):
        burst = [f"e{number}" for number in range(len(sent), len(sent) + 200)]
        sent += burst
        plant.publish_all([(f"wearwatch/{asset}/events", EVENT[1]) for asset in burst[:150]])
        time.sleep(draw.uniform(0, 0.004))
        plant.kill_daemon()
        plant.publish_all([(f"wearwatch/{asset}/events", EVENT[1]) for asset in burst[150:]])
        plant.start_daemon(*WITH_MODEL)
    wait_until(lambda: {own.asset for own in events(plant)} == set(sent), "every event")
    time.sleep(1.5 if plant.kind == "nats" else 0)  # Past its wait before it delivers again.
    plant.send()
    assert sorted(own.asset for own in events(plant)) == sorted(sent)


def run_past_stalls(plant, inputs, tries=4):
    """A reconnect to Aedes sometimes stalls (see docs/brokers.md). Such a run has no outcome, and is begun anew."""
    try:
        return faults.run_with_faults(plant, inputs, kills=3, restarts=0, seed=3)
    except AssertionError as error:
        if tries == 1 or "gave up waiting for the daemon to come up" not in str(error):
            raise
    (plant.folder / "again").mkdir()
    with closing(Plant(plant.folder / "again", plant.kind)) as fresh:
        return run_past_stalls(fresh, inputs, tries - 1)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("plant", ["aedes"], indirect=True)
def test_where_the_order_is_kept_kills_give_the_state_and_alerts_of_an_unbroken_run(plant):
    inputs = faults.stream(assets=3, seed=3)
    outcome, delivered = run_past_stalls(plant, inputs)
    assert outcome == faults.expected(inputs)
    assert delivered == set(outcome.alerts)


@pytest.mark.parametrize("plant", ["nats"], indirect=True)
def test_a_refused_subscription_is_named_by_check_and_by_the_status(plant, cli):
    """Mosquitto's access list grants every subscription, and then passes nothing on."""
    assert cli("check", *WITH_MODEL, "--broker", plant.url).code == 0
    plant.stop_broker()
    user = '{user: all, permissions: {subscribe: {deny: "wearwatch.*.events"}}}'
    plant.start_broker(f"no_auth_user: all\nauthorization {{users: [{user}]}}")
    result, cause = (
        cli("check", *WITH_MODEL, "--broker", plant.url, "--json"),
        "subscription to wearwatch/+/events",
    )
    assert (result.code, cause in result.out) == (1, True)
    plant.start_daemon(*WITH_MODEL, wait=False)
    status = wait_until(lambda: plant.messages("/status"))[0]
    assert (status["status"], cause in status["broker_problems"][0]["message"]) == ("down", True)
