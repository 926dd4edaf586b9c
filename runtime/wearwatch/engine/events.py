"""What an event does to an asset."""

import numpy as np
from msgspec.structs import replace

from wearwatch.engine import assembly, ordering
from wearwatch.engine.asset import Asset
from wearwatch.engine.forecast import estimate_from
from wearwatch.engine.mission_watch import with_handover
from wearwatch.engine.state import Mission
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType, Handover
from wearwatch.ingest.times import parse_instant
from wearwatch.messages import Alert, AlertKind

_ALERTS_OF_ONE_LIFE = (AlertKind.ABORT, AlertKind.MAINTENANCE_DUE, AlertKind.DEGRADATION_SURGE)
_WORK = (EventType.REPAIR, EventType.REPLACED)
_MENDING = (EventType.RESTORED, *_WORK)
# After a replacement, a sample this near the old life's last age is probably a straggler from it.
_NEAR_THE_END = 0.9


def take_event(asset: Asset, event: Event, now: float | None) -> tuple[list[Alert], list[str]]:
    """Returns the changes of alerts, and the reasons of any models that refuse the event."""
    state = asset.state
    if event.handover:
        return _take_handover(asset, event.handover, now), []
    _check_life(asset, event)
    _check_mission(asset, event)
    age, ts = _when(asset, event, now)
    if event.starts_new_life and age is not None:
        age = max(age, state.age or 0.0)  # Its age may be the old life's last, or the new life's 0.
    refusals = asset.monitoring.take(event, age, ts)
    if refusals and len(refusals) == len(asset.group.monitors) and not asset.group.reads_sensors:
        return [], refusals
    ordering.remember(state.event_keys, event)
    if state.age_is_guessed and event.age is not None and not event.starts_new_life:
        asset.forget_samples()
        state.age = None
    state.age = None if age is None else max(age, state.age or 0.0)
    asset.note_time(ts)
    if not asset.group.reads_sensors:
        asset.outlive_notice()
    changes = _act_on(asset, event, age, now)
    if event.starts_new_life or (event.age is not None and event.age == state.age):
        assembly.note_true_age(state, state.age or 0.0, event.ts)
    return changes + asset.settle(now), refusals


def _act_on(asset: Asset, event: Event, age: float | None, now: float | None) -> list[Alert]:
    state, changes = asset.state, []
    is_own = asset.group.policy.maintenance.covers(event.component)
    if event.type in _MENDING:
        state.failed = False
    if event.type in _WORK:  # On any part: damage that is still there shows again at once.
        state.findings = {}
    if event.starts_new_life:
        changes = _begin_anew(asset, now)
        state.mission = state.notice = None
        last_sampled = state.order.last_age
        asset.start_life(event.ts)
        if last_sampled and asset.group.policy.sampling.age == "sent" and not asset.group.counts_age:
            state.order.old_life_from = max(_NEAR_THE_END * last_sampled, 2.0)
    elif event.type in _WORK and is_own and _is_before_the_alert(asset, event):
        pass  # The wear that raised the alert was measured after this work.
    elif event.type in _WORK and is_own:
        if AlertKind.ABORT in state.alerts.open:
            state.mission = None
        changes = _begin_anew(asset, now)
        _restart_prognosis(asset)
    elif event.type in _WORK and AlertKind.MAINTENANCE_DUE in state.alerts.open:
        # It may be the worn part, or not. The samples will tell, and the estimate and the alert stand until then.
        state.track = b""
    elif event.type is EventType.MISSION_START and event.mission and event.length:
        state.mission = Mission(event.mission, event.length, age, event.segments)
    elif event.type is EventType.FAILURE and is_own:
        state.failed = True
    elif event.type is EventType.MISSION_END:
        state.mission = None
    return changes


def _is_before_the_alert(asset: Asset, event: Event) -> bool:
    alert = asset.state.alerts.open.get(AlertKind.MAINTENANCE_DUE)
    if alert is None or not asset.group.reads_sensors:
        return False
    raised = parse_instant(alert.raised_at) if alert.raised_at and asset.state.order.last_ts else None
    if event.ts is not None and raised is not None:
        return event.ts < min(raised, asset.state.order.last_ts or raised)
    return bool(event.age and alert.evidence_age and event.age < alert.evidence_age)


def _begin_anew(asset: Asset, now: float | None) -> list[Alert]:
    """A mended asset leaves its alerts behind, and may have another normal."""
    for watching in asset.watchings:
        watching.start_afresh(is_mended=True)
    return asset.end_alerts([*_ALERTS_OF_ONE_LIFE, *(own.alert_kind for own in asset.watchings)], now)


def _take_handover(asset: Asset, handover: Handover, now: float | None) -> list[Alert]:
    """An answer may well cross the end of the abort, and is then of no account."""
    book = asset.state.alerts
    abort = book.open.get(AlertKind.ABORT)
    if abort is None or abort.id != handover.alert:
        return []
    if "stand_in" not in abort.evidence:
        asset.state.abort_grounds = abort.message
    grounds, evidence = (
        asset.outlook.abort_now(abort) if asset.outlook else (asset.state.abort_grounds, abort.evidence)
    )
    message, answered = with_handover(replace(abort, evidence=evidence), handover, asset.group.unit, grounds)
    if all(abort.evidence.get(key) == answered[key] for key in ("stand_in", "costs", "handover")):
        return []
    return book.amend(AlertKind.ABORT, message, answered, asset.occasion(now))


def _when(asset: Asset, event: Event, now: float | None) -> tuple[float | None, float | None]:
    """An event happens at the age and time that it states, or else where the asset stands."""
    state = asset.state
    is_counted_by_samples = state.order.last_age is not None or asset.group.reads_sensors
    if event.age is not None:
        return event.age, state.ts if event.ts is None else event.ts
    if event.ts is not None:
        return state.age if is_counted_by_samples else None, event.ts
    return state.age, now if now is not None and state.age is None and asset.group.monitors else state.ts


def _check_life(asset: Asset, event: Event) -> None:
    """What was done before the present samples began must not clear their alerts, or set their age."""
    state = asset.state
    if event.ts is None or not asset.group.reads_sensors:
        return
    is_renewal = event.type in _WORK and asset.group.policy.maintenance.covers(event.component)
    if is_renewal and state.order.first_ts is not None and event.ts < state.order.first_ts:
        raise InputError(
            f"This {event.type} is dated before the first sample of the present life, so it is history."
        )
    if (
        event.age is not None
        and state.born_at is not None
        and event.ts < state.born_at
        and event.age > (state.age or 0)
    ):
        raise InputError(
            "The event is dated before the asset was replaced, so its age is of an earlier life."
        )


def _check_mission(asset: Asset, event: Event) -> None:
    state, mission = asset.state, asset.state.mission
    if event.type is EventType.MISSION_END and mission and event.mission not in (None, mission.name):
        raise InputError(f"Mission '{event.mission}' cannot end: the asset is on mission '{mission.name}'.")
    if event.type is not EventType.MISSION_START:
        return
    if asset.outlook is None:
        raise InputError("The asset has no model of remaining life, so its mission cannot be watched.")
    if event.age is not None and state.age is not None and event.age + (event.length or 0.0) <= state.age:
        raise InputError(
            f"Mission '{event.mission}' would be over already, as the asset's age is {state.age:g}. 'age' is the "
            "usage since new: leave it out to start now."
        )


def _restart_prognosis(asset: Asset) -> None:
    """What the sensors said before a repair no longer holds."""
    state, group = asset.state, asset.group
    state.forget_prognosis()
    if group.modifier and group.prognoser and state.age is not None:
        kind, modifier = group.modifier
        repairs = asset.monitoring.state_of(kind)
        life = modifier.blend(repairs, None, np.array([state.age + state.earlier_lives]))
        if life is not None:
            state.estimate = estimate_from(
                life, state.age, group, group.prognoser, modifier.age_given_back(repairs)
            )
