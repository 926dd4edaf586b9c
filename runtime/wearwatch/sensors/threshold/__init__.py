"""Remaining life until one signal reaches a stated limit, by extrapolating its degradation path."""

from wearwatch.sensors.threshold.model import ThresholdModel, load

__all__ = ["ThresholdModel", "load"]
