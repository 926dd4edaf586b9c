"""When to inspect next, and what to replace, from wear measured at inspections."""

from wearwatch.bundle import Bundle
from wearwatch.decisions.inspection.monitor import InspectionMonitor
from wearwatch.decisions.inspection.spec import SPEC_FILE, Spec


def load(bundle: Bundle) -> InspectionMonitor:
    return InspectionMonitor(bundle.document(SPEC_FILE, Spec))
