"""Remaining life from a handful of runs: an encoder of wear, followed by a hidden semi-Markov model."""

from wearwatch.sensors.hsmm.model import HsmmModel, load

__all__ = ["HsmmModel", "load"]
