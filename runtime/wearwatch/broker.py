"""Reaching an MQTT broker: its address, and a paho client set up alike for the daemon and the tools."""

import socket
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from wearwatch.errors import InputError


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    keepalive: int = 30

    @classmethod
    def from_url(cls, url: str, keepalive: int = 30) -> "Broker":
        fix = "Write the broker as mqtt://HOST:PORT, such as mqtt://localhost:1883."
        if "@" in url:
            raise InputError(f"A broker's address cannot hold a user name or password. {fix}")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port
            (host or "").encode("idna")
        except ValueError as error:
            raise InputError(f"'{url}' is not a broker's address: {error}. {fix}") from error
        if parts.scheme not in ("mqtt", "tcp") or not host or port == 0 or parts.path.strip("/"):
            raise InputError(f"'{url}' is not a broker's address. {fix}")
        return cls(host, port or 1883, keepalive)

    def __str__(self) -> str:
        return f"mqtt://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def new_client(self, client_id: str, *, durable: bool = False) -> Client:
        """A `durable` client keeps its session in the broker, and acknowledges only when told to."""
        client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not durable, manual_ack=durable)
        client.on_socket_open = _send_at_once
        return client


def _send_at_once(_client: Client, _userdata: Any, connection: Any) -> None:
    """Without this, Nagle's algorithm holds a small packet back for up to 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
