"""How alerts follow concerns.

An asset has at most one open alert of a kind. It keeps its id from raising to clearing, and a later
one gets a new id. Ids come from the data alone, so a replay or a restart gives the same ones.
"""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import msgspec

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


class AlertBook(msgspec.Struct):
    """One asset's alerts."""

    open: dict[AlertKind, Alert] = {}
    subjects: dict[AlertKind, str] = {}
    raised: dict[AlertKind, int] = {}  # How many of each kind there have been.

    def is_settled(self, concerns: Collection[Concern], held: Collection[AlertKind]) -> bool:
        """Whether `follow` would change nothing."""
        wanted = {concern.kind: concern.subject for concern in concerns}
        return wanted == {kind: subject for kind, subject in self.subjects.items() if kind not in held}

    def follow(
        self, concerns: Iterable[Concern], held: Collection[AlertKind], occasion: Occasion
    ) -> list[Alert]:
        """Raise what is new and clear what is gone, except the kinds in `held`. Returns the changes."""
        present = {concern.kind: concern for concern in concerns}
        changes = []
        for kind in list(self.open):
            continues = kind in present and present[kind].subject == self.subjects[kind]
            if not continues and kind not in held:
                changes.append(self.clear(kind, occasion))
        changes += [
            self._raise(concern, occasion) for kind, concern in present.items() if kind not in self.open
        ]
        return changes

    def clear(self, kind: AlertKind, occasion: Occasion) -> Alert:
        del self.subjects[kind]
        alert = self.open.pop(kind)
        return msgspec.structs.replace(alert, state=AlertState.CLEARED, ts=occasion.stamp, age=occasion.age)

    def amend(
        self, kind: AlertKind, message: str, evidence: dict[str, Any], occasion: Occasion
    ) -> list[Alert]:
        """Say more of an open alert, under the same id and state. Returns the change, if it is one."""
        alert = self.open[kind]
        if (alert.message, alert.evidence) == (message, evidence):
            return []
        self.open[kind] = msgspec.structs.replace(
            alert, message=message, evidence=evidence, ts=occasion.stamp, age=occasion.age
        )
        return [self.open[kind]]

    def _raise(self, concern: Concern, occasion: Occasion) -> Alert:
        count = self.raised[concern.kind] = self.raised.get(concern.kind, 0) + 1
        origin = msgspec.json.encode((occasion.asset, concern.kind, count, occasion.age, occasion.data_ts))
        self.subjects[concern.kind] = concern.subject
        alert = self.open[concern.kind] = Alert(
            id=hashlib.sha256(origin).hexdigest()[:16],
            asset=occasion.asset,
            kind=concern.kind,
            state=AlertState.ACTIVE,
            severity=concern.severity,
            ts=occasion.stamp,
            age=occasion.age,
            message=concern.message,
            evidence=concern.evidence,
        )
        return alert
