"""Training a model of normal behaviour on healthy running alone."""

from wearwatch_trainer.anomaly.exporting import export, write_model
from wearwatch_trainer.anomaly.settings import Settings
from wearwatch_trainer.anomaly.training import Trained, train
from wearwatch_trainer.anomaly.validation import validate

__all__ = ["Settings", "Trained", "export", "train", "validate", "write_model"]
