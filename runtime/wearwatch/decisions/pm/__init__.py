"""Preventive maintenance from events alone: whether to do it now, and how deep."""

from wearwatch.bundle import Bundle
from wearwatch.decisions.pm.model import PmModel
from wearwatch.decisions.pm.monitor import PmMonitor


def load(bundle: Bundle) -> PmMonitor:
    return PmMonitor(PmModel.from_bundle(bundle))
