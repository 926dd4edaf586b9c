"""Preventive maintenance from events alone: whether to do it now, and how deep."""

import msgspec

from wearwatch.bundle import Bundle
from wearwatch.decisions.pm.model import OPTIMUM_FILE, PmModel
from wearwatch.decisions.pm.monitor import PmMonitor
from wearwatch.decisions.pm.network import GRAPH_FILE, PmNetwork
from wearwatch.decisions.pm.tables import ServiceTable


def load(bundle: Bundle) -> PmMonitor:
    model, files, optimum = PmModel.from_bundle(bundle), bundle.manifest.files, None
    if OPTIMUM_FILE in files:
        description = msgspec.structs.replace(model.description, policy="exact")
        optimum = PmModel(description, ServiceTable.from_arrays(bundle.tables(OPTIMUM_FILE)))
    return PmMonitor(model, PmNetwork(bundle, optimum or model) if GRAPH_FILE in files else None, optimum)
