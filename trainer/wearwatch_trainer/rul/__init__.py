"""Training a model of remaining life on many runs to failure."""

from wearwatch_trainer.rul.exporting import export, validate, write_model
from wearwatch_trainer.rul.settings import ARCHITECTURES, Settings, choose_settings
from wearwatch_trainer.rul.training import Trained, complete_settings, held_out_error, train

__all__ = [
    "ARCHITECTURES",
    "Settings",
    "Trained",
    "choose_settings",
    "complete_settings",
    "export",
    "held_out_error",
    "train",
    "validate",
    "write_model",
]
