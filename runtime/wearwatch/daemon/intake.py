"""From a batch of MQTT messages to committed state: read, run the engine, commit."""

import bisect
import logging
import time
from collections import Counter
from collections.abc import Sequence

import msgspec

from wearwatch.daemon.broker_trial import TRIAL_ASSET
from wearwatch.daemon.receipts import Receipts
from wearwatch.daemon.wire import Message
from wearwatch.engine import Cause, Engine, Outputs
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, Input, Unreadable
from wearwatch.ingest.routing import Router
from wearwatch.ingest.times import format_instant
from wearwatch.limits import REJECTS_KEPT
from wearwatch.storage.store import Reject, Store
from wearwatch.vitals import LATENCY_BOUNDS

log = logging.getLogger(__name__)

_LOG_LINES_PER_MINUTE = 10
_PAYLOAD_BYTES_KEPT = 16_384
_NOT_OURS = "The topic is not one of those in [topics]."

Refusal = tuple[Message, Cause, str]


class Intake:
    """`engine` and `router` may be replaced between two batches."""

    def __init__(self, engine: Engine, router: Router, store: Store) -> None:
        self.engine, self.router, self._store = engine, router, store
        self.receipts = Receipts(store)
        self.messages = 0
        self.accepted = 0
        self.rejected: Counter[str] = Counter()
        self.last_reject: Reject | None = None
        self.latency_counts = [0] * (len(LATENCY_BOUNDS) + 1)
        self.latency_sum = 0.0
        self._log_minute = 0
        self._log_lines = 0
        self._informed: Router | None = None

    def take(self, messages: Sequence[Message], now: float, pings_answered: int = 0) -> Outputs:
        """Once this returns, the messages may be acknowledged."""
        started = time.perf_counter()
        if self._informed is not self.router:
            self._inform_router(now)
        inputs: list[Input] = []
        ends: list[int] = []  # Of each message's inputs.
        refused: list[Refusal] = []
        repeats = self.receipts.find_repeats(messages)
        self.receipts.confirm(pings_answered)  # Before the engine's work, to leave the least in doubt.
        for message, is_repeat in zip(messages, repeats, strict=True):
            if is_repeat:
                refused.append((message, Cause.REPEATED, ""))
            else:
                inputs += self._read(message, now, refused)
            ends.append(len(inputs))
        outputs = self.engine.process(inputs, now)
        refused += [
            (messages[bisect.bisect_right(ends, own.position)], own.cause, own.message)
            for own in outputs.rejections
            if own.position < len(inputs)
        ]
        if messages or outputs.changed or self.receipts.used_up:
            self._commit(outputs, now, self.receipts.latest, self._count(refused, now), self.receipts.used_up)
        self.accepted += len(inputs) - len({own.position for own in outputs.rejections} - {len(inputs)})
        self.accepted -= list(map(type, inputs)).count(Unreadable) if refused else 0
        self._count_messages(len(messages), time.perf_counter() - started)
        return outputs

    def obey(self, commands: Sequence[Command], now: float) -> Outputs:
        """Commands that come by another way than MQTT."""
        outputs = self.engine.process(commands, now)
        self._commit(outputs, now)
        return outputs

    def _inform_router(self, now: float) -> None:
        """Or a shared topic would go to whichever asset speaks first after a restart."""
        self._informed = self.router
        for asset in self.engine.assets:
            if (unread := self.engine.state(asset).unread) and unread.keeper:
                self.router.senders.restore(asset, unread.keeper, now)

    def _read(self, message: Message, now: float, refused: list[Refusal]) -> Sequence[Input]:
        if not message.payload and TRIAL_ASSET.encode() in message.topic.split(b"/"):
            return ()
        try:
            items = self.router.read(message.topic, message.payload, message.retained, now)
        except InputError as error:
            refused.append((message, Cause.MALFORMED, str(error)))
            return self.router.unreadable(message.topic, message.payload, message.retained, error)
        except Exception as error:  # Were it to end the daemon, the broker would send it again at each start.
            log.exception("A message on %r could not be read.", message.topic)
            refused.append((message, Cause.INTERNAL, f"{type(error).__name__}: {error}"))
            return ()
        if items is None:
            refused.append((message, Cause.UNKNOWN_TOPIC, _NOT_OURS))
        return list(map(_as_seen_before, items or ())) if message.resent else items or ()

    def _commit(
        self,
        outputs: Outputs,
        now: float,
        receipts: Sequence[tuple[int, int]] = (),
        rejects: Sequence[Reject] = (),
        used_up: Sequence[int] = (),
    ) -> None:
        states = {asset: self.engine.state(asset) for asset in outputs.changed}
        self._store.commit(states, outputs, now, receipts, rejects, used_up)

    def _count_messages(self, count: int, seconds: float) -> None:
        self.messages += count
        self.latency_counts[bisect.bisect_left(LATENCY_BOUNDS, seconds)] += count
        self.latency_sum += count * seconds

    def _count(self, refused: list[Refusal], now: float) -> list[Reject]:
        """Count them all. Those that are more than repeats are logged, and returned to be kept."""
        self.rejected.update(cause.value for _, cause, _ in refused)
        rejects = [
            Reject(
                format_instant(now),
                message.topic[:400].decode(errors="replace"),
                cause.value,
                reason,
                message.payload[:_PAYLOAD_BYTES_KEPT],
            )
            for message, cause, reason in [own for own in refused if own[1] is not Cause.REPEATED][
                -REJECTS_KEPT:
            ]
        ]
        for reject in rejects:
            self.last_reject = reject
            self._log(reject, now)
        return rejects

    def _log(self, reject: Reject, now: float) -> None:
        if (minute := int(now // 60)) != self._log_minute:
            self._log_minute, self._log_lines = minute, 0
        self._log_lines += 1
        if self._log_lines <= _LOG_LINES_PER_MINUTE:
            log.warning("Rejected a message on %s: %s", reject.topic, reject.message)
        if self._log_lines == _LOG_LINES_PER_MINUTE:
            log.warning("Further rejects this minute are counted in the status and kept in the state file.")


def _as_seen_before(item: Input) -> Input:
    """A broker that crashed may have forgotten an acknowledgement. The engine knows a dated event again."""
    is_dated = isinstance(item, Event) and item.ts is not None
    return msgspec.structs.replace(item, retained=True) if is_dated else item
