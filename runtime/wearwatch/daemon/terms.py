"""What a broker allows on one connection, and what follows from that."""

from dataclasses import dataclass
from typing import Any

from wearwatch.vitals import BrokerProblem

_SHRINKING = 0.7
_SMALLEST_GUESS_BYTES = 512


@dataclass
class Terms:
    retains: bool = True
    qos: int = 1  # The highest at which it takes a message.
    granted_qos: int = 1  # The lowest at which it sends one.
    in_flight: int = 20  # How many of our messages may await their acknowledgement.
    packet_bytes: int = 1 << 28

    def take_connack(self, properties: Any) -> None:
        self.retains &= bool(getattr(properties, "RetainAvailable", True))
        self.qos = min(self.qos, getattr(properties, "MaximumQoS", 1))
        self.in_flight = max(min(self.in_flight, getattr(properties, "ReceiveMaximum", self.in_flight)), 1)
        self.packet_bytes = getattr(properties, "MaximumPacketSize", self.packet_bytes)

    def keep_below(self, refused_bytes: int) -> bool:
        """Guess at a limit that the broker does not announce. Returns whether there is a smaller size to try."""
        guess = max(int(_SHRINKING * refused_bytes), _SMALLEST_GUESS_BYTES)
        self.packet_bytes = min(self.packet_bytes, guess)
        return guess < refused_bytes

    def problems(self) -> list[BrokerProblem]:
        found = []
        if not (self.qos and self.granted_qos):
            message = "It grants only QoS 0, so what is sent while the daemon is away is lost. Allow QoS 1."
            found.append(BrokerProblem("qos_0", message))
        if not self.retains:
            message = (
                "It keeps no retained messages, so a client that joins sees no open alert. Turn them on."
            )
            found.append(BrokerProblem("no_retain", message))
        return found


def refused(topic: str, doing: str = "messages on") -> BrokerProblem:
    return BrokerProblem("access_list", f"It refuses {doing} {topic}. Allow that in its access list.")
