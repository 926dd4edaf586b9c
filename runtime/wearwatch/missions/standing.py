"""How each asset stands, by the spec or by the live fleet's health, and what that leaves to plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from wearwatch.clients.fleet import FleetRow
from wearwatch.messages import Action, AlertKind, MissionOutlook, RemainingLife, Status
from wearwatch.missions.spec import Asset, Mission, Segment, Spec
from wearwatch.units import conversion_factor

_NEVER = 1e12
_LEVELS = (0.0, 0.01, 0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Standing:
    endurance: float  # The longest job that it may be given.
    life: RemainingLife | None = None  # None where `endurance` is a figure from the spec, taken as certain.
    hindrance: str | None = None  # Why it can take no job, to follow "it".
    mission: MissionOutlook | None = None
    age: float | None = None
    is_aborting: bool = False
    is_firm: bool = True  # Past warming up.

    @property
    def median(self) -> float:
        return self.life.p50 if self.life else self.endurance

    def risk(self, usage: float) -> float:
        """Of failing within `usage`, by straight lines between the published quantiles."""
        if self.life is None:
            return float(usage > self.endurance)
        life = self.life
        return float(
            np.interp(usage, (0.0, life.p01 or 0.0, life.p05, life.p50, life.p95), _LEVELS, right=1.0)
        )


def stated_standings(spec: Spec) -> dict[str, Standing]:
    return {asset.name: Standing(asset.life_in(spec.likeliest)) for asset in spec.assets}


def live_standings(spec: Spec, rows: Collection[FleetRow], daemons: Mapping[str, str]) -> dict[str, Standing]:
    """Health does not name its daemon, so retained health is doubted only when none is up."""
    by_name, is_watched = {row.health.asset: row for row in rows}, "up" in daemons.values() or not daemons
    return {
        asset.name: _standing(by_name[asset.name], is_watched, spec.unit)
        if asset.name in by_name
        else Standing(0.0, hindrance="has published no health")
        for asset in spec.assets
    }


def segments_named(spec: Spec, name: str) -> tuple[Mission, tuple[Segment, ...]] | None:
    """What a `mission_start` event means: "M2" is a mission of the spec, and "M2/3" one of its segments."""
    for mission in spec.missions:
        if mission.name == name:
            return mission, mission.segments
    for mission in spec.missions:
        for segment in mission.segments:
            if f"{mission.name}/{segment.name}" == name:
                return mission, (segment,)
    return None


def still_to_plan(
    spec: Spec, standings: Mapping[str, Standing], started: Collection[str], hour: float
) -> tuple[Spec, set[tuple[str, str]], list[str]]:
    """The spec with the fleet as it stands, the segments that are past planning, and notes on both."""
    names = {*started, *(own.mission.mission for own in standings.values() if own.mission)}
    found = filter(None, (segments_named(spec, name) for name in names))
    settled = {(mission.name, segment.name) for mission, segments in found for segment in segments}
    settled |= {(m.name, s.name) for m in spec.missions for s in m.segments if s.window[0] < hour}
    notes = [f"{len(settled)} segments have started or are past, and are left out."] if settled else []
    assets = []
    for asset in spec.assets:
        standing = standings[asset.name]
        hindrance, life, free_at = standing.hindrance, standing.endurance, max(asset.available_from, hour)
        if standing.mission and (job := segments_named(spec, standing.mission.mission)):
            life, free_at = max(life - standing.mission.remaining, 0.0), max(free_at, job[1][-1].window[1])
        elif standing.mission:
            hindrance = hindrance or f"is on mission {standing.mission.mission}, which is not in the spec"
        if hindrance:
            notes.append(f"Asset {asset.name} is left out: it {hindrance}.")
        lives = _by_scenario(spec, asset, life) if standing.life else asset.remaining_life
        assets.append(
            msgspec.structs.replace(
                asset, remaining_life=lives, available_from=_NEVER if hindrance else free_at
            )
        )
    return msgspec.structs.replace(spec, assets=tuple(assets)), settled, notes


def _by_scenario(spec: Spec, asset: Asset, life: float) -> float | dict[str, float]:
    """A table in the spec still tells how much harsher one scenario is than the mildest."""
    stated = asset.remaining_life
    if not isinstance(stated, dict) or not any(stated.values()):
        return life
    return {name: life * own / max(stated.values()) for name, own in stated.items()}


def _standing(row: FleetRow, is_watched: bool, unit: str) -> Standing:
    health, life = row.health, row.health.rul
    is_aborting = health.advice.action is Action.ABORT or any(a.kind is AlertKind.ABORT for a in row.alerts)
    hindrance, endurance = None, (life.endurance or 0.0) if life else 0.0
    if not is_watched:
        hindrance = "is watched by no running daemon"
    elif is_aborting:
        hindrance = "is aborting"
    elif life is None:
        hindrance = "has no estimate of remaining life"
    elif conversion_factor(life.unit, unit) != 1:
        hindrance = f"counts its life in '{life.unit}', but the spec's 'unit' is '{unit}'"
    elif health.status in (Status.STALE, Status.OUT_OF_RANGE):
        hindrance = f"has status {health.status}"
    elif health.advice.action is Action.INSPECT and health.advice.due_in == 0:
        hindrance = "must be inspected first"
    elif health.advice.action is not Action.KEEP_RUNNING and health.advice.due_in == 0:
        endurance = 0.0  # It may fly again once it is maintained.
    return Standing(
        endurance, life, hindrance, health.mission, health.age, is_aborting, health.status is Status.OK
    )
