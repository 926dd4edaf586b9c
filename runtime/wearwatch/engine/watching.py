"""What a detector's scores of one asset call for: its alert, its advice and its section of health."""

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.anomaly import Persistence
from wearwatch.decisions.contract import Finding
from wearwatch.engine import wording
from wearwatch.engine.groups import BoundDetector
from wearwatch.engine.outlook import Verdict
from wearwatch.engine.quality import silence
from wearwatch.engine.state import AssetState, Score, Watch
from wearwatch.messages import Action, Advice, Excursion, Severity, Status, tidy
from wearwatch.sensors.faults import dated
from wearwatch.sensors.wording import faults_in_words


class Watching:
    """A view of one asset's state, as it is at the moment of asking."""

    def __init__(self, state: AssetState, detector: BoundDetector, policy: Persistence) -> None:
        self._state, self._detector, self._policy = state, detector, policy
        self.section, (self.alert_kind,) = detector.declaration.section, detector.declaration.alerts

    @property
    def watch(self) -> Watch:
        return self._state.watches[self.section]

    def start_afresh(self, *, is_mended: bool = False) -> None:
        self._state.watches[self.section] = Watch(self._detector.fingerprint, is_mended)

    def adopt_model(self) -> None:
        """What another model remembered of the asset cannot be read by today's."""
        earlier = self._state.watches.get(self.section)
        if earlier is None or earlier.model != self._detector.fingerprint:
            self.start_afresh()

    def take(self, score: Score, age: float) -> None:
        watch, alert = self.watch, self._state.alerts.open.get(self.alert_kind)
        score.causes = dated(score.causes, watch.score.causes if watch.score else (), age)
        suspects = alert.evidence["sensors"] if alert else ()
        is_witness = bool(alert) and not (
            score.warming_up or any(own.sensor in suspects for own in score.causes)
        )
        watch.score, watch.streak = score, watch.streak.after(self._policy, score.active, is_witness)

    def judge(self, verdict: Verdict) -> None:
        score, streak = self.watch.score, self.watch.streak
        if self.alert_kind in self._state.alerts.open:
            if not streak.clears(self._policy):
                verdict.held.append(self.alert_kind)
        elif score and score.active and streak.raises(self._policy):
            evidence = {
                "score": tidy(score.value),
                "limit": tidy(score.limit),
                "sensors": [own.sensor for own in score.moved],
                "moved": {own.sensor: own.deviations for own in score.moved},
            }
            verdict.concerns.append(
                Concern(self.alert_kind, Severity.WARNING, wording.anomaly(score), evidence)
            )

    def status(self) -> Status:
        score = self.watch.score
        if silence(self._state):
            return Status.STALE
        if self._state.stopped:
            return Status.STOPPED
        if score and score.causes:
            return Status.OUT_OF_RANGE
        return Status.OK if score and not score.warming_up else Status.WARMING_UP

    def finding(self) -> Finding:
        score = None if self._state.stopped else self.watch.score
        section = (
            Excursion(None, None, False, (), self.status(), None)
            if score is None
            else Excursion(
                tidy(score.value),
                tidy(score.limit),
                score.active,
                tuple(own.sensor for own in score.moved),
                self.status(),
                score.baseline.value,
            )
        )
        action, reason = self._advice(score)
        due_in = None if action is Action.KEEP_RUNNING else 0
        advice = Advice(action, due_in, reason, None, self.section, score.moved if score else ())
        alert = self._state.alerts.open.get(self.alert_kind)
        return Finding(
            section, advice, (Concern(alert.kind, alert.severity, alert.message),) if alert else ()
        )

    def _advice(self, score: Score | None) -> tuple[Action, str]:
        state, alert = self._state, self._state.alerts.open.get(self.alert_kind)
        if state.failed:
            return Action.REPAIR, wording.FAILED
        if silent := silence(state):
            return Action.INSPECT, f"{alert.message} {silent[1]}" if alert else silent[1]
        if state.stopped:
            return (
                (Action.INSPECT, f"{alert.message} {wording.STOPPED}")
                if alert
                else (Action.KEEP_RUNNING, wording.STOPPED)
            )
        unread = f" {faults_in_words(score.causes)}" if score and score.causes else ""
        if score and score.active:
            return Action.INSPECT, wording.anomaly(score) + unread
        if alert:
            left = max(self._policy.clear_after - self.watch.streak.calm, 1)
            return Action.INSPECT, wording.anomaly_fading(alert.evidence["sensors"], left) + unread
        if unread:
            return Action.INSPECT, wording.PARTLY_WATCHED + unread
        return Action.KEEP_RUNNING, wording.normal(score)
