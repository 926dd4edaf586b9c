"""How an asset's alerts follow its concerns and people's commands.

An asset has at most one open alert of a kind. It keeps its id from raising to clearing, and a later
one gets a new id. Ids come from the data alone, so a replay or a restart gives the same ones.
"""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from wearwatch.alerts.policy import AlertPolicy
from wearwatch.alerts.transitions import Trigger, next_state, refusal_of
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command, Verb
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Alert, AlertKind, AlertState, Severity


@dataclass(frozen=True)
class Concern:
    """A condition that calls for an alert while it lasts."""

    kind: AlertKind
    severity: Severity
    message: str
    evidence: dict[str, Any] = field(default_factory=dict)
    subject: str = ""  # A concern with another subject, such as the next mission, is another alert.


@dataclass(frozen=True)
class Occasion:
    """Where and when a change happens."""

    asset: str
    age: float | None
    data_ts: float | None
    stamp: str | None
    usage: float | None = None  # What delays are measured along. None where nothing tells it.


class Shelf(msgspec.Struct, frozen=True):
    """It outlasts the alert, so that one that comes and goes stays shelved."""

    until: float  # By the daemon's clock.
    subject: str
    by: str | None
    note: str | None


class AlertBook(msgspec.Struct, omit_defaults=True):
    """One asset's alerts."""

    open: dict[AlertKind, Alert] = {}
    subjects: dict[AlertKind, str] = {}
    raised: dict[AlertKind, int] = {}  # How many of each kind there have been.
    waiting: dict[AlertKind, float] = {}  # The usage at which a delay began: on if it is not open, else off.
    shelves: dict[AlertKind, Shelf] = {}

    def is_settled(self, concerns: Collection[Concern], held: Collection[AlertKind]) -> bool:
        """Whether `follow` would change nothing."""
        wanted = {concern.kind: concern.subject for concern in concerns}
        return (
            not self.waiting
            and wanted == {kind: subject for kind, subject in self.subjects.items() if kind not in held}
            and not any(_is_worse(concern, self.open[concern.kind]) for concern in concerns)
        )

    def follow(
        self,
        concerns: Iterable[Concern],
        held: Collection[AlertKind],
        occasion: Occasion,
        policy: AlertPolicy,
    ) -> list[Alert]:
        """Raise what is new and clear what is gone, except the kinds in `held`. Returns the changes."""
        present = {concern.kind: concern for concern in concerns}
        began, self.waiting, changes = self.waiting, {}, []

        def has_lasted(kind: AlertKind, delay: float) -> bool:
            start = began.get(kind, occasion.usage)
            if start is None or occasion.usage is None or occasion.usage - start >= delay:
                return True
            self.waiting[kind] = start
            return False

        were_open = list(self.open)
        for kind in were_open:
            concern = present.get(kind)
            if concern and concern.subject != self.subjects[kind]:
                changes += self._move(kind, Trigger.SUBJECT_ENDED, occasion, superseded=True)
            elif concern and _is_worse(concern, self.open[kind]):
                changes += self._move(kind, Trigger.SEVERITY_ROSE, occasion, superseded=True)
            elif not concern and kind not in held and has_lasted(kind, policy.off_delay.get(kind, 0.0)):
                changes += self._move(kind, Trigger.CONDITION_GONE, occasion)
        for kind, concern in present.items():
            is_urgent = concern.severity is Severity.CRITICAL or kind in were_open
            if kind not in self.open and (is_urgent or has_lasted(kind, policy.on_delay.get(kind, 0.0))):
                changes.append(self._raise(concern, occasion))
        return changes

    def end(self, kind: AlertKind, occasion: Occasion) -> list[Alert]:
        """For when the life or the mission that such an alert is about is over."""
        self.waiting.pop(kind, None)
        self.shelves.pop(kind, None)
        return self._move(kind, Trigger.SUBJECT_ENDED, occasion) if kind in self.open else []

    def obey(self, command: Command, occasion: Occasion, now: float) -> list[Alert]:
        named = [
            own
            for own in self.open.values()
            if command.kind in (None, own.kind) and command.alert in (None, own.id)
        ]
        if not named:
            raise InputError(f"There is no open alert {command.alert or command.kind} to {command.action}.")
        if refusal := refusal_of(named[0], command.action):
            raise InputError(refusal)
        kind = named[0].kind
        self.shelves.pop(kind, None)
        if command.action is Verb.SHELVE:
            self.shelves[kind] = Shelf(now + command.seconds, self.subjects[kind], command.by, command.note)
        return self._move(kind, command.action, occasion, command.by, command.note)

    def expire_shelves(self, occasion: Occasion, now: float) -> list[Alert]:
        expired = [kind for kind, shelf in self.shelves.items() if shelf.until <= now]
        changes = []
        for kind in expired:
            del self.shelves[kind]
            changes += self._move(kind, Trigger.SHELF_EXPIRED, occasion) if kind in self.open else []
        return changes

    def amend(
        self, kind: AlertKind, message: str, evidence: dict[str, Any], occasion: Occasion
    ) -> list[Alert]:
        """Say more of an open alert, under the same id and state. Returns the change, if it is one."""
        alert = self.open[kind]
        if (alert.message, alert.evidence) == (message, evidence):
            return []
        self.open[kind] = msgspec.structs.replace(
            alert,
            revision=alert.revision + 1,
            message=message,
            evidence=evidence,
            evidence_age=occasion.age,
            ts=occasion.stamp,
            age=occasion.age,
        )
        return [self.open[kind]]

    def _move(
        self,
        kind: AlertKind,
        trigger: Trigger | Verb,
        occasion: Occasion,
        by: str | None = None,
        note: str | None = None,
        *,
        superseded: bool = False,
    ) -> list[Alert]:
        state = next_state(self.open[kind], trigger)
        if state is None:
            return []
        until = format_instant(self.shelves[kind].until) if state is AlertState.SHELVED else None
        alert = self.open[kind] = msgspec.structs.replace(
            self.open[kind],
            revision=self.open[kind].revision + 1,
            state=state,
            ts=occasion.stamp,
            age=occasion.age,
            by=by,
            note=note,
            shelved_until=until,
            superseded=superseded,
        )
        if state is AlertState.CLEARED:
            del self.open[kind], self.subjects[kind]
        return [alert]

    def _raise(self, concern: Concern, occasion: Occasion) -> Alert:
        kind = concern.kind
        count = self.raised[kind] = self.raised.get(kind, 0) + 1
        origin = msgspec.json.encode((occasion.asset, kind, count, occasion.age, occasion.data_ts))
        shelf = self.shelves.get(kind)
        if shelf and (shelf.subject != concern.subject or concern.severity is Severity.CRITICAL):
            del self.shelves[kind]
            shelf = None
        self.subjects[kind] = concern.subject
        alert = self.open[kind] = Alert(
            id=hashlib.sha256(origin).hexdigest()[:16],
            asset=occasion.asset,
            kind=kind,
            state=AlertState.SHELVED if shelf else AlertState.ACTIVE,
            severity=concern.severity,
            ts=occasion.stamp,
            age=occasion.age,
            message=concern.message,
            evidence=concern.evidence,
            evidence_age=occasion.age,
            raised_at=occasion.stamp,
            by=shelf.by if shelf else None,
            note=shelf.note if shelf else None,
            shelved_until=format_instant(shelf.until) if shelf else None,
        )
        return alert


def _is_worse(concern: Concern, alert: Alert) -> bool:
    return concern.severity is Severity.CRITICAL and alert.severity is not Severity.CRITICAL
