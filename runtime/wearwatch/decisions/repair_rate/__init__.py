"""How fast repairs must be under an availability contract, and whether they are."""

from wearwatch.bundle import Bundle
from wearwatch.decisions.repair_rate.monitor import RepairMonitor
from wearwatch.decisions.repair_rate.networks import GRAPH_FILES, RateNetworks
from wearwatch.decisions.repair_rate.spec import RepairSpec

SPEC_FILE = "spec.json"


def load(bundle: Bundle) -> RepairMonitor:
    has_networks = all(name in bundle.manifest.files for name in GRAPH_FILES)
    return RepairMonitor(
        bundle.document(SPEC_FILE, RepairSpec), RateNetworks(bundle) if has_networks else None
    )
