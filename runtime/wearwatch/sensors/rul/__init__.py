"""Remaining life from a network that was trained on many runs to failure."""

from wearwatch.sensors.rul.model import RulModel, load

__all__ = ["RulModel", "load"]
