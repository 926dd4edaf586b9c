"""Fitting a fleet's degradation paths towards a limit. Only `sampling` needs PyMC."""

from wearwatch_trainer.threshold.exporting import export, write_model
from wearwatch_trainer.threshold.training import Settings, Trained, train
from wearwatch_trainer.threshold.validation import validate

MEASURES_ITSELF = True  # A life ends at the limit, not at the last row.

__all__ = ["MEASURES_ITSELF", "Settings", "Trained", "export", "train", "validate", "write_model"]
