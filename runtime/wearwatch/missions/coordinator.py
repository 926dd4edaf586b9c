"""The coordinator: it hears the fleet, answers aborts, and keeps a retained plan up to date."""

import hashlib
import logging
import signal
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import msgspec
from paho.mqtt.client import Client

from wearwatch.arrays import Floats
from wearwatch.clients.connection import connected
from wearwatch.clients.fleet import Fleet
from wearwatch.clients.replay import payload_of
from wearwatch.config import Config
from wearwatch.errors import RunError
from wearwatch.ingest.times import format_instant
from wearwatch.messages import AlertKind
from wearwatch.missions.dispatch import Dispatcher
from wearwatch.missions.ledger_file import LedgerFile
from wearwatch.missions.problem import Problem
from wearwatch.missions.published import Published
from wearwatch.missions.recovered import with_recovery
from wearwatch.missions.replanner import Replanner
from wearwatch.missions.spec import Spec
from wearwatch.missions.standing import Standing, live_standings, still_to_plan
from wearwatch.topics import render

log = logging.getLogger(__name__)

_TURN_SECONDS = 0.2
_ANSWER_AGAIN_SECONDS = 5.0
_HEARTBEAT_SECONDS = 60.0
_RETRY_SECONDS = 5.0


@dataclass(frozen=True)
class Settings:
    state: Path
    plan_topic: str
    time_limit: float
    gap: float | None
    replan_every: float
    recoveries: Floats | None = None


def coordinate(spec: Spec, config: Config, settings: Settings) -> None:
    """Run until SIGTERM or Ctrl+C. A broker that is away is waited for."""
    Problem(spec)  # A spec that cannot be planned is refused now, not once the fleet is heard.
    stop, broker = threading.Event(), config.broker.address()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with (
        closing(LedgerFile(settings.state)) as store,
        closing(Replanner(settings.time_limit, settings.gap)) as planner,
    ):
        coordinator = _Coordinator(spec, config, settings, store, planner)
        while not stop.is_set():
            # A new picture for each connection: what changed during a break comes again as retained messages.
            fleet, is_connected = Fleet(config.topics), False
            try:
                with connected(broker, fleet.filters, fleet.on_message) as client:
                    is_connected = True
                    coordinator.serve(client, fleet, stop)
            except RunError as error:
                if is_connected:
                    raise
                log.warning("%s Trying again in %g s.", error, _RETRY_SECONDS)
                stop.wait(_RETRY_SECONDS)


class _Coordinator:
    def __init__(
        self, spec: Spec, config: Config, settings: Settings, store: LedgerFile, planner: Replanner
    ) -> None:
        self._spec, self._settings, self._store, self._planner = spec, settings, store, planner
        self._events_topic = config.topics.events.replace("+", "coordinator")
        self._dispatcher = Dispatcher(spec, store.ledger, settings.recoveries)
        self._answered: dict[bytes, float] = {}
        self._published, self._next_heartbeat, self._next_plan = b"", 0.0, 0.0
        timetable = [(m.name, s.name, s.window) for m in spec.missions for s in m.segments]
        schedule = hashlib.sha256(msgspec.json.encode((spec.start, timetable))).hexdigest()[:16]
        if store.ledger.schedule != schedule:
            store.ledger.schedule, store.ledger.started = schedule, []

    def serve(self, client: Client, fleet: Fleet, stop: threading.Event) -> None:
        """Until the link breaks."""
        broken = threading.Event()
        client.on_disconnect = lambda *_: broken.set()
        fleet.wait_for_pause()
        log.info(
            "Coordinating %d assets. The plan is on %s.", len(self._spec.assets), self._settings.plan_topic
        )
        self._published = b""
        while not (stop.is_set() or broken.is_set()):
            now, standings = time.time(), live_standings(self._spec, fleet.rows(), fleet.daemons())
            aborts = [alert for alert in fleet.open_alerts() if alert.kind is AlertKind.ABORT]
            # With no daemon up, health is out of date, and is no ground for taking a stand-in away.
            answers = (
                self._dispatcher.follow(standings, aborts, now) if "up" in fleet.daemons().values() else []
            )
            self._store.save()  # Before anyone is told.
            self._answer(client, [(answer.asset, payload_of(answer)) for answer in answers])
            self._replan(standings, now)
            self._publish(client, now)
            stop.wait(_TURN_SECONDS)
        if broken.is_set():
            log.warning("The link to the broker is lost.")

    def _answer(self, client: Client, answers: list[tuple[str, bytes]]) -> None:
        """Each goes again until the alert shows it."""
        now = time.monotonic()
        self._answered = {
            payload: at for payload, at in self._answered.items() if now < at + _ANSWER_AGAIN_SECONDS
        }
        for asset, payload in answers:
            if payload not in self._answered:
                log.info("Answering the abort of %s: %s", asset, msgspec.json.decode(payload)["reason"])
                client.publish(render(self._events_topic, asset=asset), payload, qos=1)
                self._answered[payload] = now

    def _replan(self, standings: dict[str, Standing], now: float) -> None:
        if self._planner.is_busy or time.monotonic() < self._next_plan:
            return
        self._next_plan = time.monotonic() + self._settings.replan_every
        held, started = self._dispatcher.with_holds(standings, now), self._store.ledger.started
        spec, settled, notes = still_to_plan(self._spec, held, started, self._spec.hour_at(now))
        self._planner.offer(Problem(with_recovery(spec, self._settings.recoveries), settled), notes)

    def _publish(self, client: Client, now: float) -> None:
        plan, planned_at = self._planner.plan or (None, None)
        cases = self._store.ledger.cases
        content = msgspec.json.encode((planned_at, cases))
        if content != self._published or time.monotonic() >= self._next_heartbeat:
            stamp = None if planned_at is None else format_instant(round(planned_at))
            message = Published(ts=format_instant(round(now)), planned_at=stamp, plan=plan, handovers=cases)
            client.publish(self._settings.plan_topic, msgspec.json.encode(message), qos=1, retain=True)
            self._published, self._next_heartbeat = content, time.monotonic() + _HEARTBEAT_SECONDS
