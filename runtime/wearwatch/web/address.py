"""Where the page listens."""

import errno
import ipaddress
import re
import socket
from typing import NamedTuple, Self

from wearwatch.errors import InputError, excerpt

_FORM = re.compile(r"(?:(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+)):)?(?P<port>[0-9]{1,5})", re.ASCII)


def is_loopback(host: str) -> bool:
    """Without asking DNS, whose answer may change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold() == "localhost"


class PortTakenError(InputError):
    """Another program listens there."""


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, listen: str) -> Self:
        parts = _FORM.fullmatch(listen.strip())
        if not (parts and 0 < int(parts["port"]) < 65_536):
            raise InputError(
                f"The page cannot listen on {excerpt(listen)}. Give a port from 1 to 65535, such as 8080, or "
                "HOST:PORT, such as 0.0.0.0:8080 or [::1]:8080."
            )
        host = parts["v6"] or parts["host"] or "localhost"
        return cls("127.0.0.1" if host.casefold() == "localhost" else host, int(parts["port"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        return f"http://{self}/"

    def bind(self) -> socket.socket:
        try:
            return socket.create_server(self, family=socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        except (OSError, TypeError) as error:  # A name that is no host name is a TypeError.
            code = getattr(error, "errno", None)
            if code == errno.EADDRINUSE:
                raise PortTakenError(
                    f"The page cannot listen on {self}: another program has that port. Stop it, or choose "
                    "another port with --page or [page] listen."
                ) from error
            fix = "a port above 1023" if code == errno.EACCES else "an address of this machine"
            reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise InputError(f"The page cannot listen on {self}: {reason}. Choose {fix}.") from error
