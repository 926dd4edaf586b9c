"""A user's own ONNX model of remaining life, made into a model that the daemon serves."""

from wearwatch_trainer.own_onnx.wrapping import export, validate, wrap_onnx

__all__ = ["export", "validate", "wrap_onnx"]
