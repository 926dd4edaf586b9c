"""One asset: how its samples change its state, and how its alerts follow that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec

from wearwatch.alerts.lifecycle import Occasion
from wearwatch.alerts.policy import AlertPolicy
from wearwatch.decisions.anomaly import NO_STREAK
from wearwatch.engine import diagnosis, ordering, unread
from wearwatch.engine.groups import Group
from wearwatch.engine.intake import HourMeter
from wearwatch.engine.monitoring import Monitoring
from wearwatch.engine.ordering import Behind
from wearwatch.engine.outlook import STAYS_CLEAR, STAYS_DUE, Outlook, Verdict
from wearwatch.engine.quality import data_concern
from wearwatch.engine.state import AssetState, Estimate, Notice, SampleOrder
from wearwatch.engine.watching import Watching
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Alert, AlertKind, whole
from wearwatch.sensors.faults import dated
from wearwatch.units import seconds_per

_NOTICE_SAMPLES = 30
_ONLY_MAINTENANCE = {AlertKind.MAINTENANCE_DUE}
_FALLS = {
    Behind.NEW_LIFE: "with no 'replaced' event. The asset was probably replaced, or its counter was reset",
    Behind.SET_BACK: "and went on from there. Its counter was probably set back, or wraps (see counter_wraps_at)",
    Behind.CORRECTION: "and went on from there. The higher age was probably wrong, or came out of turn",
}


class Asset:
    """`now` is the daemon's clock, or None where there is none. It dates alerts whose data has no time."""

    def __init__(self, name: str, group: Group, state: AssetState) -> None:
        self.name, self.group, self.state = name, group, state
        self.outlook = Outlook(state, group.prognoser, group.policy) if group.prognoser else None
        persistence = group.policy.anomaly.persistence(
            of_snapshots=bool(group.listener and group.listener.sets_pace)
        )
        self.watchings = [Watching(state, own, persistence) for own in group.detectors]
        seconds, starts_new = seconds_per(group.unit) or 1.0, group.policy.sampling.starts_new
        # With no model that goes by the age, nothing hangs on where it starts.
        self.meter = group.intake and HourMeter(
            state, group.intake, seconds, starts_new or not group.prognoser
        )
        self.components: dict[str, Asset] = {}
        self.monitoring = Monitoring(state, group)
        self.next_check: float | None = None
        self.has_new_time = False
        # By the daemon's clock. They are not stored, so that a daemon's own absence is not the asset's silence.
        self.served_since: float | None = None
        self.watched_since: float | None = None

    def adopt_model(self) -> None:
        """What another model remembered of the asset cannot be read by today's."""
        state = self.state
        if not (self.group.listener or (self.group.intake and self.group.intake.running)):
            state.stopped = False
        if self.group.listener is None:
            state.held, state.findings, state.flaws = {}, {}, {}
        if self.group.intake is None:
            state.tally = None
        if self.group.prognoser and state.track_model != self.group.fingerprint:
            if state.track:
                self.flag("model", "The model was changed, so the asset is judged as if joined in mid-life.")
            state.track_model = self.group.fingerprint
            state.forget_prognosis()
        for watching in self.watchings:
            watching.adopt_model()
        for section in state.watches.keys() - {own.section for own in self.watchings}:
            state.watches[section].score, state.watches[section].streak = None, NO_STREAK

    def is_quiet(self, samples: Sequence[Sample], settled: int, latest_ts: float) -> bool:
        """Whether these samples can change no alert, given the flags that `settled_rows` gives them all."""
        state, book = self.state, self.state.alerts
        if state.mission or state.notice or book.waiting or state.age_is_guessed or not state.order.count:
            return False
        if state.findings or state.flaws or state.unread:
            return False
        if state.watches and any(own.streak.over for own in state.watches.values()):
            return False
        stays = (
            settled & STAYS_DUE and book.open.keys() == _ONLY_MAINTENANCE
            if book.open
            else settled & STAYS_CLEAR
        )
        for sample in samples:
            if sample.ts is not None and sample.ts > latest_ts:
                return False
        return bool(stays)

    def take_quiet_samples(
        self, samples: Sequence[Sample], estimate: Estimate | None, now: float | None
    ) -> None:
        """`estimate` is that of the last."""
        self._advance_to(samples, estimate, now)
        order, latest = self.state.order, None
        for sample in samples:
            if (ts := sample.ts) is not None:
                order.first_ts, order.last_ts = order.first_ts or ts, ts
                latest = ts if latest is None or ts > latest else latest
        self.note_time(latest)

    def take_sample(
        self, sample: Sample, estimate: Estimate | None, latest_ts: float, now: float | None
    ) -> list[Alert]:
        """Take the life's next sample. A time after `latest_ts` is taken for a wrong clock."""
        state = self.state
        is_first = state.order.last_age is None
        self.outlive_notice()
        unread.note_read(state)
        if sample.ts is not None and sample.ts > latest_ts:
            self._advance_to((sample,), estimate, now)
            self.flag_future(sample.ts)
        else:
            self.take_quiet_samples((sample,), estimate, now)
        if is_first:
            self.monitoring.take(
                Event(self.name, EventType.USAGE, sample.age, state.ts), sample.age, state.ts
            )
        return self.settle(now)

    def note_running(self, runs: bool, ts: float | None, now: float | None) -> list[Alert]:
        """For readings that make no sample: they show that the sensors are alive, and whether the machine runs."""
        state = self.state
        was_doubted = state.stale or state.silent or state.order.late_in_a_row or state.unread
        unread.note_read(state)
        state.stopped, state.sampled_at = not runs, now
        state.order.late_in_a_row, state.order.behind_since = 0, None
        state.stale = state.silent = False
        self.note_time(ts)
        return self.settle(now) if was_doubted else []

    def follow_fall(self, verdict: Behind) -> list[Sample]:
        """Begin again where the age has fallen, and return the samples from there.

        Nobody has said that the asset was mended, so its alerts stand until the new samples clear them.
        """
        state, fallen, last_age = self.state, self.state.order.fallen, self.state.age or 0.0
        if verdict is Behind.RUNS_ON:
            self.forget_samples()
            self.flag(
                "age",
                f"The asset was replaced at age {state.replaced_at:g}, but its samples go on from age "
                f"{fallen[0].age:g}. 'age' is the usage since new: reset the counter.",
            )
            return fallen
        if verdict is not Behind.CORRECTION and (mission := state.mission) and mission.start_age is not None:
            state.mission = mission.rest_after(last_age - mission.start_age)
        if verdict is Behind.NEW_LIFE:
            self.monitoring.take(Event(self.name, EventType.REPLACED, state.age), state.age, state.ts)
            self.start_life(fallen[0].ts)
        else:
            state.earlier_lives += (last_age - fallen[0].age) * (verdict is Behind.SET_BACK)
            self.forget_samples()
        if state.closed_ts and (times := [own.ts for own in fallen if own.ts]):
            state.closed_ts = min(state.closed_ts, *times)
        self.flag(
            "age",
            f"The age fell from {last_age:g} to {fallen[0].age:g} {_FALLS[verdict]}; it is judged afresh.",
        )
        return fallen

    def start_life(self, ts: float | None) -> None:
        state = self.state
        state.replaced_at, state.born_at = state.age or 0.0, ts
        state.earlier_lives += state.age or 0.0
        state.age, state.findings = None if state.age is None else 0.0, {}
        self.forget_samples()

    def forget_samples(self) -> None:
        """A detector goes on: starting afresh on a faulty asset, it would take the fault for normal."""
        state = self.state
        state.closed_ts, state.order = state.order.last_ts or state.closed_ts, SampleOrder()
        state.forget_prognosis()

    def note_time(self, ts: float | None) -> None:
        if ts is not None and (self.state.ts is None or ts > self.state.ts):
            self.state.ts, self.has_new_time = ts, True

    def flag(self, subject: str, message: str, samples: int = _NOTICE_SAMPLES) -> None:
        self.state.notice = Notice(subject, message, samples)

    def outlive_notice(self) -> None:
        if notice := self.state.notice:
            notice.samples_left -= 1
            self.state.notice = notice if notice.samples_left > 0 else None

    def flag_future(self, ts: float) -> None:
        self.flag("time", f"A sample is dated {format_instant(ts)}, in the future. Set the sender's clock.")

    def obey(self, command: Command, now: float | None) -> list[Alert]:
        at = now or self.state.ts or 0.0
        return self.state.alerts.obey(command, replace(self.occasion(now), stamp=format_instant(at)), at)

    def expire_shelves(self, now: float) -> list[Alert]:
        if not self.state.alerts.shelves:
            return []
        return self.state.alerts.expire_shelves(replace(self.occasion(now), stamp=format_instant(now)), now)

    def end_alerts(self, kinds: Iterable[AlertKind], now: float | None) -> list[Alert]:
        return [change for kind in kinds for change in self.state.alerts.end(kind, self.occasion(now))]

    def settle(self, now: float | None) -> list[Alert]:
        """Raise and clear alerts to match the state."""
        state, verdict, changes = self.state, Verdict(), []
        self._follow_mission()
        if state.alerts.subjects.get(AlertKind.ABORT) not in (None, state.mission and state.mission.name):
            changes = self.end_alerts((AlertKind.ABORT,), now)
        if self.outlook:
            self.outlook.judge(verdict)
        for watching in self.watchings:
            watching.judge(verdict)
        if self.group.monitors:
            findings = self.monitoring.findings().values()
            verdict.concerns += [concern for finding in findings for concern in finding.concerns]
            self.next_check = min((f.next_check for f in findings if f.next_check is not None), default=None)
        if state.findings:
            verdict.concerns = [diagnosis.named_in(state, own) for own in verdict.concerns]
            verdict.concerns += filter(None, [diagnosis.damage_concern(state)])
            changes += diagnosis.amend_alerts(state, self.occasion(now))
        if concern := data_concern(state, self.group):
            verdict.concerns.append(concern)
        if state.alerts.is_settled(verdict.concerns, verdict.held):
            return changes
        policy = self.group.policy.alerts
        return changes + state.alerts.follow(verdict.concerns, verdict.held, self.occasion(now), policy)

    def report_fault(self, error: Exception, now: float | None) -> list[Alert]:
        """Flag the asset after an error of ours, without running any rule again. Its other alerts stand."""
        cause = f"{type(error).__name__}: {error}"
        self.flag("internal", f"wearwatch could not assess this asset ({cause}). See the daemon's log.", 1)
        concern = data_concern(self.state, self.group)
        assert concern is not None
        held = set(self.state.alerts.open) - {AlertKind.DATA_QUALITY}
        return self.state.alerts.follow([concern], held, self.occasion(now), AlertPolicy())

    def occasion(self, now: float | None) -> Occasion:
        state = self.state
        stamp = now if state.ts is None else max(state.ts, state.clock or state.ts)
        age = None if state.age is None else whole(state.age)
        usage = None if state.age is None else state.age + state.earlier_lives
        if usage is None and stamp is not None and (seconds := seconds_per(self.group.unit)):
            usage = stamp / seconds
        return Occasion(self.name, age, state.ts, None if stamp is None else format_instant(stamp), usage)

    def _advance_to(self, samples: Sequence[Sample], estimate: Estimate | None, now: float | None) -> None:
        state = self.state
        ordering.accept(state.order, samples)
        if estimate and estimate.causes:
            estimate.causes = dated(
                estimate.causes, state.latest.causes if state.latest else (), estimate.age
            )
        state.age, state.sampled_at = samples[-1].age, now
        state.estimate, state.withheld = (
            (None, estimate) if estimate and estimate.is_withheld else (estimate, None)
        )
        state.stale = state.silent = state.failed = False
        if estimate is None or estimate.fault is None:
            state.order.trusted_age = state.age

    def _follow_mission(self) -> None:
        """An age that is in doubt does not end a mission, and with it its abort."""
        state, mission = self.state, self.state.mission
        if mission and state.age is not None:
            if mission.start_age is None:
                state.mission = msgspec.structs.replace(mission, start_age=state.age)
            elif (
                state.age >= mission.start_age + mission.length
                and state.order.trusted_age == state.order.last_age
            ):
                state.mission = None
        if state.mission is None:
            state.silent, self.watched_since = False, None
