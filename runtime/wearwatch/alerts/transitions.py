"""The life cycle of an alert of any kind, after ISA-18.2, as one table.

Invariants:
- `cleared` is final. The same trouble again, or worse trouble, is a new alert with a new id.
- Only `active` calls for attention, and only a person takes an alert from there to `acknowledged` or `shelved`.
- A shelf always ends, and the alert then calls for attention again.
- An abort is never delayed or shelved, and outlasts its condition: a crew that has turned back is not
  told to go on again. Only the end of its mission clears it.
"""

from enum import Enum, auto

from wearwatch.ingest.commands import Verb
from wearwatch.messages import Alert, AlertKind, AlertState


class Trigger(Enum):
    CONDITION_GONE = auto()  # Past the deadband, and for the whole off delay.
    SEVERITY_ROSE = auto()
    SUBJECT_ENDED = auto()  # The life, the mission or the cause that it was about.
    SHELF_EXPIRED = auto()


_ACTIVE, _ACKNOWLEDGED, _SHELVED, _CLEARED = AlertState

# A trigger that is not listed for a state changes nothing.
TRANSITIONS: dict[AlertState, dict[Trigger | Verb, AlertState]] = {
    _ACTIVE: {
        Verb.ACKNOWLEDGE: _ACKNOWLEDGED,
        Verb.SHELVE: _SHELVED,
        Trigger.CONDITION_GONE: _CLEARED,
        Trigger.SEVERITY_ROSE: _CLEARED,
        Trigger.SUBJECT_ENDED: _CLEARED,
    },
    _ACKNOWLEDGED: {
        Verb.SHELVE: _SHELVED,
        Trigger.CONDITION_GONE: _CLEARED,
        Trigger.SEVERITY_ROSE: _CLEARED,
        Trigger.SUBJECT_ENDED: _CLEARED,
    },
    _SHELVED: {
        Verb.ACKNOWLEDGE: _ACKNOWLEDGED,
        Verb.SHELVE: _SHELVED,
        Verb.UNSHELVE: _ACTIVE,
        Trigger.SHELF_EXPIRED: _ACTIVE,
        Trigger.CONDITION_GONE: _CLEARED,
        Trigger.SEVERITY_ROSE: _CLEARED,
        Trigger.SUBJECT_ENDED: _CLEARED,
    },
    _CLEARED: {},
}
_NOT_FOR_AN_ABORT = (Verb.SHELVE, Trigger.CONDITION_GONE)


def next_state(alert: Alert, trigger: Trigger | Verb) -> AlertState | None:
    if alert.kind is AlertKind.ABORT and trigger in _NOT_FOR_AN_ABORT:
        return None
    return TRANSITIONS[alert.state].get(trigger)


def refusal_of(alert: Alert, verb: Verb) -> str | None:
    """Why the command would change nothing, or None if it would."""
    if next_state(alert, verb):
        return None
    if alert.kind is AlertKind.ABORT and verb is Verb.SHELVE:
        return "An abort cannot be shelved. Acknowledge it, or end the mission."
    who = f" by {alert.by}" if alert.by else ""
    return f"There is nothing to {verb}: the {alert.kind} alert is {alert.state}{who}."
