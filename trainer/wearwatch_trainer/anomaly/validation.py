"""The checks of an `anomaly` model that need no data."""

import numpy as np

from wearwatch.bundle import Bundle
from wearwatch.sensors.anomaly.design import GRAPH_FILE
from wearwatch_trainer.anomaly.exporting import from_checkpoint
from wearwatch_trainer.validation.results import Check, Evidence, Findings

_BATCHES = (1, 2, 7, 64)


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    fitted, graph = from_checkpoint(bundle).regression, bundle.graph(GRAPH_FILE)
    standardised = np.random.default_rng(0).standard_normal((max(_BATCHES), len(fitted.centre)))
    terms = np.column_stack([np.ones(len(standardised)), standardised])[:, fitted.factors].prod(axis=1)
    readings, expected = fitted.centre + fitted.scale * standardised, terms @ fitted.weights
    worst = max(
        float(np.abs(graph.run({"readings": readings[:batch]})[0] - expected[:batch]).max())
        for batch in _BATCHES
    )
    detail = f"largest difference {worst:.1e} at batches {', '.join(map(str, _BATCHES))}"
    findings = Findings([Check(f"the regression against {GRAPH_FILE}", worst < 1e-4, detail)])
    if not evidence.data:
        findings.metrics["at_training"] = bundle.manifest.metrics
    return findings
