"""Brokers that allow less than a stock Mosquitto, each made by setting a real one so."""

import json
import resource
import subprocess
import sys
from contextlib import closing

import pytest
import trustme
from msgspec.structs import replace

from tests.support import web
from tests.support.plant import PATIENCE, wait_until
from tests.support.turbofans import WITH_MODEL, as_message, flight
from wearwatch.broker import Broker
from wearwatch.daemon import dialer as dialing
from wearwatch.daemon.link import LinkError
from wearwatch.daemon.publisher import AlertSender
from wearwatch.daemon.shortening import short_alert, short_health
from wearwatch.demo.stage import LOOPBACK, free_port
from wearwatch.engine import Outputs
from wearwatch.envelopes import decode_alert
from wearwatch.messages import AlertState, encode
from wearwatch.storage.store import Store
from wearwatch.topics import Topics

pytestmark = pytest.mark.usefixtures("mosquitto_plant")

LONG = {"message": "M\u00e4intain. " * 300, "evidence": {"curve": list(range(900)), "p05": 3}}


def restrict(plant, settings="", listener="", access=None):
    """Returns the port of a second listener. The plant's own client is exempt from `listener` and `access`."""
    port = free_port()
    if access:
        (plant.folder / "acl").write_text(access)
        listener += f"\nacl_file {plant.folder}/acl"
    plant.stop_broker()
    plant.start_broker(
        f"{settings}\nlistener {port} {LOOPBACK}\nallow_anonymous true\n{listener}", apart=True
    )
    return port


def empty_outbox(plant, dialer, alerts, source=None):
    """As the daemon's loop does. Returns the last link, and the most that it had in flight."""
    with closing(Store(plant.state)) as store:
        store.commit({}, Outputs(alerts=alerts), 0.0)
        for _ in range(12):
            with closing(link := dialer.connect()):
                sender, most = AlertSender(link, store, Topics(), source), 0

                def is_empty(sender=sender, link=link):
                    nonlocal most
                    sender.send()
                    most = max(most, len(sender._in_flight))
                    link.receive(0.02)
                    return not store.outbox_depth()

                try:
                    wait_until(is_empty, "the outbox to empty")
                except LinkError as error:
                    dialer.failed(link, error)
                else:
                    plant.flush()
                    return link, most
    pytest.fail("the outbox is blocked")


def dialer_to(port, protocol="auto"):
    return dialing.Dialer(Broker(LOOPBACK, port, protocol=protocol), "d", ["a/b"], ("will", b"down"))


@pytest.mark.parametrize(
    ("limit", "protocol", "source"),
    [
        ("max_packet_size 1000", "5", None),
        ("max_packet_size 1000", "5", "wearwatch/d"),
        ("max_packet_size 1000", "3.1.1", None),
        ("message_size_limit 1000", "5", None),
    ],
)
def test_a_large_alert_goes_out_shortened_and_later_ones_follow_in_order(plant, limit, protocol, source):
    large = replace(web.alert("a"), **LONG)
    alerts = [large, web.alert("a", state=AlertState.CLEARED), web.alert("b")]
    empty_outbox(plant, dialer_to(restrict(plant, limit), protocol), alerts, source)
    heard = [decode_alert(payload) for topic, payload in plant.heard if "/alerts/" in topic]
    short = next(own for own in heard if own.evidence)
    assert (short.id, short.evidence, short.message[:9]) == (
        "of-a",
        {"p05": 3, "shortened": True},
        "M\u00e4intain.",
    )
    assert {own.asset: own for own in heard} == {"a": alerts[1], "b": alerts[2]}


def test_whatever_the_room_a_shortened_message_fits_and_keeps_its_verdict():
    alert, health = json.loads(encode(web.alert("a", note='"' * 900))) | LONG, json.loads(web.health("a")[1])
    health["advice"]["reason"], health["pm"] = LONG["message"], LONG["evidence"]
    for whole, shorten, kept in ((alert, short_alert, "state"), (health, short_health, "rul")):
        assert shorten(json.dumps(whole).encode(), 100) is None
        for room in range(400, 9_000, 137):
            short = shorten(json.dumps(whole).encode(), room)
            assert (len(short) <= room, json.loads(short)[kept]) == (True, whole[kept])


def test_receive_maximum_and_the_brokers_keep_alive_are_kept(plant):
    port = restrict(plant, "max_inflight_messages 2\nmax_keepalive 10")
    link, most = empty_outbox(plant, dialer_to(port), [web.alert(f"a{number}") for number in range(30)])
    assert (most, len(plant.alerts()), link._client.keepalive) == (2, 30, 10)


def test_a_link_that_ends_at_once_does_not_reset_the_back_off(monkeypatch):
    monkeypatch.setattr(dialing.time, "monotonic", lambda: now)
    now, dialer, waits = 0.0, dialer_to(1), []
    for seconds_up in (0, 0, 0, 60):
        dialer.succeeded()
        now += seconds_up
        dialer.failed(None, LinkError("closed"))
        waits.append(dialer.seconds_until_due())
    assert waits == [0.25, 0.5, 1, 0.25]


def test_a_cloud_event_has_its_content_type_in_mqtt_5(plant):
    empty_outbox(plant, dialer_to(plant.port), [web.alert("a")], "wearwatch/d")
    command = [
        "mosquitto_sub",
        "-h",
        LOOPBACK,
        "-p",
        str(plant.port),
        "-V",
        "5",
        "-t",
        "+/a/#",
        "-C",
        "1",
        "-F",
        "%C",
    ]
    assert (
        subprocess.check_output(command, timeout=PATIENCE) == b"application/cloudevents+json; charset=utf-8\n"
    )


@pytest.mark.parametrize(
    ("restriction", "cause"),
    [
        ({"listener": "max_qos 0"}, "only QoS 0"),
        ({"settings": "retain_available false"}, "retained message"),
        (
            {"access": "topic readwrite #\ntopic deny wearwatch/+/alerts/abort"},
            "wearwatch/_check/alerts/abort",
        ),
        ({"access": "topic readwrite #\ntopic deny wearwatch/+/health"}, "wearwatch/_check/health"),
        ({"access": "topic write #\ntopic read wearwatch/_daemon/#"}, "access list"),
    ],
)
@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_check_fails_and_names_what_the_broker_lacks(plant, cli, monkeypatch, restriction, cause, protocol):
    monkeypatch.setattr("wearwatch.daemon.preflight._ECHO_SECONDS", 1.0)
    url, settings = (
        f"{LOOPBACK}:{restrict(plant, **restriction)}",
        plant.configure(f'broker.protocol = "{protocol}"'),
    )
    result = cli("check", *WITH_MODEL, *settings, "--broker", url, "--json")
    assert (result.code, result.json["checks"][-1]["ok"]) == (1, False)
    assert cause in result.json["checks"][-1]["detail"]


@pytest.mark.parametrize(
    ("restriction", "causes"),
    [
        ({"listener": "max_qos 0", "settings": "retain_available false"}, ["qos_0", "no_retain"]),
        (
            {"access": "topic readwrite #\ntopic deny +/+/health", "settings": "max_packet_size 600"},
            ["access_list", "packet_size"],
        ),
    ],
)
def test_the_daemon_serves_all_the_same_and_its_status_says_what_is_lacking(plant, restriction, causes):
    plant.start_daemon(*WITH_MODEL, url=f"{LOOPBACK}:{restrict(plant, **restriction)}")
    plant.publish_all(map(as_message, flight("a")))
    plant.wait_for_alert("a", "maintenance_due")
    wait_until(lambda: [own["cause"] for own in plant.status()["broker_problems"]] == causes, causes)
    assert (plant.stop_daemon(), "No link" in plant.log) == (0, False)


def test_check_passes_beside_a_daemon_and_leaves_no_trace(plant, cli):
    plant.start_daemon(*WITH_MODEL)
    before = plant.retained().keys()
    assert cli("check", *WITH_MODEL, "--broker", plant.url).code == 0
    counters = plant.counters(3)
    assert (counters["assets"], counters["rejected"], plant.retained().keys()) == (0, {}, before)
    # The count by which `alerts list` knows that it has them all.
    plant.send(flight("a"))
    wait_until(lambda: plant.status()["open_alerts"] == 1)
    plant.event("a", type="replaced")
    wait_until(lambda: plant.status()["open_alerts"] == 0)


def test_alerts_list_gives_all_of_50_000_or_says_that_it_is_partial(plant, cli, monkeypatch):
    monkeypatch.setattr("wearwatch.clients.fleet._SETTLING_SECONDS", 0.0)
    plant.stop_broker()
    plant.start_broker("max_queued_messages 1000000")
    plant.stop_listening()
    with closing(dialer_to(plant.port).connect()) as link:

        def publish(messages):
            for topic, payload in messages:
                link.publish(topic, payload)
            packet_id = link.deliver("done", b"")
            wait_until(lambda: link.receive(0.02) or packet_id in link.take_answers())

        def status(count):
            return "wearwatch/_daemon/d/status", json.dumps({"status": "up", "open_alerts": count}).encode()

        alerts = [
            (f"wearwatch/a{n}/alerts/maintenance_due", encode(web.alert(f"a{n}"))) for n in range(50_000)
        ]
        publish([*alerts[:3], status(4)])
        partial = cli("alerts", "list", "--broker", plant.url, "--json")
        assert (partial.code, len(partial.json_lines), "partial" in partial.err) == (1, 3, True)
        publish([*alerts, status(50_000)])
        whole = cli("alerts", "list", "--broker", plant.url, "--json")
    assert (whole.code, len(set(whole.out.splitlines()))) == (0, 50_000)


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_the_daemon_and_the_commands_work_over_websockets(plant, cli, scheme):
    authority, listener, settings = trustme.CA(), "protocol websockets\nsocket_domain ipv4", ""
    if scheme == "wss":
        authority.cert_pem.write_to_path(plant.folder / "ca.pem")
        authority.issue_cert(LOOPBACK).private_key_and_cert_chain_pem.write_to_path(plant.folder / "own.pem")
        listener += f"\ncertfile {plant.folder}/own.pem\nkeyfile {plant.folder}/own.pem"
        settings = 'broker.ca_file = "ca.pem"'
    url, config = (
        f"{scheme}://{LOOPBACK}:{restrict(plant, listener=listener)}/mqtt?key=s3cret",
        plant.configure(settings),
    )
    plant.start_daemon(*WITH_MODEL, *config, url=url)
    plant.send(flight("a"))
    plant.wait_for_alert("a", "maintenance_due")
    assert (
        cli("alerts", "acknowledge", "a", *config, "--broker", url, "--json").json["state"] == "acknowledged"
    )
    passed, wrong = (
        cli("check", *WITH_MODEL, *config, "--broker", own) for own in (url, f"{scheme}{plant.url[4:]}")
    )
    assert (passed.code, wrong.code, plant.health("a")["age"]) == (0, 1, 200)
    assert "s3cret" not in plant.log + passed.out


def test_a_disk_that_is_full_at_start_gives_the_exit_code_on_which_the_service_is_restarted(plant):
    ended = subprocess.run(
        [
            sys.executable,
            "-m",
            "wearwatch",
            "run",
            *WITH_MODEL,
            "--broker",
            plant.url,
            "--state",
            plant.state,
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (ended.returncode, "Free or mend the disk" in ended.stderr) == (1, True)
