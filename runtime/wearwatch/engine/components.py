"""A machine whose components each have a life, a model and alerts, as assets of their own."""

import math
from collections.abc import Collection, Mapping

import msgspec

from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.inputs import Event, EventType, Input, Sample
from wearwatch.ingest.readings import AGE, Readings
from wearwatch.ingest.tables import column_key
from wearwatch.messages import HOW_DRASTIC, Advice, ComponentHealth, Health, Status

SECTION = "components"
_WORST_FIRST = (Status.STALE, Status.OUT_OF_RANGE, Status.WARMING_UP, Status.OK, Status.STOPPED)


def component_asset(machine: str, component: str) -> str:
    return f"{machine}/{component}"


def shares_of(item: Input, components: Collection[str], unaged: Collection[str]) -> dict[str, Input]:
    """What each component gets of a machine's input. `unaged` are those whose age nothing has told yet."""
    if isinstance(item, Sample | Readings):
        # The machine's age is not that of its parts.
        values = {name: value for name, value in item.values.items() if name != AGE}
        whole = (
            item
            if isinstance(item, Readings)
            else Readings(item.asset, values, item.ts, item.retained, waveforms=item.waveforms)
        )
        return {own: _for(whole, own, values=values) for own in components} if values else {}
    if not isinstance(item, Event) or item.type is EventType.HANDOVER:
        return {}
    if item.component is not None:
        named = [own for own in components if column_key(own) == column_key(item.component)]
        if not named:
            raise InputError(
                f"No model serves the component '{item.component}'. {suggestion(item.component, components)}"
            )
        return {
            named[0]: _for(
                item, named[0], component=None, age=item.age if item.type is EventType.USAGE else None
            )
        }
    if item.type is EventType.USAGE:
        return {own: _for(item, own) for own in unaged}
    return {own: _for(item, own, age=None) for own in components}


def _for(item: Readings | Event, name: str, **changes: object) -> Input:
    return msgspec.structs.replace(item, asset=component_asset(item.asset, name), **changes)


def rolled_up(own: Health, has_own_models: bool, parts: Mapping[str, Health]) -> Health:
    """The machine's health: the most urgent advice, the shortest life and the worst status among its components."""
    healths = [*parts.values(), *[own] * has_own_models]
    advices = [(health, _of_component(name, health.advice)) for name, health in parts.items()]
    advices += [(own, own.advice)] * has_own_models
    missions = [health.mission for health in healths if health.mission]
    return msgspec.structs.replace(
        own,
        ts=max((health.ts for health in healths if health.ts), default=None, key=lambda ts: ts.rstrip("Z")),
        status=min((health.status for health in healths), key=_WORST_FIRST.index),
        rul=min((health.rul for health in healths if health.rul), default=None, key=lambda life: life.p05),
        mission=max(missions, default=None, key=lambda mission: mission.failure_probability or 0.0),
        advice=max(advices, key=lambda pair: _urgency(*pair))[1],
        sections=own.sections
        | {
            SECTION: {
                name: ComponentHealth(health.asset, health.age, health.status, health.rul, health.advice)
                for name, health in parts.items()
            }
        },
    )


def _of_component(name: str, advice: Advice) -> Advice:
    return msgspec.structs.replace(advice, reason=f"{name}: {advice.reason}", basis=SECTION)


def _urgency(health: Health, advice: Advice) -> tuple[int, float, float]:
    wait = math.inf if advice.due_in is None else advice.due_in
    return HOW_DRASTIC[advice.action], -wait, -health.rul.p05 if health.rul else -math.inf
