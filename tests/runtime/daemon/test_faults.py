"""Each fault of the field, against a real Mosquitto."""

import resource
import shutil
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from tests.support import faults
from tests.support.plant import PATIENCE, wait_until
from tests.support.turbofans import MODEL, WITH_MODEL, as_message, changes, flight, shipped, unbroken_run
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.storage.store import STATE_FILE

pytestmark = pytest.mark.usefixtures("mosquitto_plant")


def test_sigkill_in_mid_stream_gives_the_health_and_alerts_of_an_unbroken_run(plant):
    inputs = faults.stream(assets=2, seed=1)
    health, alerts = unbroken_run(inputs)
    plant.keep_alerts()
    plant.start_daemon(*WITH_MODEL)
    plant.publish_all(map(as_message, inputs[:350]))
    plant.kill_daemon()
    wait_until(lambda: plant.status()["status"] == "down", "the last will")
    plant.publish_all(map(as_message, inputs[350:]))
    plant.start_daemon(*WITH_MODEL)
    plant.send()
    assert {asset: plant.health(asset) for asset in health} == health
    assert changes(plant.kept_alerts()) == changes(alerts)
    assert len(alerts) >= 8


def test_kills_and_broker_restarts_lose_nothing_and_count_nothing_twice(plant):
    inputs = faults.stream(assets=6, seed=2)
    outcome, delivered = faults.run_with_faults(plant, inputs, kills=5, restarts=2, seed=2)
    assert outcome == faults.expected(inputs)
    assert delivered == set(outcome.alerts)


def test_a_broker_that_is_down_at_start_or_forgets_gets_everything_again(plant):
    plant.stop_broker()
    plant.start_daemon(*WITH_MODEL, wait=False)
    wait_until(lambda: "No link to the broker" in plant.log)
    plant.start_broker()
    plant.wait_until_up()
    samples = flight("a")
    plant.send(samples[:198])
    before = {topic: own for topic, own in plant.retained().items() if "_daemon" not in topic}
    assert before.keys() == {"wearwatch/a/health", "wearwatch/a/alerts/maintenance_due"}
    plant.stop_broker()
    plant.start_broker()
    plant.send()
    assert before.items() <= plant.retained().items()
    plant.send(samples[198:])
    assert plant.health("a")["age"] == 200


def test_new_topics_are_served_and_messages_on_old_ones_are_acknowledged_and_ignored(plant):
    first, second = flight("a")[:2]
    plant.start_daemon(*WITH_MODEL)
    plant.stop_daemon()
    plant.publish_all([as_message(first)] * 30)
    moved = plant.configure('topics.sensors = "plant/+/{asset}/data"\nbroker.protocol = "3.1.1"')
    plant.start_daemon(*WITH_MODEL, *moved)
    plant.publish(*as_message(first))
    plant.publish("plant/line1/b/data", as_message(second)[1])
    assert plant.counters(31)["rejected"] == {"unknown_topic": 30}
    assert wait_until(lambda: plant.health("b"))["age"] == 2
    assert plant.health("a") is None


def test_what_the_broker_dropped_while_we_were_away_is_flagged_as_a_gap(plant):
    plant.stop_broker()
    plant.start_broker("max_queued_messages 30\nmax_inflight_messages 5")
    samples = flight("a", 300)
    plant.start_daemon(*WITH_MODEL)
    plant.stop_daemon()
    plant.publish_all(map(as_message, samples[:100]))
    plant.start_daemon(*WITH_MODEL)
    plant.send(samples[100:102])
    assert "gap" in plant.wait_for_alert("a", "data_quality")["message"]


def test_an_abort_behind_a_pile_of_outputs_is_delivered_once_the_broker_is_back(plant):
    """The missions fall silent while the broker is away. Their alerts wait on disk, not in memory."""
    plant.start_daemon(*WITH_MODEL, *plant.configure("[[group]]\nabort.silent_after = 2\nstale_after = 2"))
    plant.send(flight("worn")[:180])
    pile = [Event(f"a{number}", EventType.MISSION_START, 1, mission="M", length=5) for number in range(1_500)]
    plant.send(pile)
    plant.stop_broker()
    with closing(sqlite3.connect(plant.state / STATE_FILE)) as db:
        wait_until(
            lambda: db.execute("SELECT count(*) FROM alert_changes").fetchone()[0] >= 1_500, "the pile"
        )
    plant.start_broker()
    plant.send([Event("worn", EventType.MISSION_START, 180, mission="M", length=65)])
    assert plant.wait_for_alert("worn", "abort")["severity"] == "critical"
    assert len({alert["asset"] for alert in plant.alerts(kind="data_quality")} - {"worn"}) == 1_500


def test_bad_messages_are_counted_logged_sparingly_and_do_not_hold_up_a_good_one(plant):
    plant.stop_broker()
    plant.start_broker("max_queued_messages 10000")
    plant.start_daemon(*WITH_MODEL, *plant.configure('broker.protocol = "3.1.1"'))
    bad = [b"", b"online", b'{"age": 3, "val', b"\xff\xfe\xfa"] * 500
    oversized = b"[" + b" " * (6 << 20) + b"]"
    plant.publish_all([("wearwatch/a/sensors", payload) for payload in (*bad, oversized)])
    plant.send(flight("a")[:1])
    assert plant.health("a")["age"] == 1
    assert plant.counters(2_002)["rejected"] == {"malformed": 2_001}
    assert "over 4 MB" in plant.status()["last_reject"]["message"]
    assert 1 <= plant.log.count("Rejected") <= 20


def test_a_retained_sample_event_and_command_count_once_over_three_restarts(plant):
    plant.start_daemon(*WITH_MODEL)
    old, new = flight("a"), flight("a", 150, seed=1)
    plant.send(old[:198])
    plant.publish(*as_message(old[198]), retain=True)
    plant.publish("wearwatch/a/commands", {"action": "acknowledge", "kind": "maintenance_due"}, retain=True)
    plant.publish("wearwatch/a/events", {"type": "replaced"}, retain=True)
    plant.send(new[:148])
    health, told = plant.health("a"), len(plant.alerts())
    assert [alert["state"] for alert in plant.alerts()] == ["active", "acknowledged", "cleared", "active"]
    for _ in range(3):
        plant.kill_daemon()
        plant.start_daemon(*WITH_MODEL)
        plant.send()
    assert plant.counters(3)["rejected"]["repeated"] >= 3
    assert (plant.health("a"), changes(plant.alerts()[told:]) - changes(plant.alerts()[:told])) == (
        health,
        set(),
    )


def test_with_a_full_disk_nothing_uncommitted_is_acknowledged(plant):
    samples = flight("a")
    plant.start_daemon(*WITH_MODEL)
    plant.send(samples[:20])
    full = (plant.state / f"{STATE_FILE}-wal").stat().st_size
    resource.prlimit(plant.daemon.pid, resource.RLIMIT_FSIZE, (full, full))
    plant.publish_all(map(as_message, samples[20:]))
    assert plant.daemon.wait(PATIENCE) == 1
    assert "cannot be written" in plant.log
    assert "Traceback" not in plant.log
    wait_until(lambda: plant.status()["status"] == "down", "the last will")
    plant.start_daemon(*WITH_MODEL)
    plant.send()
    assert plant.health("a") == unbroken_run(samples)[0]["a"]


def test_a_second_daemon_and_a_damaged_state_file_are_refused_and_the_file_is_kept(plant):
    first = plant.start_daemon(*WITH_MODEL)
    plant.send(flight("a")[:5])
    assert plant.start_daemon(*WITH_MODEL, wait=False).wait(PATIENCE) == 2
    assert "Another wearwatch is using" in plant.log
    first.terminate()
    first.wait()
    path = plant.state / STATE_FILE
    damaged = path.read_bytes()[:5_000]
    path.write_bytes(damaged)
    assert plant.start_daemon(*WITH_MODEL, wait=False).wait(PATIENCE) == 2
    assert "was left as it is" in plant.log
    assert path.read_bytes() == damaged


def test_a_loop_that_hangs_is_shown_as_down(plant):
    plant.start_daemon(*WITH_MODEL, *plant.configure("broker.keepalive = 5"))
    plant.daemon.send_signal(signal.SIGSTOP)
    wait_until(lambda: plant.status()["status"] == "down", "the last will")
    plant.daemon.send_signal(signal.SIGCONT)
    plant.send(flight("a")[:1])
    assert plant.status()["status"] == "up"


def test_a_reload_loses_nothing_and_an_altered_model_leaves_the_old_one_serving(plant):
    model, samples = shutil.copytree(shipped().bundle.folder, plant.folder / "model"), flight("a")
    config = plant.configure('[[group]]\nmodels = ["model"]')
    plant.start_daemon(*config)
    plant.publish_all(map(as_message, samples[:80]))
    graph = next(model.glob("*.onnx"))
    graph.write_bytes(graph.read_bytes()[:-10])
    assert graph.name in plant.reload_daemon()
    plant.publish_all(map(as_message, samples[80:120]))

    plant.configure(f'cloudevents = true\n[[group]]\nmodels = ["{MODEL}"]\nmaintenance.lead_time = 90')
    plant.daemon.send_signal(signal.SIGHUP)
    plant.publish_all(map(as_message, samples[120:160]))
    envelope = wait_until(lambda: plant.messages("/maintenance_due"))[0]
    assert (envelope["specversion"], envelope["data"]["evidence"]["lead_time"]) == ("1.0", 90)
    plant.send()
    assert plant.health("a")["rul"] == unbroken_run(samples[:160])[0]["a"]["rul"]
    assert not plant.messages("/data_quality")

    plant.stop_daemon()
    plant.configure('[[group]]\nmodels = ["model"]')
    assert plant.start_daemon(*config, wait=False).wait(PATIENCE) == 2
    assert f"{graph.name} does not match its checksum" in plant.log.splitlines()[-1]


def test_an_alert_that_the_broker_refuses_is_kept_and_shown_until_it_is_taken(plant):
    rules = plant.folder / "acl"
    rules.write_text("topic readwrite #\ntopic deny wearwatch/a/alerts/#\n")
    plant.stop_broker()
    plant.start_broker(f"acl_file {rules}")
    plant.start_daemon(*WITH_MODEL)
    plant.send([*flight("a"), *flight("b")])
    plant.wait_for_alert("b", "maintenance_due")
    wait_until(lambda: plant.status()["refused_topic"] == "wearwatch/a/alerts/maintenance_due")
    rules.write_text("topic readwrite #\n")
    plant.reload_broker()
    plant.wait_for_alert("a", "maintenance_due")
    wait_until(lambda: (plant.status()["refused_topic"], plant.status()["counters"]["outbox"]) == (None, 0))


def test_after_a_reload_nothing_stays_retained_on_old_topics_or_for_assets_that_nobody_watches(plant):
    plant.start_daemon(*WITH_MODEL, *plant.configure(""))
    plant.send([*flight("a"), *flight("b")[:3]])
    moved = 'topics.health = "new/{asset}/health"\ntopics.alerts = "new/{asset}/alerts/{kind}"'
    plant.configure(moved)
    assert plant.reload_daemon() is None
    plant.send()
    assert {topic for topic in plant.retained() if "_daemon" not in topic} == {
        "new/a/health",
        "new/b/health",
        "new/a/alerts/maintenance_due",
    }
    plant.stop_daemon()
    plant.start_daemon(*plant.configure(f'{moved}\n[[group]]\nassets = ["a"]\nmodels = ["{MODEL}"]'))
    plant.send()
    assert ("new/b/health" in plant.retained(), "nobody watches" in plant.log) == (False, True)


BROKEN_RULE = """
from wearwatch.engine.asset import Asset

settle = Asset.settle
Asset.settle = lambda asset, now: 1 / 0 if asset.name == "bad" else settle(asset, now)
"""


def test_a_rule_that_raises_flags_its_asset_while_the_others_go_on(plant):
    (plant.folder / "sitecustomize.py").write_text(BROKEN_RULE)
    plant.start_daemon(*WITH_MODEL, environment={"PYTHONPATH": str(plant.folder)})
    plant.send([*flight("bad")[:20], *flight("good")])
    assert "could not assess" in plant.wait_for_alert("bad", "data_quality")["message"]
    assert (plant.health("bad")["rul"], plant.health("bad")["advice"]["action"]) == (None, "inspect")
    assert plant.health("good") == unbroken_run(flight("good"))[0]["good"]
    assert plant.status()["status"] == "up"


def test_an_idle_daemon_sleeps_in_its_one_thread_of_work(plant):
    """A pool of spinning threads would show as running. What idling costs is measured in the benchmarks."""
    plant.start_daemon(*WITH_MODEL)
    plant.send(flight("a")[:3])
    daemon = psutil.Process(plant.daemon.pid)
    assert wait_until(lambda: daemon.status() == psutil.STATUS_SLEEPING)
    assert daemon.num_threads() == 1
