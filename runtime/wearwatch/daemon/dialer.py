"""When to call the broker again, and in which version of MQTT."""

import logging
import time
from collections.abc import Sequence

from wearwatch.broker import Broker
from wearwatch.daemon.link import Link, LinkError

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.25, 10.0
_COMPLAINT_SECONDS = 600.0


class Dialer:
    def __init__(
        self, broker: Broker, client_id: str, filters: Sequence[str], will: tuple[str, bytes] | None
    ):
        self.broker, self.filters = broker, filters
        self.complaint: str | None = None  # Why there is no link.
        self._client_id, self._will = client_id, will
        self._speaks_5 = broker.protocol != "3.1.1"
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._next_call = self._next_complaint = 0.0

    def seconds_until_due(self) -> float:
        return max(self._next_call - time.monotonic(), 0.0)

    def call(self, old_filters: Sequence[str]) -> Link:
        return Link(
            self.broker,
            self._client_id,
            self.filters,
            self._will,
            speaks_5=self._speaks_5,
            old_filters=old_filters,
        )

    def succeeded(self) -> None:
        self._retry_seconds, self.complaint = _FIRST_RETRY_SECONDS, None

    def failed(self, link: Link | None, error: LinkError) -> None:
        # An older broker may meet MQTT 5 with silence, or hang up without saying why.
        if self.broker.protocol == "auto" and link and not link.is_connected and not link.was_refused:
            self._speaks_5 = not link.speaks_5
            if link.speaks_5:
                return
        now = time.monotonic()
        if str(error) != self.complaint or now >= self._next_complaint:
            log.warning("No link to the broker at %s: %s. Trying again until there is.", self.broker, error)
            self._next_complaint = now + _COMPLAINT_SECONDS
        self.complaint, self._next_call = str(error), now + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)
