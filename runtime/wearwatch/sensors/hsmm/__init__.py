"""Remaining life from a handful of runs: an encoder of wear, followed by a hidden semi-Markov model."""

from wearwatch.bundle import Bundle
from wearwatch.sensors.chosen.model import ChosenModel
from wearwatch.sensors.contract import Prognoser
from wearwatch.sensors.hsmm import model
from wearwatch.sensors.hsmm.hit_model import HitModel
from wearwatch.sensors.hsmm.model import HsmmModel
from wearwatch.signals.windows import design_in, encoder_in

__all__ = ["HsmmModel", "load"]


def load(bundle: Bundle) -> Prognoser:
    wear, design = model.load(bundle), design_in(bundle)
    if design and design.hits and isinstance(wear, HsmmModel | ChosenModel):
        return HitModel(wear, encoder_in(bundle, design), design.hits)
    return wear
