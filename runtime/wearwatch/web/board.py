"""The fleet as the daemon last showed it: each asset's health, the open alerts, and the heartbeat."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import msgspec

from wearwatch.clients.fleet import FleetRow, urgency
from wearwatch.ingest.histories import natural_order
from wearwatch.messages import Action, Alert, AlertKind, AlertState, Health, Severity, Status
from wearwatch.vitals import Vitals

_HUNG_SECONDS = 10.0
_RANKING_CPU_SHARE = 0.02
_LONGEST_RANKING_PAUSE_SECONDS = 15.0
_STATE_ORDER = {state: rank for rank, state in enumerate(AlertState)}
_decode_health = msgspec.json.Decoder(Health).decode


class Condition(StrEnum):
    """How far the board can be trusted."""

    LIVE = "live"
    STARTING = "starting"
    NO_BROKER = "no_broker"
    HUNG = "hung"


class View(StrEnum):
    ALL = "all"
    ALERTED = "alerted"
    ADVISED = "advised"
    DOUBTFUL = "doubtful"


@dataclass(frozen=True)
class Ranking:
    assets: dict[View, list[str]] = field(default_factory=lambda: {view: [] for view in View})
    statuses: Counter[Status] = field(default_factory=Counter)


class Board:
    """Health stays as bytes until someone looks, so a page that nobody has open costs next to nothing."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.vitals: Vitals | None = None
        self._clock, self._last_heartbeat = clock, clock()
        self._health: dict[str, bytes] = {}
        self._alerts: dict[str, dict[AlertKind, Alert]] = {}
        self._confirmed: set[str] | None = set()  # The assets shown so far, while all are being shown afresh.
        self._is_whole = False
        self._ranking, self._ranking_is_old, self._next_ranking = Ranking(), False, 0.0
        self._alert_keys: dict[str, tuple[object, ...]] = {}
        self._sorted_alerts: list[Alert] | None = None

    def take_health(self, healths: Sequence[tuple[str, bytes]]) -> None:
        self._health.update(healths)
        self._ranking_is_old = True
        if self._confirmed is not None:
            self._confirmed.update(asset for asset, _ in healths)

    def take_alerts(self, alerts: Sequence[Alert], *, afresh: bool = False) -> None:
        if afresh:
            self._alerts, self._alert_keys, self._confirmed = {}, {}, set()
        for alert in alerts:
            known = self._alerts.setdefault(alert.asset, {})
            if alert.state is not AlertState.CLEARED:
                known[alert.kind] = alert
            elif alert.kind in known and known[alert.kind].id == alert.id:
                del known[alert.kind]
            self._alert_keys.pop(alert.id, None)
        self._sorted_alerts, self._ranking_is_old = None, True

    def take_vitals(self, vitals: Vitals) -> None:
        self.vitals, self._last_heartbeat = vitals, self._clock()
        self._sweep()

    @property
    def silent_seconds(self) -> float:
        return self._clock() - self._last_heartbeat

    @property
    def condition(self) -> Condition:
        if self.silent_seconds > _HUNG_SECONDS:
            return Condition.HUNG
        if self.vitals and self.vitals.status.status == "down" and self.vitals.complaint:
            return Condition.NO_BROKER
        is_up = self.vitals and self.vitals.status.status == "up"
        return Condition.LIVE if is_up and self._is_whole else Condition.STARTING

    def health(self, asset: str) -> bytes | None:
        return self._health.get(asset)

    def alerts_of(self, asset: str) -> list[Alert]:
        return sorted(self._alerts.get(asset, {}).values(), key=self._alert_key)

    def open_alerts(self) -> list[Alert]:
        """Those that call for attention first, and of them the critical ones."""
        if self._sorted_alerts is None:
            alerts = (alert for known in self._alerts.values() for alert in known.values())
            self._sorted_alerts = sorted(alerts, key=self._alert_key)
        return self._sorted_alerts

    def ranking(self) -> Ranking:
        """The most urgent first. A large fleet's order lags a little, which bounds the cost of sorting."""
        if self._ranking_is_old and self._clock() >= self._next_ranking:
            started = time.thread_time()
            self._ranking, self._ranking_is_old = self._ranked(), False
            pause = (time.thread_time() - started) / _RANKING_CPU_SHARE
            self._next_ranking = self._clock() + min(pause, _LONGEST_RANKING_PAUSE_SECONDS)
        return self._ranking

    def _ranked(self) -> Ranking:
        rows = [
            FleetRow(
                _decode_health(own), own, list(self._alerts[asset].values()) if asset in self._alerts else []
            )
            for asset, own in self._health.items()
        ]
        rows.sort(key=urgency)
        healths = [row.health for row in rows]
        assets = {
            View.ALL: [own.asset for own in healths],
            View.ALERTED: [row.health.asset for row in rows if row.alerts],
            View.ADVISED: [own.asset for own in healths if own.advice.action is not Action.KEEP_RUNNING],
            View.DOUBTFUL: [
                own.asset for own in healths if own.status in (Status.STALE, Status.OUT_OF_RANGE)
            ],
        }
        return Ranking(assets, Counter(own.status for own in healths))

    def _alert_key(self, alert: Alert) -> tuple[object, ...]:
        if alert.id not in self._alert_keys:
            rank = _STATE_ORDER[alert.state], alert.severity is not Severity.CRITICAL
            self._alert_keys[alert.id] = *rank, natural_order(alert.asset), alert.kind
        return self._alert_keys[alert.id]

    def _sweep(self) -> None:
        """Once the whole fleet has been shown afresh, forget the assets that were not in it."""
        counters = self.vitals and self.vitals.status.counters
        if self._confirmed is not None and counters and len(self._confirmed) >= counters.assets:
            self._health = {asset: self._health[asset] for asset in self._confirmed}
            self._confirmed, self._is_whole = None, True
            self._ranking_is_old, self._next_ranking = True, 0.0
