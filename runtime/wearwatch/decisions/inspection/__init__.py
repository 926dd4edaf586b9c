"""When to inspect next, and what to replace, from wear measured at inspections."""

from wearwatch.bundle import Bundle
from wearwatch.decisions.inspection.monitor import LARGE_SYSTEM, InspectionMonitor
from wearwatch.decisions.inspection.network import GRAPH_FILE, Network
from wearwatch.decisions.inspection.spec import SPEC_FILE, Spec


def load(bundle: Bundle) -> InspectionMonitor:
    spec = bundle.document(SPEC_FILE, Spec)
    if GRAPH_FILE not in bundle.manifest.files:
        return InspectionMonitor(spec)
    if len(spec.components) >= LARGE_SYSTEM:
        bundle.graph(GRAPH_FILE)  # Loading it at the first inspection would hold up other assets.
    return InspectionMonitor(spec, Network(bundle))
