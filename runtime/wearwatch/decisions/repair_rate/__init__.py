"""How fast repairs must be under an availability contract, and whether they are."""

from wearwatch.bundle import Bundle
from wearwatch.decisions.repair_rate.monitor import RepairMonitor
from wearwatch.decisions.repair_rate.spec import RepairSpec

SPEC_FILE = "spec.json"


def load(bundle: Bundle) -> RepairMonitor:
    """Decisions use the exact distribution, so the model's networks are not loaded."""
    return RepairMonitor(bundle.document(SPEC_FILE, RepairSpec))
