"""From a torch module to an ONNX graph, and the check that the two agree."""

import contextlib
import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray

from wearwatch.bundle import Graph
from wearwatch_trainer.export.folder import ExportedGraph
from wearwatch_trainer.validation.results import Check

PARITY_BATCHES = (1, 2, 7, 64)
_OPSET = 18


def to_onnx(
    module: torch.nn.Module, examples: Mapping[str, NDArray[Any]], output_names: Sequence[str]
) -> ExportedGraph:
    """Export with a free batch size. `examples` are the arguments of `forward`, in order, batch first."""
    module.eval()
    batch_first = {name: {0: "batch"} for name in (*examples, *output_names)}
    buffer = io.BytesIO()
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        # The tracing exporter takes under a second and keeps an LSTM as one operator.
        torch.onnx.export(
            module,
            _tensors(examples, 2),
            buffer,  # type: ignore[arg-type]
            input_names=list(examples),
            output_names=list(output_names),
            dynamic_axes=batch_first,
            opset_version=_OPSET,
            dynamo=False,
        )
    onnx.checker.check_model(buffer.getvalue())
    return ExportedGraph(buffer.getvalue(), examples)


def check_parity(
    name: str, module: torch.nn.Module, graph: Graph, examples: Mapping[str, NDArray[Any]]
) -> Check:
    """Compare torch and ONNX Runtime at each of `PARITY_BATCHES`, repeating `examples` as needed."""
    module.eval()
    errors = []
    for batch in PARITY_BATCHES:
        tensors = _tensors(examples, batch)
        with torch.no_grad():
            expected = module(*tensors)
        expected = [expected] if isinstance(expected, torch.Tensor) else list(expected)
        given = graph.run({key: tensor.numpy() for key, tensor in zip(examples, tensors, strict=True)})
        for ours, theirs in zip(expected, given, strict=True):
            errors.append(np.max(np.abs(ours.numpy() - theirs) / (1 + np.abs(theirs))))
    worst = float(np.max(errors))
    batches = ", ".join(map(str, PARITY_BATCHES))
    return Check(
        f"torch against {name}", worst < 1e-3, f"largest difference {worst:.1e} at batches {batches}"
    )


def weights_of(module: torch.nn.Module) -> dict[str, NDArray[Any]]:
    """A checkpoint as plain arrays, to be stored as `.npz`: loading one never runs pickled code."""
    return {name: tensor.detach().cpu().numpy() for name, tensor in module.state_dict().items()}


def load_weights(module: torch.nn.Module, weights: Mapping[str, NDArray[Any]]) -> None:
    module.load_state_dict({name: torch.from_numpy(np.array(array)) for name, array in weights.items()})


def _tensors(examples: Mapping[str, NDArray[Any]], batch: int) -> tuple[torch.Tensor, ...]:
    tensors = [torch.tensor(rows[np.arange(batch) % len(rows)]) for rows in examples.values()]
    return tuple(tensor.float() if tensor.is_floating_point() else tensor for tensor in tensors)
