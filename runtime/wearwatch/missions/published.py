"""The coordinator's retained message."""

import msgspec

from wearwatch.messages import SCHEMA
from wearwatch.missions.dispatch import Case
from wearwatch.missions.plan import Plan

PLAN_TOPIC = "wearwatch/_coordinator/plan"


class Published(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    ts: str  # Renewed each minute, so an old one shows that the coordinator has stopped.
    planned_at: str | None  # When the health that the plan rests on was read.
    plan: Plan | None  # None until the first is solved.
    handovers: list[Case]
