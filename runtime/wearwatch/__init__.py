"""The wearwatch runtime: everything that runs beside the machine."""

from wearwatch import aliases

__version__ = "0.1.0"

aliases.install()
