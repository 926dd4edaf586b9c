"""The checks and plots of an exported `hsmm` model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwatch.bundle import Bundle, Graph
from wearwatch.sensors.hsmm import design as files
from wearwatch.sensors.hsmm.chain import Chain
from wearwatch.sensors.hsmm.design import Design
from wearwatch_trainer.export.graphs import check_parity
from wearwatch_trainer.hsmm import plots
from wearwatch_trainer.hsmm.exporting import COURSES_FILE, HELD_OUT_FILE, from_checkpoint
from wearwatch_trainer.hsmm.raw.exporting import checks_of
from wearwatch_trainer.selection.exporting import ChoiceFiles
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_LEAST_COVERAGE = 0.8
_AGES = np.linspace(0.0, 1.0, 21)


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    chosen = ChoiceFiles.stored(bundle)
    if chosen.is_by_age:
        return Findings()
    design, chain = bundle.document(files.DESIGN_FILE, Design), Chain(**bundle.tables(files.CHAIN_FILE))
    graph, (encoder, examples) = bundle.graph(files.GRAPH_FILE), from_checkpoint(bundle)
    courses = bundle.tables(COURSES_FILE)
    findings = Findings(
        [
            check_parity(files.GRAPH_FILE, encoder, graph, examples),
            *checks_of(bundle),
            _check_monotonic(graph, examples),
            *([] if chosen.choice and chosen.choice.estimator == "trees" else [_check_wear(chain)]),
            *chosen.checks(bundle),
        ],
        plots=[
            Plot(
                "Clusters",
                "Left: the encoder's features on the training runs, along their two main directions. Right: the "
                "cluster that each run is in as it ages. Clusters are numbered from new to worn.",
                partial(plots.clusters, courses, design.unit),
            ),
            Plot(
                "States of wear",
                "Left: what the hidden semi-Markov model observes, with each state's level. Right: how long a "
                "state lasts, after smoothing, over all paces.",
                partial(plots.states, courses, chain, design),
            ),
        ],
    )
    if figures := bundle.manifest.metrics.get("held_out"):
        detail = (
            f"the 90% interval covers {figures['coverage_90']:.0%} of "
            f"the held-out runs; at least {_LEAST_COVERAGE:.0%} is asked"
        )
        findings.checks.append(Check("held-out coverage", figures["coverage_90"] >= _LEAST_COVERAGE, detail))
    if HELD_OUT_FILE in bundle.manifest.files:
        findings.plots.append(
            Plot(
                "Remaining life of held-out runs",
                "Each training run, as judged by a model that had not seen it. The band is the 90% interval.",
                partial(plots.held_out_bands, bundle.tables(HELD_OUT_FILE), design.unit),
            )
        )
    return findings


def _check_monotonic(graph: Graph, examples: Mapping[str, NDArray[Any]]) -> Check:
    windows = examples["window"]
    features = graph.run(
        {"window": np.repeat(windows, len(_AGES), axis=0), "age": np.tile(_AGES, len(windows))}
    )[2]
    least = float(np.diff(features.reshape(len(windows), len(_AGES), -1), axis=1).min())
    detail = f"at fixed readings, the smallest change of a feature with age is {least:.1e}"
    return Check("monotonic in time", least > -1e-5, detail)


def _check_wear(chain: Chain) -> Check:
    """Otherwise the filter could only count the age."""
    rise = float((chain.levels[-1] - chain.levels[0]) / np.hypot(chain.deviations[0], chain.deviations[-1]))
    return Check(
        "wear can be seen",
        rise > 1,
        f"the last state lies {rise:.1f} deviations above the first; over 1 is asked",
    )
