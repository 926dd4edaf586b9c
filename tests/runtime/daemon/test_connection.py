"""TLS, passwords, the versions of MQTT, and systemd's notifications."""

import signal
import socket
import subprocess
import sys
from contextlib import closing

import pytest
import trustme

from tests.support.plant import PATIENCE, wait_until
from tests.support.turbofans import WITH_MODEL, flight
from wearwatch.broker import Broker
from wearwatch.daemon.dialer import Dialer
from wearwatch.demo.stage import LOOPBACK, free_port, wait_for_port

PASSWORD = "s3cret p\u00e4ss"


@pytest.fixture
def guarded(mosquitto_plant):
    """The plant's broker with a second listener, which wants TLS, a client certificate and a password."""
    plant, folder, port = mosquitto_plant, mosquitto_plant.folder, free_port()
    for name in ("good", "wrong"):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / f"{name}-ca.pem")
        authority.issue_cert(LOOPBACK).private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", "edge", PASSWORD], check=True)
    (folder / "password").write_text(f"{PASSWORD}\r\n", encoding="utf-8-sig")
    plant.stop_broker()
    plant.start_broker(
        f"password_file {folder}/passwords\nlistener {port} {LOOPBACK}\ncafile {folder}/good-ca.pem\n"
        f"certfile {folder}/good.pem\nkeyfile {folder}/good.pem\nrequire_certificate true"
    )
    plant.secure_url = f"mqtts://{LOOPBACK}:{port}"
    return plant


def broker_settings(**changes):
    settings = {
        "ca_file": "good-ca.pem",
        "cert_file": "good.pem",
        "username": "edge",
        "password_file": "password",
    }
    return "\n".join(f'broker.{key} = "{value}"' for key, value in (settings | changes).items() if value)


def test_with_good_certificates_and_a_password_it_serves_and_never_shows_the_password(guarded):
    settings = guarded.configure(broker_settings(password_file=None))
    environment = {"WEARWATCH_MQTT_PASSWORD": PASSWORD}
    guarded.start_daemon(*WITH_MODEL, *settings, url=guarded.secure_url, environment=environment)
    guarded.send(flight("a"))
    assert (guarded.health("a")["age"], guarded.status()["protocol"]) == (200, "5")
    assert "s3cret" not in guarded.log + str(guarded.heard)


def test_check_names_what_is_wrong_with_each_way_in(guarded, cli):
    def verdict(url=guarded.secure_url, **changes):
        result = cli(
            "check", *WITH_MODEL, *guarded.configure(broker_settings(**changes)), "--broker", url, "--json"
        )
        assert result.code == (not result.json["ok"])
        assert "s3cret" not in result.out + result.err
        return result.json["ok"], result.json["checks"][-1]["detail"]

    assert verdict()[0]
    assert verdict(protocol="5")[0]
    (guarded.folder / "stale").write_text("s3cret of last year")
    for changes, cause in (
        ({"ca_file": "wrong-ca.pem"}, "its certificate is not trusted"),
        ({"ca_file": None}, "its certificate is not trusted"),
        ({"url": guarded.secure_url.replace(LOOPBACK, "localhost")}, "Hostname mismatch"),
        ({"cert_file": "wrong.pem"}, "certificate"),
        ({"cert_file": "good-ca.pem"}, "its own PEM key"),
        ({"ca_file": "nowhere.pem"}, "nowhere.pem cannot be read"),
        ({"password_file": "stale"}, "Not authorized"),
        ({"url": guarded.url}, "mqtts://"),
    ):
        is_ok, detail = verdict(**changes)
        assert not is_ok, changes
        assert cause in detail


def test_the_daemon_does_not_talk_to_a_broker_with_a_wrong_certificate(guarded):
    settings = guarded.configure(broker_settings(ca_file="wrong-ca.pem"))
    guarded.start_daemon(*WITH_MODEL, *settings, url=guarded.secure_url, wait=False)
    wait_until(lambda: "its certificate is not trusted" in guarded.log)
    assert (guarded.stop_daemon(), guarded.messages("/status")) == (0, [])


def test_every_connection_sends_at_once_in_the_version_that_was_asked_for(mosquitto_plant):
    for protocol, is_5 in (("5", True), ("3.1.1", False)):
        dialer = Dialer(Broker(LOOPBACK, mosquitto_plant.port, protocol=protocol), protocol, ["a/b"], None)
        for is_again in (False, True):
            with closing(dialer.connect()) as link:
                assert (link.speaks_5, link.session_resumed) == (is_5, is_again)
                assert link._wire.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_broker_that_lacks_mqtt_5_is_spoken_to_in_3():
    port = free_port()
    with subprocess.Popen(
        [sys.executable, "-m", "wearwatch.demo.broker", str(port)], stdin=subprocess.PIPE
    ) as old:
        assert wait_for_port(port, old)
        with closing(Dialer(Broker(LOOPBACK, port), "id", ["a/b"], None).connect()) as link:
            assert not link.speaks_5


def test_systemd_hears_ready_the_watchdog_a_reload_and_the_stop(plant):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"wearwatch-test-{plant.port}"
        manager.bind(f"\0{name}")
        manager.settimeout(PATIENCE)

        def hear(word):
            while word not in manager.recv(1_000).decode().split("\n"):
                assert plant.daemon.poll() in (None, 0)

        environment = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "2000000"}
        plant.start_daemon(*WITH_MODEL, environment=environment, wait=False)
        for word in ("READY=1", "WATCHDOG=1", "WATCHDOG=1"):
            hear(word)
        plant.daemon.send_signal(signal.SIGHUP)
        for word in ("RELOADING=1", "READY=1"):
            hear(word)
        plant.daemon.terminate()
        hear("STOPPING=1")
        assert plant.daemon.wait(PATIENCE) == 0
