"""Remaining life from a network that was trained on many runs to failure."""

from wearwatch.prognostics.rul.model import RulModel, load

__all__ = ["RulModel", "load"]
