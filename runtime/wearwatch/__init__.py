"""The wearwatch runtime: everything that runs beside the machine."""

__version__ = "0.1.0"
