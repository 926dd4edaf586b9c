"""The estimator that training chose on unseen assets: the age alone, trees, a kind's own learner, or a blend."""

from wearwatch.sensors.chosen.model import AgeModel, ChosenModel, load_chosen

__all__ = ["AgeModel", "ChosenModel", "load_chosen"]
