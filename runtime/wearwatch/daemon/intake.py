"""From a batch of MQTT messages to committed state: read, run the engine, commit."""

import logging
import zlib
from collections import Counter
from collections.abc import Sequence

from paho.mqtt.client import MQTTMessage

from wearwatch.daemon.store import Reject, Store
from wearwatch.engine import Cause, Engine, Outputs
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Input
from wearwatch.ingest.payloads import parse_event, parse_samples
from wearwatch.ingest.times import format_instant
from wearwatch.topics import Topics, name_in

log = logging.getLogger(__name__)

_LOG_LINES_PER_MINUTE = 10
_PAYLOAD_BYTES_KEPT = 16_384
_MAX_ASSET_NAME = 200


class Intake:
    def __init__(self, engine: Engine, store: Store, topics: Topics) -> None:
        self._engine, self._store, self._topics = engine, store, topics
        self.messages = 0
        self.inputs = 0
        self.rejected: Counter[str] = Counter()
        self.last_reject: Reject | None = None
        self._log_minute = 0
        self._log_lines = 0

    def take(self, messages: Sequence[MQTTMessage], now: float) -> Outputs:
        """Once this returns, the messages may be acknowledged."""
        inputs: list[Input] = []
        sources: list[MQTTMessage] = []
        receipts: list[tuple[int, int]] = []
        refused: list[tuple[MQTTMessage, Cause, str]] = []
        for message in messages:
            if message.qos:
                receipts.append((message.mid, _digest(message)))
                # Committed before a kill or a lost connection, but its acknowledgement never arrived.
                if message.dup and self._store.has_receipt(*receipts[-1]):
                    refused.append((message, Cause.REPEATED, ""))
                    continue
            try:
                items = self._read(message)
            except InputError as error:
                refused.append((message, Cause.MALFORMED, str(error)))
                continue
            if items is None:
                refused.append((message, Cause.UNKNOWN_TOPIC, "The topic is not one of those in [topics]."))
            else:
                inputs += items
                sources += [message] * len(items)
        outputs = self._engine.process(inputs, now)
        refused += [(sources[own.position], own.cause, own.message) for own in outputs.rejections]
        rejects = self._count(refused, now)
        if messages or outputs.changed:
            states = {asset: self._engine.state(asset) for asset in outputs.changed}
            self._store.commit(states, outputs.alerts, receipts, rejects)
        self.messages += len(messages)
        self.inputs += len(inputs) - len({rejection.position for rejection in outputs.rejections})
        return outputs

    def _read(self, message: MQTTMessage) -> Sequence[Input] | None:
        topic, payload = message.topic, bytes(message.payload)
        if asset := name_in(self._topics.sensors, topic):
            return parse_samples(_checked(asset), payload, retained=bool(message.retain))
        if asset := name_in(self._topics.events, topic):
            return [parse_event(_checked(asset), payload, retained=bool(message.retain))]
        return None

    def _count(self, refused: list[tuple[MQTTMessage, Cause, str]], now: float) -> list[Reject]:
        """Count them all. Those that are more than repeats are logged, and returned to be kept."""
        rejects = []
        for message, cause, reason in refused:
            self.rejected[cause.value] += 1
            if cause is not Cause.REPEATED:
                payload = bytes(message.payload[:_PAYLOAD_BYTES_KEPT])
                self.last_reject = Reject(
                    format_instant(now), message.topic[:400], cause.value, reason, payload
                )
                rejects.append(self.last_reject)
                self._log(self.last_reject, now)
        return rejects

    def _log(self, reject: Reject, now: float) -> None:
        if (minute := int(now // 60)) != self._log_minute:
            self._log_minute, self._log_lines = minute, 0
        self._log_lines += 1
        if self._log_lines <= _LOG_LINES_PER_MINUTE:
            log.warning("Rejected a message on %s: %s", reject.topic, reject.message)
        if self._log_lines == _LOG_LINES_PER_MINUTE:
            log.warning("Further rejects this minute are counted in the status and kept in the state file.")


def _digest(message: MQTTMessage) -> int:
    return (zlib.crc32(message.topic.encode()) >> 1) << 32 | zlib.crc32(message.payload)


def _checked(asset: str) -> str:
    if len(asset) > _MAX_ASSET_NAME:
        raise InputError(f"The asset's name is over {_MAX_ASSET_NAME} characters long. Use a shorter one.")
    return asset
