"""Repair rates: the networks of Dejanović and others, measured against the exact answer."""

from wearwatch_trainer.repair_rate.model import export, train_repair_rate
from wearwatch_trainer.repair_rate.validation import validate

__all__ = ["export", "train_repair_rate", "validate"]
