"""Preventive maintenance from events alone: fitting a log, the exact optimum, Double DQN and the baselines."""

from wearwatch_trainer.pm.validation import export, validate

__all__ = ["export", "validate"]
