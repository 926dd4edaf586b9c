"""Telling a message that the broker delivers again from a new one that is alike.

A receipt is committed with each message, and deleted once the broker is known to have read the
acknowledgement. Those left when a connection ends are in doubt, and each excuses one later message with its
content. MQTT has that message come with its old packet id and the DUP flag. Not every broker keeps to this:
RabbitMQ numbers its packets anew, NATS does so after a restart and delivers late, and Aedes sets no flag.
"""

import time
import zlib
from collections import deque
from collections.abc import Sequence

from wearwatch.daemon.wire import Message
from wearwatch.storage.store import Receipt, Store

_DOUBT_SECONDS = 600.0  # NATS waits 30 s before it delivers again, unless it is set otherwise.
_UNFLAGGED_SECONDS = 5.0  # Without the flag, repeats come as soon as the connection is made.
_LAST_PACKET_ID = 65_535
_IDS_SKIPPED = 2_000  # At most, by a broker that goes on counting.


class Receipts:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.resume()

    def resume(self) -> None:
        """Call it for each new connection."""
        self._doubted: dict[int, list[Receipt]] = {}  # By digest, the latest first.
        receipts = self._store.doubt_receipts()
        for receipt in receipts:
            self._doubted.setdefault(receipt.digest, []).append(receipt)
        # The last connection may have ended in the middle of its repeats, short of the highest id.
        last = int(next(iter(self._store.fact("last_packet_id")), 0))
        ids = (own.packet_id for own in receipts if own.is_recent)
        self._last_id = max((own for own in ids if last < own <= last + _IDS_SKIPPED), default=last)
        self._flags_repeats = bool(self._store.fact("flags_repeats"))
        self._numbers_anew: bool | None = None
        self._has_seen_new = False
        self._began = self._last_repeat = time.monotonic()
        self._unconfirmed: deque[tuple[int, list[tuple[int, int]]]] = deque()  # Each batch's, with its ping.
        self.latest: list[tuple[int, int]] = []  # To commit with the batch: packet ids and digests.
        self.used_up: list[int] = []  # To delete with the batch: numbers of receipts.

    def find_repeats(self, messages: Sequence[Message]) -> list[bool]:
        """Begins a batch."""
        self.latest, self.used_up = [], []
        if self._doubted and time.monotonic() > self._began + _DOUBT_SECONDS:
            self.used_up = [own.number for alike in self._doubted.values() for own in alike]
            self._doubted = {}
        return [bool(message.packet_id) and self._is_repeat(message) for message in messages]

    def await_confirmation(self, ping: int) -> None:
        """The batch is acknowledged, and this ping follows."""
        if self.latest:
            self._unconfirmed.append((ping, self.latest))

    def confirm(self, pings_answered: int) -> None:
        count = 0
        while self._unconfirmed and self._unconfirmed[0][0] <= pings_answered:
            count += len(self._unconfirmed.popleft()[1])
        if count:
            self._store.confirm_receipts(count)

    def _is_repeat(self, message: Message) -> bool:
        receipt = message.packet_id, (zlib.crc32(message.topic) >> 1) << 32 | zlib.crc32(message.payload)
        if message.resent:
            if not self._flags_repeats:
                self._flags_repeats = True
                self._store.note_fact("flags_repeats", ["yes"])
            # Some brokers send again on the same connection, where an acknowledgement is slow.
            if receipt in self.latest or any(receipt in batch for _, batch in self._unconfirmed):
                return True
        self.latest.append(receipt)
        if self._doubted and (earlier := self._earlier(message, self._doubted.get(receipt[1], []))):
            self._doubted[earlier.digest].remove(earlier)
            self.used_up.append(earlier.number)
            self._last_repeat = time.monotonic()
            return True
        self._has_seen_new = True
        return False

    def _earlier(self, message: Message, alike: list[Receipt]) -> Receipt | None:
        if self._numbers_anew is None and message.packet_id == 1 and self._last_id != _LAST_PACKET_ID:
            self._numbers_anew = True
        if not message.resent:
            may_be_repeat = (
                not self._flags_repeats and time.monotonic() < self._last_repeat + _UNFLAGGED_SECONDS
            )
            alike = [own for own in alike if may_be_repeat and own.is_recent]
        if same := next((own for own in alike if own.packet_id == message.packet_id), None):
            return same
        if self._numbers_anew is None:
            self._numbers_anew = not 0 < message.packet_id - self._last_id % _LAST_PACKET_ID <= _IDS_SKIPPED
        if self._numbers_anew and (message.resent or not self._has_seen_new):
            return next((own for own in alike if own.is_recent), None)
        return None
