"""An asset's health message, with the one most urgent advice of all its models."""

import logging
import math

import msgspec

from wearwatch.decisions.contract import Finding
from wearwatch.engine import diagnosis, unread, wording
from wearwatch.engine.asset import Asset
from wearwatch.engine.quality import data_concern
from wearwatch.ingest.times import format_instant
from wearwatch.messages import HOW_DRASTIC, Action, Advice, AlertKind, Health, Status, whole
from wearwatch.units import seconds_per

log = logging.getLogger(__name__)

_NOTHING_TO_DO = Advice(Action.KEEP_RUNNING, None, "Nothing is due.")


def health_of(asset: Asset) -> Health:
    notice = asset.state.notice
    if notice and notice.subject == "internal":
        return _fault_health(asset, notice.message)
    try:
        return _assessed(asset)
    except Exception as error:
        log.exception("The health of asset %r could not be worked out.", asset.name)
        return _fault_health(asset, f"wearwatch could not assess this asset ({error}).")


def _assessed(asset: Asset) -> Health:
    state, outlook = asset.state, asset.outlook
    advice = outlook.advice() if outlook else None
    sections: dict[str, object] = {}
    if outlook and outlook.remarks and (remark := outlook.remark()):
        sections[asset.group.declaration.section] = remark.section
        if remark.others:
            sections[f"other_{asset.group.declaration.section}s"] = remark.others
    findings: dict[str, Finding] = {}
    if asset.watchings or asset.group.monitors:
        findings = {own.section: own.finding() for own in asset.watchings} | asset.monitoring.findings()
        advice = _most_urgent(advice, AlertKind.MAINTENANCE_DUE in state.alerts.open, findings)
        sections |= {name: own.section for name, own in findings.items() if own.section is not None}
    if asset.group.listener:
        sections[diagnosis.SECTION] = diagnosis.section(state)
        advice = diagnosis.advice_with(state, advice or _NOTHING_TO_DO)
    if (
        state.unread
        and (why := unread.reason(state))
        and (advice is None or advice.action is Action.KEEP_RUNNING)
    ):
        advice = msgspec.structs.replace(
            advice or _NOTHING_TO_DO, action=Action.INSPECT, due_in=0, reason=why
        )
    if state.alerts.open and (advice is None or advice.action is Action.KEEP_RUNNING):
        advice = _review(asset, advice, findings)
    # Missions go by the status, so beside a model of remaining life a detector tells its own in its section.
    lead = outlook or next(iter(asset.watchings), None)
    return Health(
        asset=asset.name,
        ts=None if state.ts is None else format_instant(state.ts),
        age=None if state.age is None else whole(state.age),
        status=lead.status() if lead else Status.OK,
        rul=outlook.remaining_life() if outlook else None,
        mission=outlook.mission() if outlook and state.mission else None,
        advice=advice or _NOTHING_TO_DO,
        sections=sections,
    )


def _review(asset: Asset, calm: Advice | None, findings: dict[str, Finding]) -> Advice:
    """An open alert needs looking into. Its cause is told as it stands, not as it was raised."""
    present = [(name, concern) for name, own in findings.items() for concern in own.concerns]
    if concern := data_concern(asset.state, asset.group):
        present.append(("", concern))
    book, causes = asset.state.alerts, {own.kind: (basis, own.message) for basis, own in present}
    told = [
        causes.get(kind) or ("", wording.clearing(kind) if kind in book.waiting else alert.message)
        for kind, alert in book.open.items()
    ]
    calm = calm or Advice(Action.KEEP_RUNNING, None, "")
    reason = " ".join(dict.fromkeys([*(message for _, message in told), calm.reason])).strip()
    # Slow repairs are the crew's matter, and no reason to look at a machine that runs well.
    action = Action.KEEP_RUNNING if book.open.keys() == {AlertKind.REPAIR_RATE_LOW} else Action.INSPECT
    return msgspec.structs.replace(
        calm, action=action, due_in=None, reason=reason, basis=told[0][0] or calm.basis
    )


def _fault_health(asset: Asset, message: str) -> Health:
    """For an asset whose models or rules fail: no estimate is better than an old one."""
    age = None if asset.state.age is None else whole(asset.state.age)
    return Health(
        asset=asset.name, ts=None, age=age, status=Status.STALE, advice=Advice(Action.INSPECT, 0, message)
    )


def _most_urgent(from_life: Advice | None, is_alarmed: bool, findings: dict[str, Finding]) -> Advice | None:
    """What is due now comes before what is planned; then the more drastic action; then the sooner."""
    candidates = [(from_life, is_alarmed)] if from_life else []
    for section, finding in findings.items():
        if finding.advice:
            # A model that chooses between repair and replacement answers the alert of remaining life.
            answers_life = is_alarmed and finding.advice.action in (Action.REPAIR, Action.REPLACE)
            advice = msgspec.structs.replace(
                finding.advice,
                basis=section,
                moved=finding.advice.moved or (from_life.moved if from_life else ()),
            )
            candidates.append((advice, answers_life or bool(finding.concerns)))

    def urgency(candidate: tuple[Advice, bool]) -> tuple[bool, int, float, bool]:
        advice, has_alert = candidate
        is_due = advice.action is not Action.KEEP_RUNNING and (has_alert or advice.due_in == 0)
        wait = math.inf if advice.due_in is None else advice.due_in * (seconds_per(advice.unit or "") or 1.0)
        return is_due, HOW_DRASTIC[advice.action], -wait, has_alert and is_due

    return max(candidates, key=urgency)[0] if candidates else None
