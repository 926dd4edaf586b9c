"""Publishing recorded histories as a plant would, without outrunning the daemons."""

import heapq
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import itemgetter

import msgspec
from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo

from wearwatch.broker import Broker
from wearwatch.clients.connection import connected
from wearwatch.errors import RunError
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.inputs import Event, Input, Sample
from wearwatch.ingest.lives import Export, JoinRules
from wearwatch.ingest.lives.messages import messages_of
from wearwatch.ingest.readings import Readings
from wearwatch.ingest.times import format_instant
from wearwatch.ingest.waveforms.payloads import as_sent as waveform_as_sent
from wearwatch.messages import whole
from wearwatch.topics import Topics, name_in, render, subscription

# A stock Mosquitto drops what exceeds 1,000 queued messages. Two stretches are under way at most.
_STRETCH = 400
_DAEMON_SEARCH_SECONDS = 5.0
_ASK_AGAIN_SECONDS = 2.0
_PATIENCE_SECONDS = 60.0


def interleaved(histories: Histories) -> Iterator[Sample]:
    """All assets' samples, as if the assets had started together."""
    starts = {history.asset: float(history.ages[0]) for history in histories.assets}
    return heapq.merge(*map(histories.samples, histories.assets), key=lambda s: s.age - starts[s.asset])


def as_recorded(histories: Histories) -> Iterator[Input]:
    """Interleaved. A row's number is no age, and is not sent as one."""
    samples = interleaved(histories)
    return (
        samples
        if histories.age_column
        else (Readings(own.asset, own.values, waveforms=own.waveforms) for own in samples)
    )


def as_sent(export: Export, rules: JoinRules, *, with_ages: bool) -> Iterator[Input]:
    """All assets' readings and replacements, in order of time."""
    components = None if rules.component else export.components or None
    streams = [messages_of(export, own, components, with_ages=with_ages) for own in export.telemetry.assets]
    return (item for _, item in heapq.merge(*streams, key=itemgetter(0)))


def payload_of(item: Input) -> bytes:
    if not isinstance(item, Sample | Readings | Event):
        raise TypeError(f"only samples and events are replayed, not {type(item).__name__}")
    fields: dict[str, object] = {} if item.ts is None else {"ts": format_instant(item.ts)}
    if not isinstance(item, Readings) and item.age is not None:
        fields["age"] = whole(item.age)
    if not isinstance(item, Event):
        waveforms = {name: waveform_as_sent(own) for name, own in (item.waveforms or {}).items()}
        return msgspec.json.encode(fields | {"values": item.values | waveforms if waveforms else item.values})
    stated = msgspec.to_builtins(item)
    stated |= stated.pop("handover", {})
    stated = {name: value for name, value in stated.items() if name not in ("asset", "age", "ts", "retained")}
    return msgspec.json.encode({"type": item.type} | fields | stated)


class _Daemons:
    """Which daemons are up, and how far each has confirmed. Fed from paho's thread."""

    def __init__(self, topics: Topics) -> None:
        self.prefix = f"{secrets.token_hex(4)}:"
        self.changed = threading.Condition()
        self.up: set[str] = set()
        self.counting: set[str] = set()  # Those with a model that counts ages from dates.
        self.confirmed: dict[str, int] = {}
        self._topics = topics

    def on_message(self, message: MQTTMessage) -> None:
        with self.changed:
            if daemon := name_in(self._topics.synced, message.topic):
                count = message.payload.decode(errors="replace").partition(self.prefix)[2]
                if count.isdecimal():
                    self.confirmed[daemon] = max(int(count), self.confirmed.get(daemon, 0))
            elif (daemon := name_in(self._topics.status, message.topic)) and (
                status := _status_in(bytes(message.payload))
            ).status == "up":
                self.up.add(daemon)
                if any(own.counts_age for own in status.models):
                    self.counting.add(daemon)
            self.changed.notify_all()


class _Model(msgspec.Struct):
    counts_age: bool = False


class _Status(msgspec.Struct):
    """No more than is needed, so that any release's status can be read."""

    status: str = "down"
    models: list[_Model] = []


def _status_in(payload: bytes) -> _Status:
    try:
        return msgspec.json.decode(payload, type=_Status)
    except (msgspec.DecodeError, ValueError):
        return _Status()


class Sender:
    """Publishes at QoS 1, and waits for each daemon that was up to commit what it was sent."""

    def __init__(self, client: Client, topics: Topics, daemons: _Daemons) -> None:
        self._client, self._topics, self._daemons = client, topics, daemons
        self._awaited: list[str] = []
        self._unacknowledged: deque[MQTTMessageInfo] = deque()
        self.sent = 0

    def find_daemons(self, seconds: float = _DAEMON_SEARCH_SECONDS) -> bool:
        """Only a daemon that answers counts: a broker that crashed may keep a dead one's status as up."""
        daemons, deadline = self._daemons, time.monotonic() + seconds
        asked: set[str] = set()
        with daemons.changed:
            while (left := deadline - time.monotonic()) > 0 and not (
                asked and daemons.up <= set(daemons.confirmed)
            ):
                self._ask(daemons.up - asked)
                asked |= daemons.up
                daemons.changed.wait(left)
            self._awaited = sorted(daemons.confirmed)
        return bool(self._awaited)

    @property
    def counts_age(self) -> bool:
        return not self._daemons.counting.isdisjoint(self._awaited)

    def send(self, item: Input) -> None:
        template = self._topics.events if isinstance(item, Event) else self._topics.sensors
        topic = render(template.replace("+", "replay"), asset=item.asset)
        self._unacknowledged.append(self._client.publish(topic, payload_of(item), qos=1))
        self.sent += 1
        if self.sent % _STRETCH == 0:
            self._ask(self._awaited)
            self._wait_for(self.sent - _STRETCH)

    def finish(self) -> None:
        """Returns once all is committed, and its health is out."""
        self._ask(self._awaited)
        self._wait_for(self.sent)

    def _ask(self, daemons: Iterable[str]) -> None:
        for daemon in daemons:
            self._client.publish(
                render(self._topics.sync, id=daemon), f"{self._daemons.prefix}{self.sent}", qos=1
            )

    def _wait_for(self, count: int) -> None:
        daemons, deadline = self._daemons, time.monotonic() + _PATIENCE_SECONDS
        while len(self._unacknowledged) > self.sent - count:
            self._wait_for_broker(self._unacknowledged.popleft())

        def behind() -> list[str]:
            return [daemon for daemon in self._awaited if daemons.confirmed[daemon] < count]

        while True:
            with daemons.changed:
                if daemons.changed.wait_for(lambda: not behind(), _ASK_AGAIN_SECONDS):
                    return
            if time.monotonic() > deadline:
                raise RunError(
                    f"Daemon {behind()[0]} stopped answering after {daemons.confirmed[behind()[0]]} messages. "
                    "Start it again, then replay again: repeated samples count once."
                )
            self._ask(behind())  # Its answer may have been lost in a restart.

    @staticmethod
    def _wait_for_broker(receipt: MQTTMessageInfo) -> None:
        try:
            receipt.wait_for_publish(_PATIENCE_SECONDS)
            if receipt.is_published():
                return
        except (RuntimeError, ValueError):
            pass
        raise RunError(
            "The link to the broker was lost. Replay again once it is back: repeated samples count once."
        )


@contextmanager
def sender_to(broker: Broker, topics: Topics) -> Iterator[Sender]:
    daemons = _Daemons(topics)
    with connected(
        broker, [subscription(topics.status), subscription(topics.synced)], daemons.on_message
    ) as client:
        yield Sender(client, topics, daemons)


def paced(items: Iterable[Input], rate: float | None) -> Iterator[Input]:
    """At most `rate` a second, on average from the start."""
    start = time.monotonic()
    for count, item in enumerate(items):
        if rate and (wait := start + count / rate - time.monotonic()) > 0:
            time.sleep(wait)
        yield item
