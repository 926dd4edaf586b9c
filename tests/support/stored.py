"""Comparing a message with what an earlier release gave."""

import json

import pytest

from wearwatch.daemon.intake import Intake
from wearwatch.daemon.wire import Message
from wearwatch.formatting import flatten
from wearwatch.messages import encode

_BY_RECOVERY = ("repair.life_after.", "repair.repair.life_gained", "repair.break_even_cost")


def check_holds(message, stored):
    """A later release may add fields, and word its sentences anew."""
    now = dict(flatten(json.loads(encode(message))))
    for key, value in flatten(stored):
        # Two corrected results: a repair could shorten a life, and was chosen however much life was left.
        if key.startswith(_BY_RECOVERY) and isinstance(value, float):
            assert now[key] == pytest.approx(value, 0.07), key
        elif key == "repair.choice":
            assert now["repair.when_due"] == value, key
        elif not (isinstance(value, list) or key.endswith(("reason", "message"))):
            assert now[key] == (pytest.approx(value, 1e-3, 1e-3) if isinstance(value, float) else value), key


def check_goes_on(engine, router, store, expected):
    """The stored health, and then the alerts and health after more messages."""
    for asset, stored in expected["health"].items():
        check_holds(engine.health(asset), stored)
    messages = [Message(topic.encode(), payload.encode()) for topic, payload in expected["later_messages"]]
    alerts = Intake(engine, router, store).take(messages, expected["now"]).alerts
    assert [[alert.id, alert.state] for alert in alerts] == expected["later_alerts"]
    for asset, stored in expected["later_health"].items():
        check_holds(engine.health(asset), stored)
