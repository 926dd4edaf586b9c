"""Training a model of remaining life on a handful of runs to failure: DSMC, then an HSMM."""

from wearwatch_trainer.hsmm.exporting import export, write_model
from wearwatch_trainer.hsmm.settings import (
    RECIPES,
    RawSettings,
    Settings,
    choose_raw_settings,
    choose_settings,
)
from wearwatch_trainer.hsmm.training import Trained, train
from wearwatch_trainer.hsmm.validation import validate

__all__ = [
    "RECIPES",
    "RawSettings",
    "Settings",
    "Trained",
    "choose_raw_settings",
    "choose_settings",
    "export",
    "train",
    "validate",
    "write_model",
]
