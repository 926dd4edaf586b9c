"""A user's own ONNX model of remaining life."""

from wearwatch.sensors.own_onnx.model import OwnModel, load

__all__ = ["OwnModel", "load"]
