"""Reaching an MQTT broker: its address, TLS and password, and a paho client set up alike for every command."""

import os
import socket
import ssl
import string
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar
from urllib.parse import quote, urlsplit

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from wearwatch.errors import InputError
from wearwatch.ingest.text import read_secret

USERNAME_VARIABLE = "WEARWATCH_MQTT_USERNAME"
PASSWORD_VARIABLE = "WEARWATCH_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883, "ws": 80, "wss": 443}

Protocol: TypeAlias = Literal["auto", "3.1.1", "5"]
SomeClient = TypeVar("SomeClient", bound=Client)
WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BrokerClient(Client):
    """A paho client that can go through our WebSocket."""

    websocket: tuple[str, str] | None = None  # The Host header and the path.
    wrap: Callable[[Any], Any] | None = None  # Goes around the socket.

    def _create_socket(self) -> Any:
        connection: Any = super()._create_socket()
        if self.websocket:
            from wearwatch.websocket import WebSocket

            connection = WebSocket(connection, *self.websocket)
        return self.wrap(connection) if self.wrap else connection


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    keepalive: int = 30
    protocol: Protocol = "auto"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    path: str | None = field(default=None, repr=False)  # Of a WebSocket. Its query may hold a secret.

    @classmethod
    def from_url(cls, url: str, keepalive: int = 30) -> "Broker":
        """With mqtts:// or wss://, the broker's certificate is verified against the system's authorities."""
        fix = "Write it as mqtt://HOST:PORT, mqtts://HOST:PORT for TLS, or ws:// or wss://HOST:PORT/PATH."
        shown = url.partition("?")[0]
        if "@" in shown:
            raise InputError(
                f"A broker's address cannot hold a user name or password. Set {USERNAME_VARIABLE} and "
                f"{PASSWORD_VARIABLE}, or `username` and `password_file` under [broker]."
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port
            (host or "").encode("idna")
        except ValueError as error:
            raise InputError(f"'{shown}' is not a broker's address: {error}. {fix}") from error
        is_websocket = parts.scheme in ("ws", "wss")
        if (
            parts.scheme not in _PORTS
            or not host
            or port == 0
            or (parts.path.strip("/") and not is_websocket)
        ):
            raise InputError(f"'{shown}' is not a broker's address. {fix}")
        tls = ssl.create_default_context() if parts.scheme in ("mqtts", "ssl", "wss") else None
        path = quote(f"{parts.path or '/mqtt'}?{parts.query}".removesuffix("?"), safe=string.punctuation)
        return cls(
            host, port or _PORTS[parts.scheme], keepalive, tls=tls, path=path if is_websocket else None
        )

    def __str__(self) -> str:
        scheme = ("ws" if self.path else "mqtt") + "s" * bool(self.tls)
        return f"{scheme}://{self._host_in_url}:{self.port}{(self.path or '').partition('?')[0]}"

    @property
    def _host_in_url(self) -> str:
        return f"[{self.host}]" if ":" in self.host else self.host

    def new_client(self, client_id: str) -> BrokerClient:
        """A client whose session ends with its connection."""
        version = MQTTProtocolVersion.MQTTv5 if self.protocol == "5" else MQTTProtocolVersion.MQTTv311
        return self.set_up(BrokerClient(CallbackAPIVersion.VERSION2, client_id, protocol=version))

    def set_up(self, client: SomeClient) -> SomeClient:
        client.on_socket_open = _send_at_once
        if self.username is not None:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        if self.path and isinstance(client, BrokerClient):
            is_usual = self.port == _PORTS["wss" if self.tls else "ws"]
            client.websocket = self._host_in_url + f":{self.port}" * (not is_usual), self.path
        return client


class BrokerConfig(msgspec.Struct, frozen=True, kw_only=True):
    url: str = "mqtt://localhost:1883"
    keepalive: Annotated[int, msgspec.Meta(ge=5, le=65_535)] = 30
    protocol: Protocol = "auto"
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    verify: bool = True
    sticky_shares: bool = False  # The broker keeps each topic of a $share subscription on one subscriber.

    def address(self) -> Broker:
        """Reads the password and the certificates."""
        broker = Broker.from_url(self.url, self.keepalive)
        username = self.username or os.environ.get(USERNAME_VARIABLE) or None
        password = read_secret(self.password_file, PASSWORD_VARIABLE)
        if password is not None and username is None:
            raise InputError(
                f"A password needs a user. Set `username` under [broker], or {USERNAME_VARIABLE}."
            )
        if broker.tls is None and (self.ca_file or self.cert_file or self.key_file):
            raise InputError(
                f"[broker] names certificates, but {broker} has no TLS. Begin it with mqtts:// or wss://."
            )
        tls = self._tls() if broker.tls else None
        return replace(broker, protocol=self.protocol, username=username, password=password, tls=tls)

    def _tls(self) -> ssl.SSLContext:
        for key in ("ca_file", "cert_file", "key_file"):
            if (path := getattr(self, key)) and not (Path(path).is_file() and os.access(path, os.R_OK)):
                raise InputError(f"broker.{key}: {path} cannot be read. Check the path and its permissions.")
        if self.key_file and not self.cert_file:
            raise InputError(
                "broker.key_file needs the certificate that it belongs to. Set broker.cert_file."
            )
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError as error:
            raise InputError(
                f"broker.ca_file: {self.ca_file} holds no certificate. Give a PEM file."
            ) from error
        try:
            if self.cert_file:
                # The empty password keeps OpenSSL from prompting for an encrypted key.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except ssl.SSLError as error:
            raise InputError(
                f"broker.cert_file: {self.cert_file} and its key cannot be used. Give a PEM certificate, and "
                "in key_file its own PEM key with no passphrase."
            ) from error
        if not self.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context


def why_unreachable(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); set broker.ca_file to the authority "
            "that signed it, and use the host name that it was made out to"
        )
    if isinstance(error, ssl.SSLError):
        return (
            f"TLS failed ({error.reason}); check the port, and broker.cert_file if it asks for a certificate"
        )
    return error.strerror or str(error)


def _send_at_once(_client: Client, _userdata: Any, connection: Any) -> None:
    """Without this, Nagle's algorithm holds a small packet back for up to 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
