"""A real broker on a free loopback port, real daemons on it, and a client that hears everything."""

import getpass
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from wearwatch.broker import Broker
from wearwatch.clients.replay import sender_to
from wearwatch.daemon.broker_trial import TRIAL_ASSET
from wearwatch.demo.stage import LOOPBACK, free_port, wait_for_port
from wearwatch.topics import Topics

PATIENCE = 90.0


def find_mosquitto():
    return _program("mosquitto")


def _program(name):
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


_AEDES = Path(__file__).with_name("aedes")
# Each finds the broker's program, if it is installed.
BROKERS = {
    "mosquitto": find_mosquitto,
    "nats": lambda: _program("nats-server"),
    "aedes": lambda: (_AEDES / "node_modules").is_dir() and _program("node"),
}


def wait_until(condition, what="the condition"):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Plant:
    def __init__(self, folder, kind="mosquitto"):
        self.folder, self.kind = folder, kind
        self.port = free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self.state = folder / "state"
        self.daemon = None
        self.heard = []  # (topic, payload) of every health, alert and status message
        self._processes = []
        self._listener = None
        self.start_broker()

    def start_broker(self, settings="", *, apart=False):
        """With stock settings and, unless `settings` say otherwise, no memory of an earlier run.

        With `apart`, the rules of a listener in `settings` do not hold for the plant's own.
        """
        command = [sys.executable, "-m", "wearwatch.demo.broker", str(self.port)]
        if self.kind == "nats":
            config = self.folder / "nats.conf"
            config.write_text(
                f'listen: "{LOOPBACK}:-1"\nserver_name: tests\njetstream {{store_dir: nats}}\n'
                f'mqtt {{listen: "{LOOPBACK}:{self.port}", ack_wait: "1s"}}\n{settings}\n'
            )
            command = [BROKERS["nats"](), "-c", str(config)]
        elif self.kind == "aedes":
            command = [BROKERS["aedes"](), str(_AEDES / "broker.mjs"), str(self.port)]
        elif mosquitto := find_mosquitto():
            config = self.folder / "mosquitto.conf"
            config.write_text(
                f"per_listener_settings {str(apart).lower()}\nuser {getpass.getuser()}\n"
                f"listener {self.port} {LOOPBACK}\nallow_anonymous true\n{settings}\n"
            )
            command = [mosquitto, "-c", str(config)]
        self._broker = self._start(command, "broker.log")
        assert wait_for_port(self.port, self._broker), (self.folder / "broker.log").read_text()
        self._listener = self._listen(self.heard)

    def reload_broker(self):
        self._broker.send_signal(signal.SIGHUP)

    def stop_listening(self):
        self._hang_up(self._listener)

    def stop_broker(self):
        self.stop_listening()
        self._broker.terminate()
        self._broker.wait()

    def start_daemon(self, *arguments, wait=True, url=None, state=None, environment=None):
        """`wearwatch run` with these arguments, on this broker and this plant's state folder."""
        already = len(self.heard)
        command = [sys.executable, "-m", "wearwatch", "run", "--broker", url or self.url]
        command += map(str, ["--state", state or self.state, *arguments])
        self.daemon = self._start(command, "daemon.log", environment)
        if wait:
            self.wait_until_up(already)
        return self.daemon

    def wait_until_up(self, since=0):
        def is_up():
            assert self.daemon.poll() is None, self.log
            return any(status["status"] == "up" for status in self.messages("/status", since))

        wait_until(is_up, "the daemon to come up")

    def configure(self, text, name="wearwatch.toml"):
        """The arguments for a configuration file with this text."""
        (self.folder / name).write_text(text)
        return "--config", self.folder / name

    def reload_daemon(self):
        """Returns the error, if the daemon refused."""
        since, before = len(self.heard), self.status()["last_reload"]
        self.daemon.send_signal(signal.SIGHUP)

        def reloads():
            return [
                own["last_reload"]
                for own in self.messages("/status", since)
                if own["last_reload"] not in (None, before)
            ]

        return wait_until(reloads, "the reload")[0]["error"]

    def counters(self, messages):
        """Once the daemon has counted so many messages."""
        wait_until(
            lambda: (self.status()["counters"] or {}).get("messages", 0) >= messages, f"{messages} messages"
        )
        return self.status()["counters"]

    def stop_daemon(self):
        self.daemon.terminate()
        return self.daemon.wait(PATIENCE)

    def kill_daemon(self):
        self.daemon.kill()
        self.daemon.wait()

    @property
    def log(self):
        return (self.folder / "daemon.log").read_text()

    def publish(self, topic, payload, *, retain=False):
        body = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        self._listener.publish(topic, body, qos=1, retain=retain).wait_for_publish(PATIENCE)

    def publish_all(self, messages):
        """(topic, payload) pairs, as fast as the broker takes them."""
        for receipt in [self._listener.publish(topic, payload, qos=1) for topic, payload in messages]:
            receipt.wait_for_publish(PATIENCE)

    def subscribe(self, topic_filter):
        self._listener.subscribe(topic_filter)
        self.flush()

    def event(self, asset, **fields):
        self.publish(f"wearwatch/{asset}/events", fields)

    def send(self, inputs=()):
        """Publish samples and events, and return once the daemon has committed these and all before."""
        with sender_to(Broker(LOOPBACK, self.port), Topics()) as sender:
            assert sender.find_daemons(PATIENCE), self.log
            for item in inputs:
                sender.send(item)
            sender.finish()
        self.flush()

    def flush(self):
        """Return once all that the broker has taken so far is heard."""
        token = str(time.monotonic_ns())
        self.publish("tests/flush", token)
        wait_until(lambda: ("tests/flush", token.encode()) in self.heard[-2000:], "the broker")

    def messages(self, ending, since=0):
        return [json.loads(payload) for topic, payload in self.heard[since:] if topic.endswith(ending)]

    def health(self, asset):
        """The latest heard, or None."""
        return next(reversed(self.messages(f"wearwatch/{asset}/health")), None)

    def status(self):
        return self.messages("/status")[-1]

    def alerts(self, asset=None, kind=None):
        alerts = [json.loads(payload) for topic, payload in self.heard[:] if "/alerts/" in topic]
        return [
            alert for alert in alerts if asset in (None, alert["asset"]) and kind in (None, alert["kind"])
        ]

    def wait_for_alert(self, asset, kind, state="active"):
        found = wait_until(
            lambda: [a for a in self.alerts(asset, kind) if a["state"] == state], f"{kind} {state}"
        )
        return found[-1]

    def retained(self):
        """What a new subscriber is given, by topic."""
        given = []
        self._hang_up(self._listen(given))
        return {topic: json.loads(payload) for topic, payload in given if topic != "tests/flush"}

    def keep_alerts(self):
        """Leave a session with the broker, which queues every alert for `kept_alerts`, across its restarts."""
        self.kept_alerts()

    def kept_alerts(self):
        client, kept = Client(CallbackAPIVersion.VERSION2, "tests-keeper", clean_session=False), []
        client.on_message = lambda _client, _data, message: kept.append((message.topic, message.payload))
        client.on_subscribe = lambda *_: client.publish("tests/kept", "", qos=1)
        client.connect(LOOPBACK, self.port)
        client.subscribe([("+/+/alerts/+", 1), ("tests/kept", 1)])
        client.loop_start()
        wait_until(lambda: kept and kept[-1][0] == "tests/kept", "the queued alerts")
        self._hang_up(client)
        return [json.loads(payload) for topic, payload in kept if topic != "tests/kept"]

    def close(self):
        self._hang_up(self._listener)
        for process in self._processes:
            process.kill()
            process.communicate()

    def _start(self, command, log, environment=None):
        with (self.folder / log).open("ab") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                env=os.environ | (environment or {}),
            )
        self._processes.append(process)
        return process

    def _listen(self, heard):
        """A subscribed client, which has been given the retained messages."""
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        client.on_message = lambda _client, _data, message: (
            TRIAL_ASSET in message.topic.split("/") or heard.append((message.topic, bytes(message.payload)))
        )
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_connect = lambda *_: client.subscribe(
            [(topic, 0) for topic in ("+/+/health", "+/+/alerts/+", "+/_daemon/+/status", "tests/flush")]
        )
        client.connect(LOOPBACK, self.port)
        client.loop_start()
        wait_until(lambda: subscribed, "a subscription")
        token = str(time.monotonic_ns()).encode()
        client.publish("tests/flush", token, qos=1)
        wait_until(lambda: ("tests/flush", token) in heard, "the retained messages")
        return client

    @staticmethod
    def _hang_up(client):
        client.disconnect()
        client.loop_stop()
