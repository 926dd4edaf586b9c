"""Inspection planning: fitting wear, the network, and simulation.

Fitting and plotting do without torch, so it is imported only when a model is validated or exported.
"""

from pathlib import Path

from wearwatch.bundle import Bundle
from wearwatch_trainer.validation.results import Evidence, Findings


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    from wearwatch_trainer.inspection.validation import validate_inspection

    return validate_inspection(bundle, evidence)


def export(bundle: Bundle, out: Path) -> Bundle:
    from wearwatch_trainer.inspection.training import export_again

    return export_again(bundle, out)
