"""When to call the broker again, in which version of MQTT, and on which terms."""

import logging
import math
import time
from collections.abc import Sequence

from wearwatch.broker import Broker
from wearwatch.daemon.link import Link, LinkError
from wearwatch.daemon.terms import Terms

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.25, 10.0
_COMPLAINT_SECONDS = 600.0
_STEADY_SECONDS = 3.0  # A link that ends sooner does not reset the back-off.
_SUBSCRIBE_SECONDS = 15.0


class Dialer:
    def __init__(
        self,
        broker: Broker,
        client_id: str,
        filters: Sequence[str],
        will: tuple[str, bytes] | None,
        *,
        is_lasting: bool = True,
    ):
        self.broker, self.filters = broker, filters
        self.complaint: str | None = None  # Why there is no link.
        self._client_id, self._will, self._is_lasting = client_id, will, is_lasting
        self._terms, self._was_size_suspect = Terms(), False
        self._up_since = math.inf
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
            terms=self._terms,
            is_lasting=self._is_lasting,
        )

    def connect(self, old_filters: Sequence[str] = ()) -> Link:
        """A subscribed link, for a command that a person waits on. A lasting session keeps what has arrived."""
        while True:
            link, deadline = self.call(old_filters), time.monotonic() + _SUBSCRIBE_SECONDS
            try:
                while not link.is_subscribed:
                    messages = link.receive(0.1)
                    link.acknowledge([] if self._is_lasting else messages)
                    if time.monotonic() > deadline:
                        raise LinkError("it does not answer a subscription")
            except LinkError:
                link.close()
                if not self._has_another_way(link):
                    raise
            else:
                return link

    def succeeded(self) -> None:
        self._up_since, self.complaint = time.monotonic(), None

    def failed(self, link: Link | None, error: LinkError) -> None:
        if link and self._has_another_way(link):
            return
        if link and link.is_connected:
            self._learn_from(link)
        now = time.monotonic()
        if now - self._up_since > _STEADY_SECONDS:
            self._retry_seconds = _FIRST_RETRY_SECONDS
        self._up_since = math.inf
        if str(error) != self.complaint or now >= self._next_complaint:
            log.warning("No link to the broker at %s: %s. Trying again until there is.", self.broker, error)
            self._next_complaint = now + _COMPLAINT_SECONDS
        self.complaint, self._next_call = str(error), now + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _has_another_way(self, link: Link) -> bool:
        """Whether to call again at once, in the older version or with a plainer will."""
        if link.is_connected:
            return False
        if link.terms != self._terms:
            self._terms = link.terms
            return True
        # An older broker may meet MQTT 5 with silence, or hang up without saying why.
        if self.broker.protocol == "auto" and not link.was_refused:
            self._speaks_5 = not link.speaks_5
            return link.speaks_5
        return False

    def _learn_from(self, link: Link) -> None:
        """MQTT 3.1.1 has no way to announce a packet size, so a broker just hangs up on what is too large."""
        suspect = link.suspect_bytes
        self._terms = Terms(packet_bytes=self._terms.packet_bytes) if suspect else Terms()
        if suspect and self._was_size_suspect and self._terms.keep_below(suspect):
            log.warning("The broker hangs up after a packet of %d bytes, so smaller ones are tried.", suspect)
        self._was_size_suspect = bool(suspect)
