"""Learning what a repair gives back from a few past repairs. Only `sampling` needs PyMC."""

from wearwatch_trainer.recovery.exporting import export, write_model
from wearwatch_trainer.recovery.settings import Settings, choose_settings
from wearwatch_trainer.recovery.validation import validate

__all__ = ["Settings", "choose_settings", "export", "validate", "write_model"]
