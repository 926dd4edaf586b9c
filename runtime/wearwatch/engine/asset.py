"""One asset: how its samples and events change its state and its alerts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from wearwatch.alerts.lifecycle import Concern, Occasion
from wearwatch.alerts.policy import AlertPolicy
from wearwatch.engine import assembly, ordering
from wearwatch.engine.forecast import estimate_from
from wearwatch.engine.groups import Group
from wearwatch.engine.mission_watch import silence_concern, with_handover
from wearwatch.engine.monitoring import Monitoring
from wearwatch.engine.outlook import STAYS_CLEAR, STAYS_DUE, Outlook, Verdict
from wearwatch.engine.state import AssetState, Estimate, Mission, Notice, SampleOrder
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, EventType, Handover, Sample
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Alert, AlertKind, Severity, whole
from wearwatch.units import seconds_per

_NOTICE_SAMPLES = 30
_LATE_SAMPLES_TO_FLAG = 20
_ALERTS_OF_ONE_LIFE = (AlertKind.ABORT, AlertKind.MAINTENANCE_DUE, AlertKind.DEGRADATION_SURGE)
_ONLY_MAINTENANCE = {AlertKind.MAINTENANCE_DUE}
_MENDING = (EventType.RESTORED, EventType.REPAIR, EventType.REPLACED)


class Asset:
    """`now` is the daemon's clock, or None where there is none. It dates alerts whose data has no time."""

    def __init__(self, name: str, group: Group, state: AssetState) -> None:
        self.name, self.group, self.state = name, group, state
        self.outlook = Outlook(state, group.prognoser, group.policy) if group.prognoser else None
        self.monitoring = Monitoring(state, group)
        self.next_check: float | None = None
        # By the daemon's clock. It is not stored, so that a daemon's own absence is not the asset's silence.
        self.watched_since: float | None = None

    def adopt_model(self) -> None:
        """What another model remembered of the asset cannot be read by today's."""
        state = self.state
        if self.group.prognoser and state.track_model != self.group.fingerprint:
            if state.track:
                self.flag("model", "The model was changed, so the asset is judged as if joined in mid-life.")
            state.track, state.track_model, state.estimate = b"", self.group.fingerprint, None

    def is_quiet(self, samples: Sequence[Sample], settled: int, latest_ts: float) -> bool:
        """Whether these samples can change no alert, given the flags that `settled_rows` gives them all."""
        state, book = self.state, self.state.alerts
        if (
            state.mission
            or state.notice
            or book.waiting
            or state.age_is_guessed
            or state.order.last_age is None
        ):
            return False
        if not (
            settled & STAYS_DUE and book.open.keys() == _ONLY_MAINTENANCE
            if book.open
            else settled & STAYS_CLEAR
        ):
            return False
        return not [sample for sample in samples if sample.ts is not None and sample.ts > latest_ts]

    def take_quiet_samples(
        self, samples: Sequence[Sample], estimate: Estimate | None, now: float | None
    ) -> None:
        """`estimate` is that of the last."""
        self._advance_to(samples, estimate, now)
        for sample in samples:
            if sample.ts is not None:
                self.state.order.last_ts = sample.ts
                self._note_time(sample.ts)

    def take_sample(
        self, sample: Sample, estimate: Estimate | None, latest_ts: float, now: float | None
    ) -> list[Alert]:
        """Take the life's next sample. A time after `latest_ts` is taken for a wrong clock."""
        state = self.state
        is_first = state.order.last_age is None
        if state.notice:
            state.notice.samples_left -= 1
            if state.notice.samples_left <= 0:
                state.notice = None
        if sample.ts is not None and sample.ts > latest_ts:
            self._advance_to((sample,), estimate, now)
            self.flag_future(sample.ts)
        else:
            self.take_quiet_samples((sample,), estimate, now)
        if is_first:
            self._begin_sampling(sample)
        return self.settle(now)

    def obey(self, command: Command, now: float | None) -> list[Alert]:
        at = now or self.state.ts or 0.0
        return self.state.alerts.obey(command, replace(self._occasion(now), stamp=format_instant(at)), at)

    def expire_shelves(self, now: float) -> list[Alert]:
        book = self.state.alerts
        return (
            book.expire_shelves(replace(self._occasion(now), stamp=format_instant(now)), now)
            if book.shelves
            else []
        )

    def go_offline(self, now: float | None) -> list[Alert]:
        self.state.stale = self.outlook is not None
        return self.settle(now)

    def _advance_to(self, samples: Sequence[Sample], estimate: Estimate | None, now: float | None) -> None:
        state = self.state
        ordering.accept(state.order, samples)
        state.age, state.estimate, state.sampled_at = samples[-1].age, estimate, now
        state.stale = state.silent = state.failed = False

    def take_event(self, event: Event, now: float | None) -> tuple[list[Alert], list[str]]:
        """Returns the changes of alerts, and the reasons of any models that refuse the event."""
        state = self.state
        if event.handover:
            return self._take_handover(event.handover, now), []
        self._check_mission_event(event)
        age, ts = self._when(event, now)
        if event.starts_new_life and age is not None:
            age = max(age, state.age or 0.0)  # Its age may be the old life's last, or the new life's 0.
        refusals = self.monitoring.take(event, age, ts)
        if refusals and len(refusals) == len(self.group.monitors) and self.outlook is None:
            return [], refusals
        if event.type is not EventType.USAGE:
            ordering.remember(state.event_keys, event)
        if state.age_is_guessed and event.age is not None and not event.starts_new_life:
            state.age, state.order, state.track, state.estimate = None, SampleOrder(), b"", None
        state.age = None if age is None else max(age, state.age or 0.0)
        self._note_time(ts)
        changes = self._act_on(event, age, now)
        if event.starts_new_life or (event.age is not None and event.age == state.age):
            assembly.note_true_age(state, state.age or 0.0, event.ts)
        return changes + self.settle(now), refusals

    def _act_on(self, event: Event, age: float | None, now: float | None) -> list[Alert]:
        state, changes = self.state, []
        if event.type in _MENDING:
            state.failed = False
        if event.starts_new_life:
            changes = self._clear(_ALERTS_OF_ONE_LIFE, now)
            state.mission = state.notice = None
            self._start_life()
        elif event.type is EventType.REPAIR:
            if AlertKind.ABORT in state.alerts.open:
                state.mission = None
            changes = self._clear(_ALERTS_OF_ONE_LIFE, now)
            self._restart_prognosis()
        elif event.type is EventType.MISSION_START and event.mission and event.length:
            state.mission = Mission(event.mission, event.length, age, event.segments)
        elif event.type is EventType.FAILURE and event.component is None:
            state.failed = True
        elif event.type is EventType.MISSION_END:
            state.mission = None
        return changes

    def _take_handover(self, handover: Handover, now: float | None) -> list[Alert]:
        """An answer may well cross the end of the abort, and is then of no account."""
        book = self.state.alerts
        abort = book.open.get(AlertKind.ABORT)
        if abort is None or abort.id != handover.alert:
            return []
        return book.amend(
            AlertKind.ABORT, *with_handover(abort, handover, self.group.unit), self._occasion(now)
        )

    def take_late_sample(self, now: float | None) -> list[Alert]:
        order = self.state.order
        if order.late_in_a_row < _LATE_SAMPLES_TO_FLAG:
            return []
        self.flag(
            "late",
            f"Samples keep coming with ages below {order.last_age:g}, and are ignored. If the age counter "
            "was set back, or two assets share this name, correct that or send a 'replaced' event.",
        )
        return self.settle(now)

    def start_unannounced_life(self, now: float | None) -> tuple[list[Alert], list[Sample]]:
        """Begin again where the age has fallen. Returns the changes, and the new life's samples so far."""
        state, fallen = self.state, self.state.order.fallen
        message = (
            f"The age fell from {state.order.last_age:g} to {fallen[0].age:g} with no 'replaced' event. The asset "
            "was probably replaced, or its counter was reset; it is judged afresh from there."
        )
        self.monitoring.take(Event(self.name, EventType.REPLACED, state.age), state.age, state.ts)
        changes = self._clear((AlertKind.MAINTENANCE_DUE,), now)
        if (mission := state.mission) and mission.start_age is not None:
            state.mission = mission.rest_after((state.age or 0.0) - mission.start_age)
        self._start_life()
        self.flag("age", message)
        return changes, fallen

    def flag(self, subject: str, message: str, samples: int = _NOTICE_SAMPLES) -> None:
        self.state.notice = Notice(subject, message, samples)

    def flag_future(self, ts: float) -> None:
        self.flag("time", f"A sample is dated {format_instant(ts)}, in the future. Set the sender's clock.")

    def settle(self, now: float | None) -> list[Alert]:
        """Raise and clear alerts to match the state."""
        state, verdict = self.state, Verdict()
        self._follow_mission()
        changes = []
        if state.mission is None:
            state.silent, self.watched_since = False, None
        if state.alerts.subjects.get(AlertKind.ABORT) not in (None, state.mission and state.mission.name):
            changes = self._clear((AlertKind.ABORT,), now)
        if self.outlook:
            self.outlook.judge(verdict)
        if self.group.monitors:
            findings = self.monitoring.findings().values()
            verdict.concerns += [concern for finding in findings for concern in finding.concerns]
            self.next_check = min((f.next_check for f in findings if f.next_check is not None), default=None)
        if concern := self._data_concern():
            verdict.concerns.append(concern)
        if state.alerts.is_settled(verdict.concerns, verdict.held):
            return changes
        policy = self.group.policy.alerts
        return changes + state.alerts.follow(verdict.concerns, verdict.held, self._occasion(now), policy)

    def report_fault(self, error: Exception, now: float | None) -> list[Alert]:
        """Flag the asset after an error of ours, without running any rule again. Its other alerts stand."""
        message = (
            f"wearwatch could not assess this asset ({type(error).__name__}: {error}). See the daemon's log."
        )
        self.state.notice = Notice("internal", message, 1)
        concern = self._data_concern()
        assert concern is not None
        held = set(self.state.alerts.open) - {AlertKind.DATA_QUALITY}
        return self.state.alerts.follow([concern], held, self._occasion(now), AlertPolicy())

    def _when(self, event: Event, now: float | None) -> tuple[float | None, float | None]:
        """An event happens at the age and time that it states, or else where the asset stands."""
        state = self.state
        is_counted_by_samples = state.order.last_age is not None or self.outlook is not None
        if event.age is not None:
            return event.age, state.ts if event.ts is None else event.ts
        if event.ts is not None:
            return state.age if is_counted_by_samples else None, event.ts
        return state.age, now if now is not None and state.age is None and self.group.monitors else state.ts

    def _note_time(self, ts: float | None) -> None:
        if ts is not None and (self.state.ts is None or ts > self.state.ts):
            self.state.ts = ts

    def _check_mission_event(self, event: Event) -> None:
        mission = self.state.mission
        if event.type is EventType.MISSION_START and self.outlook is None:
            raise InputError("The asset has no model of remaining life, so its mission cannot be watched.")
        if event.type is EventType.MISSION_END and mission and event.mission not in (None, mission.name):
            raise InputError(
                f"Mission '{event.mission}' cannot end: the asset is on mission '{mission.name}'."
            )

    def _begin_sampling(self, sample: Sample) -> None:
        state = self.state
        if state.replaced_at and sample.age > state.replaced_at:
            self.flag(
                "age",
                f"The asset was replaced at age {state.replaced_at:g}, but its next sample has age {sample.age:g}. "
                "'age' is the usage since new: reset the counter.",
            )
        self.monitoring.take(Event(self.name, EventType.USAGE, sample.age, state.ts), sample.age, state.ts)

    def _follow_mission(self) -> None:
        state, mission = self.state, self.state.mission
        if mission is None or state.age is None:
            return
        if mission.start_age is None:
            state.mission = msgspec.structs.replace(mission, start_age=state.age)
        elif state.age >= mission.start_age + mission.length:
            state.mission = None

    def _start_life(self) -> None:
        state = self.state
        state.replaced_at = state.age or 0.0
        state.earlier_lives += state.age or 0.0
        state.age = None if state.age is None else 0.0
        state.order, state.track, state.estimate = SampleOrder(), b"", None

    def _restart_prognosis(self) -> None:
        """What the sensors said before a repair no longer holds."""
        state, group = self.state, self.group
        state.track, state.estimate = b"", None
        if group.modifier and group.prognoser and state.age is not None:
            kind, modifier = group.modifier
            life = modifier.blend(
                self.monitoring.state_of(kind), None, np.array([state.age + state.earlier_lives])
            )
            if life is not None:
                state.estimate = estimate_from(life, state.age, group, group.prognoser)

    def _data_concern(self) -> Concern | None:
        notice, estimate = self.state.notice, self.state.estimate
        if self.state.silent and self.state.mission:
            return silence_concern(self.state.mission, self.group.policy.abort)
        if (
            estimate
            and estimate.fault
            and (notice is None or (estimate.out_of_range and notice.subject != "internal"))
        ):
            subject, message = "readings" if estimate.out_of_range else "stream", estimate.fault
        elif notice:
            subject, message = notice.subject, notice.message
        elif self.state.age_is_guessed:
            subject, message = "age", assembly.GUESSED_AGE
        else:
            return None
        return Concern(AlertKind.DATA_QUALITY, Severity.WARNING, message, {"cause": subject}, subject)

    def _clear(self, kinds: Iterable[AlertKind], now: float | None) -> list[Alert]:
        return [change for kind in kinds for change in self.state.alerts.end(kind, self._occasion(now))]

    def _occasion(self, now: float | None) -> Occasion:
        state = self.state
        stamp = now if state.ts is None else max(state.ts, state.clock or state.ts)
        age = None if state.age is None else whole(state.age)
        usage = None if state.age is None else state.age + state.earlier_lives
        if usage is None and stamp is not None and (seconds := seconds_per(self.group.unit)):
            usage = stamp / seconds
        return Occasion(self.name, age, state.ts, None if stamp is None else format_instant(stamp), usage)
