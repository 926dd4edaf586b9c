"""Sending a command about an alert, and waiting to see it take effect."""

import threading

import msgspec
from paho.mqtt.client import MQTTMessage

from wearwatch.alerts.transitions import refusal_of
from wearwatch.broker import Broker
from wearwatch.clients.connection import connected
from wearwatch.clients.fleet import Fleet
from wearwatch.errors import InputError, RunError
from wearwatch.ingest.commands import Command, Verb
from wearwatch.messages import Alert
from wearwatch.topics import Topics, render, subscription

_ANSWER_SECONDS = 10.0


def send_command(broker: Broker, topics: Topics, command: Command) -> Alert:
    """Returns the alert as the daemon publishes it afterwards."""
    fleet, changed = Fleet(topics), threading.Event()

    def on_message(message: MQTTMessage) -> None:
        fleet.on_message(message)
        changed.set()

    own_alerts = subscription(render(topics.alerts.replace("{kind}", "+"), asset=command.asset))
    with connected(broker, [own_alerts], on_message) as client:
        fleet.wait_for_pause()
        alert = _named_alert(fleet.open_alerts(), command)
        if refusal := refusal_of(alert, command.action):
            raise InputError(refusal)
        fleet.take_changes()
        topic = render(topics.commands.replace("+", "cli"), asset=command.asset)
        client.publish(topic, _payload(command, alert), qos=1)
        while changed.wait(_ANSWER_SECONDS):
            changed.clear()
            if changes := [own for own in fleet.take_changes() if own.id == alert.id]:
                return changes[0]
    raise RunError(
        f"No daemon answered within {_ANSWER_SECONDS:g} s. The broker keeps the command for a daemon that is "
        "away; if one is running, see its log and the broker's access list."
    )


def _named_alert(alerts: list[Alert], command: Command) -> Alert:
    named = [own for own in alerts if command.kind in (None, own.kind)]
    if len(named) == 1:
        return named[0]
    kinds = ", ".join(own.kind for own in alerts)
    if named:
        raise InputError(f"Asset '{command.asset}' has several open alerts: {kinds}. Name the kind.")
    others = f"It has {kinds}." if alerts else "`wearwatch alerts list` shows those that are open."
    raise InputError(
        f"Asset '{command.asset}' has no open {f'{command.kind} ' * bool(command.kind)}alert. {others}"
    )


def _payload(command: Command, alert: Alert) -> bytes:
    fields = {"action": command.action, "alert": alert.id, "by": command.by, "note": command.note}
    return msgspec.json.encode(
        fields | ({"seconds": command.seconds} if command.action is Verb.SHELVE else {})
    )
