"""The files of a model's raw windows, and the check on them."""

from dataclasses import asdict
from typing import Any

from wearwatch.bundle import Bundle
from wearwatch.signals import windows as files
from wearwatch.signals.windows import Patterns, RowScale, design_in
from wearwatch_trainer.export.folder import ExportedGraph
from wearwatch_trainer.export.graphs import check_parity, load_weights, to_onnx, weights_of
from wearwatch_trainer.hsmm.raw.learning import RawPart
from wearwatch_trainer.hsmm.raw.network import RowEncoder
from wearwatch_trainer.hsmm.settings import RawSettings
from wearwatch_trainer.validation.results import Check

FORMAT_VERSION = 4
_CHECKPOINT_FILE = "windows_checkpoint.npz"
_SETTINGS_FILE = "windows_settings.json"


def files_of(part: RawPart | None) -> tuple[dict[str, ExportedGraph], dict[str, Any], dict[str, object]]:
    """The graphs, the tables and the documents."""
    if part is None:
        return {}, {}, {}
    examples = {files.GRAPH_INPUT: part.examples}
    tables = {
        files.SCALE_FILE: asdict(part.scale),
        files.PATTERNS_FILE: asdict(part.patterns),
        _CHECKPOINT_FILE: weights_of(part.network) | examples,
    }
    documents = {files.DESIGN_FILE: part.design, _SETTINGS_FILE: part.network.settings}
    return {files.GRAPH_FILE: to_onnx(part.network, examples, ["features"])}, tables, dict(documents)


def stored_part(bundle: Bundle) -> RawPart | None:
    if (design := design_in(bundle)) is None:
        return None
    weights = bundle.tables(_CHECKPOINT_FILE)
    examples = weights.pop(files.GRAPH_INPUT)
    network = RowEncoder(bundle.document(_SETTINGS_FILE, RawSettings), examples.shape[2])
    load_weights(network, weights)
    scale, patterns = (
        RowScale(**bundle.tables(files.SCALE_FILE)),
        Patterns(**bundle.tables(files.PATTERNS_FILE)),
    )
    return RawPart(design, scale, patterns, network, examples)


def checks_of(bundle: Bundle) -> list[Check]:
    if (part := stored_part(bundle)) is None:
        return []
    graph = bundle.graph(files.GRAPH_FILE)
    return [check_parity(files.GRAPH_FILE, part.network, graph, {files.GRAPH_INPUT: part.examples})]
