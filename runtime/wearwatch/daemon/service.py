"""The daemon's loop: read what has arrived, commit it, acknowledge it, publish."""

import contextlib
import gc
import logging
import select
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import msgspec

from wearwatch import __version__
from wearwatch.daemon.dialer import Dialer
from wearwatch.daemon.intake import Intake
from wearwatch.daemon.link import Link, LinkError
from wearwatch.daemon.page import Page
from wearwatch.daemon.publisher import HealthRounds
from wearwatch.daemon.session import Session
from wearwatch.daemon.setup import Setup
from wearwatch.daemon.supervision import ServiceManager, Signals
from wearwatch.daemon.wire import Message
from wearwatch.engine import Outputs
from wearwatch.errors import InputError
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Alert, AlertState, encode
from wearwatch.storage.store import Store
from wearwatch.vitals import Counters, DaemonStatus, LastReject, Reload, Vitals

log = logging.getLogger(__name__)

_TICK_SECONDS = 1.0
_FAREWELL_SECONDS = 3.0


def serve(load: Callable[[], Setup]) -> None:
    """Run until SIGTERM or SIGINT, and call `load` again at each SIGHUP. Call it from the main thread."""
    signals, manager, setup = Signals(), ServiceManager(), load()
    state = Path(setup.config.state)
    with (
        contextlib.closing(Store(state)) as store,
        contextlib.closing(Page(setup.config.page, state)) as page,
    ):
        _Daemon(setup, store, page, signals, manager).run(load)


def _ids(alerts: Iterable[Alert]) -> set[str]:
    return {alert.id for alert in alerts}


class _Daemon:
    def __init__(
        self, setup: Setup, store: Store, page: Page, signals: Signals, manager: ServiceManager
    ) -> None:
        self._setup, self._store, self._page, self._signals, self._manager = (
            setup,
            store,
            page,
            signals,
            manager,
        )
        self._id = setup.config.id or store.daemon_id()
        self._intake = Intake(setup.new_engine(store.load_states()), setup.router, store)
        self._dialer: Dialer = setup.new_dialer(self._id)
        self._link: Link | None = None
        self._session: Session | None = None  # Once the broker has accepted the link.
        self._health = HealthRounds()
        self._open_alerts = _ids(self._intake.engine.open_alerts())
        self._last_reload: Reload | None = None
        self._next_vitals = 0.0

    def run(self, load: Callable[[], Setup]) -> None:
        self._log_models()
        gc.freeze()  # What exists now stays, so the collector need not walk it again.
        self._manager.tell("READY=1")
        while not self._signals.stop_wanted:
            self._manager.feed_watchdog()
            try:
                if self._signals.take_reload():
                    self._reload(load)
                self._turn()
            except LinkError as error:
                self._dialer.failed(self._link, error)
                if self._session and self._link and self._link.refused_filter:
                    self._session.say_why_down(self._link.refused_filter)
                self._manager.tell(f"STATUS=No link to the broker: {error}")
                self._drop_link()
        self._manager.tell("STOPPING=1")
        self._hang_up()
        log.info("Stopped.")

    def _turn(self) -> None:
        messages = self._receive()
        inputs = self._session.without_syncs(messages) if self._session else messages
        self._announce(self._intake.take(inputs, time.time(), self._link.pings_answered if self._link else 0))
        if self._link and self._session:
            self._intake.receipts.await_confirmation(self._link.acknowledge(messages))
            for topic, payload in self._intake.router.take_requests(time.time()):
                self._link.publish(topic, payload, retain=False)
            self._link.flush()
        self._serve_page()
        self._send_health(len(messages))
        if self._session:
            self._session.answer_syncs(self._health)
        if time.monotonic() >= self._next_vitals:
            self._send_vitals()

    def _receive(self) -> list[Message]:
        now, awaited = time.monotonic(), [self._signals.wake_up, *self._page.awaited]
        waits = [self._next_vitals - now, self._intake.engine.seconds_until_due(time.time())]
        if not (self._link and self._link.is_congested):
            waits.append(self._health.seconds_until_due(now))
        timeout = max(min(wait for wait in waits if wait is not None), 0.0)
        if self._link is None:
            if self._dialer.seconds_until_due():
                select.select(awaited, [], [], min(timeout, self._dialer.seconds_until_due()))
                return []
            self._link = self._dialer.call(self._store.fact("filters"))
        messages = self._link.receive(timeout, awaited)
        if self._session is None and self._link.is_connected:
            self._session = Session(self._link, self._store, self._setup.config, self._id)
            self._session.take_over(self._intake.engine, is_reconnection=self._dialer.complaint is not None)
            self._intake.receipts.resume()
            self._health.restart(self._intake.engine.assets)  # It goes at QoS 0, so some may have been lost.
        if self._link.is_subscribed and self._session and not self._session.is_announced:
            self._announce_link()
        return messages

    def _announce_link(self) -> None:
        log.info("Listening on %s as %s.", self._dialer.broker, self._id)
        self._manager.tell(f"STATUS=Listening on {self._dialer.broker}")
        self._store.note_fact("filters", self._dialer.filters)
        self._dialer.succeeded()
        self._send_vitals()

    def _announce(self, outputs: Outputs) -> None:
        if self._session:
            self._session.alerts.send(bool(outputs.alerts))
        if outputs.alerts:
            self._page.show_alerts(outputs.alerts)
            self._open_alerts |= _ids(outputs.alerts)
            self._open_alerts -= _ids(own for own in outputs.alerts if own.state is AlertState.CLEARED)
        self._health.note(outputs.changed)

    def _serve_page(self) -> None:
        if commands := self._page.take_commands():
            outputs = self._intake.obey(commands, time.time())
            self._announce(outputs)
            refusals = {rejection.position: rejection.message for rejection in outputs.rejections}
            self._page.answer([refusals.get(position) for position in range(len(commands))])
        if self._page.needs_everything():
            self._page.show_alerts(self._intake.engine.open_alerts())
            self._health.note(self._intake.engine.assets)
            self._next_vitals = 0.0

    def _send_health(self, at_least: int = 0) -> None:
        if self._link and self._link.is_congested:
            return
        if due := self._health.take_due(time.monotonic(), at_least):
            healths = [(asset, encode(self._intake.engine.health(asset))) for asset in due]
            if self._session:
                self._session.publish_health(healths)
            self._page.show_health(healths)

    def _send_vitals(self) -> None:
        intake, link, models = self._intake, self._link, self._setup.served_models()
        reject = intake.last_reject
        status = DaemonStatus(
            status="up" if link and link.is_subscribed else "down",
            id=self._id,
            version=__version__,
            protocol=("5" if link.speaks_5 else "3.1.1") if link else None,
            models=models,
            provider=next((model.provider for model in models if model.provider), None),
            counters=Counters(
                len(intake.engine.assets),
                intake.messages,
                intake.accepted,
                dict(intake.rejected),
                self._store.outbox_depth(),
            ),
            last_reject=LastReject(reject.at, reject.topic, reject.message) if reject else None,
            last_reload=self._last_reload,
            refused_topic=self._session.alerts.refused_topic if self._session else None,
            broker_problems=self._session.problems() if self._session else [],
            open_alerts=len(self._open_alerts),
        )
        if self._session and status.status == "up":
            self._session.publish_status(msgspec.json.encode(status))
        self._page.show_vitals(
            Vitals(
                status=status,
                broker=str(self._dialer.broker),
                complaint=self._dialer.complaint,
                latency_counts=list(intake.latency_counts),
                latency_sum=intake.latency_sum,
            )
        )
        self._next_vitals = time.monotonic() + _TICK_SECONDS

    def _reload(self, load: Callable[[], Setup]) -> None:
        """Meanwhile the broker holds what arrives. Nothing changes unless all of the new setup works."""
        self._manager.tell("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        old, error = self._setup, None
        try:
            setup = load().succeeding(old)
            engine = setup.new_engine(self._store.load_states())
        except Exception as refusal:
            error = str(refusal)
            is_ours = not isinstance(refusal, InputError)
            log.error(
                "Not reloaded, so the earlier models and settings still serve. %s", error, exc_info=is_ours
            )
        else:
            if setup.needs_new_link(old):
                self._hang_up()
                self._dialer = setup.new_dialer(self._id)
            self._dialer.broker = setup.broker
            self._setup, self._intake.engine, self._intake.router = setup, engine, setup.router
            self._health.restart(engine.assets)
            self._open_alerts = _ids(engine.open_alerts())
            if self._session:
                self._session.withdraw_health(engine.unserved)
            gc.unfreeze()
            log.info("Reloaded.")
            self._log_models()
        self._last_reload, self._next_vitals = Reload(format_instant(time.time()), error), 0.0
        self._manager.tell("READY=1")

    def _hang_up(self) -> None:
        """Send what is left. What arrives meanwhile at QoS 1 is not acknowledged, so the broker keeps it."""
        link, session, deadline = self._link, self._session, time.monotonic() + _FAREWELL_SECONDS
        with contextlib.suppress(LinkError):
            if link and session:
                self._health.start_now()
                while (
                    not (session.alerts.is_drained and self._health.is_drained)
                    and time.monotonic() < deadline
                ):
                    session.alerts.send()
                    self._send_health()
                    link.receive(0.01)
                session.say_farewell(deadline)
        self._drop_link()

    def _drop_link(self) -> None:
        if self._link:
            self._intake.receipts.confirm(self._link.pings_answered if self._session else 0)
            self._link.close()
        self._link = self._session = None
        self._next_vitals = 0.0

    def _log_models(self) -> None:
        for model in self._setup.served_models():
            log.info(
                "Serving %s (%s)%s.",
                model.name,
                model.kind,
                f" on {model.provider}" if model.provider else "",
            )
        if unserved := self._intake.engine.unserved:
            log.warning(
                "No [[group]] names %d known assets, such as %s: nobody watches them.",
                len(unserved),
                unserved[0],
            )
