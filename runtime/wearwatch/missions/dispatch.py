"""The coordinator's decisions: from the fleet as it stands to reservations. No sockets, files or clock.

An asset is the stand-in of at most one open case. A case goes

    waiting <-> reserved -> flying -> closed

It skips steps when the crew sends another asset, or when the coordinator was away. All is worked out
from retained messages, so a missed or a repeated message does no harm.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum

import msgspec

from wearwatch.arrays import Floats
from wearwatch.ingest.inputs import Event, EventType, Handover
from wearwatch.messages import Alert
from wearwatch.missions import aftermath
from wearwatch.missions.aftermath import Return, ShiftBack, SpareAdvice
from wearwatch.missions.handover import Decision, Job, candidates, decide, job_left, match
from wearwatch.missions.spec import Spec
from wearwatch.missions.standing import Standing, segments_named

LEDGER_VERSION = 1


class Phase(StrEnum):
    WAITING = "waiting"
    RESERVED = "reserved"
    FLYING = "flying"
    CLOSED = "closed"


class Case(msgspec.Struct, kw_only=True):
    """One abort and what follows it. It is stored and published."""

    alert: str
    asset: str
    mission: str
    remaining: float
    needed: float
    failure_probability: float
    phase: Phase = Phase.WAITING
    stand_in: str | None = None
    reserved_at_age: float | None = None  # The stand-in's.
    decision: Decision | None = None
    expected_return: Return | None = None
    returned: bool = False
    spare: SpareAdvice | None = None
    shift_back: ShiftBack | None = None
    cleared_at: float | None = None  # When the abort was first seen to be over, in seconds since 1970.


class Ledger(msgspec.Struct):
    format_version: int = LEDGER_VERSION
    cases: list[Case] = []
    started: list[str] = []  # Missions of the spec that were seen under way...
    schedule: str = ""  # ...while its missions had this fingerprint.


class _AbortEvidence(msgspec.Struct):
    mission: str
    remaining: float
    needed: float | None = None
    failure_probability: float | None = None
    rul_p50: float = 0.0
    stand_in: str | None = None


class Dispatcher:
    def __init__(self, spec: Spec, ledger: Ledger, recoveries: Floats | None = None) -> None:
        self._spec, self._ledger, self._recoveries = spec, ledger, recoveries

    def follow(self, standings: Mapping[str, Standing], aborts: Sequence[Alert], now: float) -> list[Event]:
        """Bring the ledger up to date. Returns the answers that the open `aborts` do not show yet."""
        ledger, open_aborts = self._ledger, {alert.id: alert for alert in aborts if alert.asset in standings}
        for alert in open_aborts.values():
            if all(case.alert != alert.id for case in ledger.cases):
                self._open(alert, standings)
        flying = {own.mission.mission for own in standings.values() if own.mission}
        ledger.started = sorted(
            {*ledger.started, *(name for name in flying if segments_named(self._spec, name))}
        )
        ledger.cases = [case for case in ledger.cases if case.asset in standings]
        for case in ledger.cases:
            case.cleared_at = None if case.alert in open_aborts else case.cleared_at or now
            self._follow_risk(case, standings)
            self._follow_return(case, standings)
            self._follow_stand_in(case, standings, now)
        ledger.cases = [
            c for c in ledger.cases if c.phase is not Phase.CLOSED or not self._has_lapsed(c, now)
        ]
        self._reserve(standings, now)
        return [
            Event(
                case.asset,
                EventType.HANDOVER,
                handover=Handover(case.alert, told.stand_in, told.costs, told.reason),
            )
            for case in ledger.cases
            if (told := case.decision) and (abort := open_aborts.get(case.alert))
            if (abort.evidence.get("stand_in"), abort.evidence.get("costs")) != (told.stand_in, told.costs)
        ]

    def with_holds(
        self, standings: Mapping[str, Standing], now: float, but: Case | None = None
    ) -> dict[str, Standing]:
        """Reserved assets, and aborted ones that are not back yet, are given nothing else."""
        held, holds = dict(standings), {}
        for case in self._ledger.cases:
            if not (case.returned or self._has_lapsed(case, now)):
                holds[case.asset] = f"has not returned from the abort of {case.mission}"
        for case in self._ledger.cases:
            if case.phase is Phase.RESERVED and case.stand_in and case is not but:
                holds[case.stand_in] = f"is reserved for {case.mission}"
        for name, hindrance in holds.items():
            if name in held and not held[name].hindrance:
                held[name] = replace(held[name], hindrance=hindrance)
        return held

    def _open(self, alert: Alert, standings: Mapping[str, Standing]) -> None:
        try:
            evidence = msgspec.convert(alert.evidence, _AbortEvidence)
        except msgspec.ValidationError:
            return  # Not an abort of ours.
        for earlier in self._ledger.cases:
            if earlier.mission == evidence.mission:
                earlier.phase = Phase.CLOSED
        case = Case(
            alert=alert.id,
            asset=alert.asset,
            mission=evidence.mission,
            remaining=evidence.remaining,
            needed=evidence.needed or evidence.remaining,
            failure_probability=1.0 if evidence.failure_probability is None else evidence.failure_probability,
            expected_return=aftermath.plan_return(self._spec, evidence.rul_p50, self._recoveries),
        )
        # The crew may have been told already, by a coordinator whose state is lost.
        taken = {other.stand_in for other in self._ledger.cases if other.phase is Phase.RESERVED}
        if evidence.stand_in in standings and evidence.stand_in not in taken:
            self._assign(case, evidence.stand_in, standings)
        self._ledger.cases.append(case)

    def _follow_stand_in(self, case: Case, standings: Mapping[str, Standing], now: float) -> None:
        if case.phase is Phase.CLOSED:
            return
        carriers = [
            name
            for name, own in standings.items()
            if own.mission and own.mission.mission == case.mission and not own.is_aborting
        ]
        stand_in = standings.get(case.stand_in or "")
        if carriers:
            if case.stand_in not in carriers:
                self._assign(case, carriers[0], standings)
            case.phase = Phase.FLYING
        elif stand_in and stand_in.age is None and not self._has_lapsed(case, now):
            return  # Its health is missing, as after a broker's restart, so nothing is known to have changed.
        elif case.phase is Phase.FLYING or self._has_lapsed(case, now) or _has_flown(case, stand_in):
            case.phase = Phase.CLOSED
        elif case.stand_in and case.stand_in not in candidates(
            self._spec, self._job(case), self.with_holds(standings, now, case)
        ):
            case.phase, case.stand_in = Phase.WAITING, None

    def _follow_risk(self, case: Case, standings: Mapping[str, Standing]) -> None:
        """An abort comes as the risk passes its limit. As it climbs on, another choice may become the cheapest."""
        own = standings[case.asset]
        if case.cleared_at is not None or own.mission is None or own.mission.mission != case.mission:
            return
        risk = own.mission.failure_probability or 0.0
        if risk <= case.failure_probability or case.phase is Phase.CLOSED:
            return
        case.failure_probability = risk
        case.expected_return = aftermath.plan_return(self._spec, own.median, self._recoveries)
        if case.decision and (case.stand_in is None or standings.get(case.stand_in, Standing(0.0)).life):
            decision = decide(self._spec, self._job(case), risk, case.stand_in, standings, is_live=True)
            if decision.cheapest != case.decision.cheapest:
                case.decision = decision

    def _follow_return(self, case: Case, standings: Mapping[str, Standing]) -> None:
        own = standings[case.asset]
        is_sound = case.cleared_at is not None and own.is_firm and not own.hindrance and own.endurance > 0
        has_life = (
            aftermath.may_return(self._spec, own.median)
            if self._spec.maintenance
            else own.endurance >= case.needed
        )
        case.returned = case.returned or bool(is_sound and has_life)
        stand_in = standings.get(case.stand_in or "")
        if not (case.returned and case.phase is Phase.FLYING and stand_in and stand_in.mission):
            return
        if stand_in.mission.mission == case.mission and case.stand_in != case.asset:
            outlook = stand_in.mission
            left = job_left(self._spec, case.mission, outlook.remaining, outlook.needed or 0.0)
            repaired = replace(own, endurance=0.0) if own.mission or own.hindrance else own
            case.shift_back = aftermath.judge_shift_back(
                self._spec, left, outlook.failure_probability or 0.0, repaired
            )

    def _reserve(self, standings: Mapping[str, Standing], now: float) -> None:
        waiting = [case for case in self._ledger.cases if case.phase is Phase.WAITING]
        waiting.sort(key=lambda case: -(self._job(case).penalty or 0.0))
        free = self.with_holds(standings, now)
        chosen = match([candidates(self._spec, self._job(case), free) for case in waiting])
        for case, stand_in in zip(waiting, chosen, strict=True):
            if stand_in:
                self._assign(case, stand_in, free)
        for case in waiting:
            if case.stand_in is None:
                told = case.decision
                self._assign(case, None, self.with_holds(standings, now))
                if (
                    told
                    and case.decision
                    and (told.stand_in, told.cheapest) == (None, case.decision.cheapest)
                ):
                    # The same answer, so the alert need not go out again.
                    case.decision = msgspec.structs.replace(told, passed_over=case.decision.passed_over)

    def _assign(self, case: Case, stand_in: str | None, standings: Mapping[str, Standing]) -> None:
        job, own = self._job(case), standings.get(stand_in or "")
        case.phase, case.stand_in = Phase.RESERVED if own else Phase.WAITING, stand_in
        case.reserved_at_age = own.age if own else None
        case.decision = decide(self._spec, job, case.failure_probability, stand_in, standings, is_live=True)
        case.spare = aftermath.judge_spare(self._spec, job, own) if own else None

    def _job(self, case: Case) -> Job:
        return job_left(self._spec, case.mission, case.remaining, case.needed)

    def _has_lapsed(self, case: Case, now: float) -> bool:
        return case.cleared_at is not None and now >= case.cleared_at + 3_600 * self._spec.handover.hold


def _has_flown(case: Case, stand_in: Standing | None) -> bool:
    """Whether it has done the job unseen."""
    if stand_in is None or stand_in.mission or stand_in.age is None or case.reserved_at_age is None:
        return False
    return case.cleared_at is not None and stand_in.age >= case.reserved_at_age + case.remaining
