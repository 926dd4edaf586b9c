"""Departures from normal behaviour, learned from healthy running alone."""

from wearwatch.sensors.anomaly.model import AnomalyModel, load

__all__ = ["AnomalyModel", "load"]
