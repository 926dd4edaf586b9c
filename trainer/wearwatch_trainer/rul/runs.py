"""The released path of `wearwatch_trainer.runs`."""

from wearwatch_trainer.runs import Runs

__all__ = ["Runs"]
