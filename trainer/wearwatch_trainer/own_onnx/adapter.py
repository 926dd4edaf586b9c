"""A user's graph, given one interface: windows [batch, time, input] in, and lives [batch, Q] out."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from wearwatch.arrays import Floats
from wearwatch.bundle import Graph
from wearwatch.errors import InputError, suggestion
from wearwatch.sensors.own_onnx.description import Description
from wearwatch.sensors.own_onnx.model import GRAPH_INPUT, run_graph
from wearwatch_trainer.own_onnx.layout import TensorLayout, fit_layout

log = logging.getLogger(__name__)

_OUTPUT = "wearwatch_life"
_REAL_TYPES = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)
_FALLBACK_OPSET = 13
_OUTLIER = 1_000.0
SAME_ANSWER = 1e-4  # The relative difference that rounding explains.


def read_graph(source: Path) -> onnx.ModelProto:
    """With any weights that lie in files beside it."""
    try:
        model = onnx.load(source, format="protobuf")
        onnx.checker.check_model(model)
    except OSError as error:
        raise InputError(f"{error.filename or source} cannot be read: {error.strerror}.") from error
    except Exception as error:  # Those of protobuf and of the checker share no narrower base.
        raise InputError(
            f"{source} is not a whole ONNX model: {_one_line(error)} Export it again; keep any .data file beside it."
        ) from error
    return model


def adapt(model: onnx.ModelProto, description: Description, examples: Floats) -> bytes:
    """`examples` are realistic windows. A graph whose rows affect each other is given a batch size of 1."""
    tensor = _only_input(model)
    kind = tensor.type.tensor_type
    declared = [size.dim_value if size.dim_value > 0 else None for size in kind.shape.dim]
    layout = fit_layout(description, declared if kind.HasField("shape") else None, tensor.name)
    outputs = _chosen_outputs(model, description)
    widths = _output_widths(model, description, layout, outputs, examples[0])
    alone = _adapted(model, description, layout, widths, one_by_one=True)
    single = Graph(alone, "the graph")
    answers = run_graph(single, examples)
    if not np.isfinite(answers).all():
        raise InputError(
            "The graph gives no finite answer on usual input. Check each input's offset and scale."
        )
    if not np.array_equal(answers, run_graph(single, examples)):
        raise InputError(
            "The graph answers differently each time. Export it in evaluation mode, without dropout."
        )
    if layout.batch_size is None:
        batched = _adapted(model, description, layout, widths, one_by_one=False)
        if batch_difference(Graph(batched, "the graph"), examples, answers) <= SAME_ANSWER:
            return batched
        log.warning(
            "The graph's answers depend on what else is in a batch, so it will take one asset at a time."
        )
    return alone


def batch_difference(graph: Graph, examples: Floats, alone: Floats) -> float:
    """How far the answers move in one batch with an outlier, as those of a dynamically quantised graph do."""
    try:
        together = run_graph(graph, np.concatenate([examples, _OUTLIER * (1 + examples[:1])]))[:-1]
        return float(np.abs(together - alone).max() / (np.abs(alone).max() + 1e-12))
    except Exception:  # Some graphs declare a free batch size, and have 1 built in.
        return np.inf


def _only_input(model: onnx.ModelProto) -> onnx.ValueInfoProto:
    weights = {weight.name for weight in model.graph.initializer}
    tensors = [tensor for tensor in model.graph.input if tensor.name not in weights]
    if len(tensors) != 1:
        raise InputError(
            f"The graph takes {len(tensors)} tensors ({', '.join(tensor.name for tensor in tensors)}), and wearwatch "
            "gives one. Export it with all readings in one tensor, and any hidden state starting from zero inside."
        )
    if tensors[0].type.tensor_type.elem_type not in _REAL_TYPES:
        raise InputError(
            f"The graph's input '{tensors[0].name}' does not take floats. Export it so that it does."
        )
    return tensors[0]


def _chosen_outputs(model: onnx.ModelProto, description: Description) -> list[str]:
    real = [own.name for own in model.graph.output if own.type.tensor_type.elem_type in _REAL_TYPES]
    if not real:
        raise InputError(
            "No output of the graph is a tensor of floats. It must give remaining life, not a class."
        )
    named = [description.output] if isinstance(description.output, str) else list(description.output)
    for name in named:
        if name not in real:
            raise InputError(f"The graph has no output of floats named '{name}'. {suggestion(name, real)}")
    if not named and len(real) > 1:
        raise InputError(
            f"The graph has the outputs {', '.join(real)}. Name the one that is remaining life, as in "
            f'output = "{real[0]}", or list one for each quantile.'
        )
    return named or real


def _output_widths(
    model: onnx.ModelProto,
    description: Description,
    layout: TensorLayout,
    names: Sequence[str],
    window: Floats,
) -> list[tuple[str, int]]:
    """How many values each output holds for one window, found by running the graph."""
    rows = layout.batch_size or 1
    probe = _with_window_input(model, description, layout, one_by_one=True)
    graph = Graph(probe.SerializeToString(), "the graph")
    try:
        results = dict(
            zip((own.name for own in probe.graph.output), graph.run({GRAPH_INPUT: window[None]}), strict=True)
        )
    except Exception as error:
        raise InputError(
            f"The graph cannot run on a window of {description.window} with {len(description.inputs)} inputs: "
            f"{_one_line(error)} Correct the window, the [[input]] tables or the layout."
        ) from error
    wanted = len(description.uncertainty.quantiles) or 1
    shapes = [list(results[name].shape) for name in names]
    is_batch_first = rows == 1 or all(shape[:1] == [rows] for shape in shapes)
    if sum(results[name].size for name in names) != rows * wanted or not is_batch_first:
        raise InputError(
            f"For a batch of {rows}, the graph's output has the shape {' and '.join(map(str, shapes))}, but the "
            f"description expects [{rows}, {wanted}]. List the level of each value under [uncertainty] quantiles, "
            "or export a graph that gives only the remaining life at the window's last sample."
        )
    return [(name, results[name].size // rows) for name in names]


def _with_window_input(
    model: onnx.ModelProto, description: Description, layout: TensorLayout, *, one_by_one: bool
) -> onnx.ModelProto:
    adapted = onnx.ModelProto()
    adapted.CopyFrom(model)
    graph, tensor, nodes = adapted.graph, _only_input(adapted), _Nodes("wearwatch_in")
    own_type = tensor.type.tensor_type.elem_type
    value = GRAPH_INPUT
    if (layout.batch_size or 1) > 1:
        value = nodes.add("Gather", value, nodes.constant([0] * (layout.batch_size or 1)), axis=0)
    value = nodes.add("Transpose", value, perm=layout.order)
    nodes.add(
        "Cast", nodes.add("Reshape", value, nodes.constant(layout.shape)), to=own_type, name=tensor.name
    )
    inner = list(graph.node)
    del graph.node[:]
    graph.node.extend([*nodes.made, *inner])
    graph.input.remove(tensor)
    shape = [1 if one_by_one else "wearwatch_batch", description.window, len(description.inputs)]
    window_type = TensorProto.DOUBLE if own_type == TensorProto.DOUBLE else TensorProto.FLOAT
    graph.input.append(helper.make_tensor_value_info(GRAPH_INPUT, window_type, shape))
    if not any(opset.domain in ("", "ai.onnx") for opset in adapted.opset_import):
        adapted.opset_import.append(helper.make_opsetid("", _FALLBACK_OPSET))
    return adapted


def _adapted(
    model: onnx.ModelProto,
    description: Description,
    layout: TensorLayout,
    widths: Sequence[tuple[str, int]],
    *,
    one_by_one: bool,
) -> bytes:
    adapted = _with_window_input(model, description, layout, one_by_one=one_by_one)
    nodes = _Nodes("wearwatch_out")
    columns = [
        nodes.add("Reshape", nodes.add("Cast", name, to=TensorProto.FLOAT), nodes.constant([-1, width]))
        for name, width in widths
    ]
    life = nodes.add("Concat", *columns, axis=1)
    if (layout.batch_size or 1) > 1:
        life = nodes.add("Gather", life, nodes.constant([0]), axis=0)
    nodes.add("Identity", life, name=_OUTPUT)
    adapted.graph.node.extend(nodes.made)
    del adapted.graph.output[:]
    shape = [1 if one_by_one else "wearwatch_batch", sum(width for _, width in widths)]
    adapted.graph.output.append(helper.make_tensor_value_info(_OUTPUT, TensorProto.FLOAT, shape))
    content: bytes = adapted.SerializeToString()
    return content


class _Nodes:
    """Only operators that have meant the same since opset 7, so that the user's opset can stay."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.made: list[onnx.NodeProto] = []

    def add(self, operator: str, *inputs: str, name: str | None = None, **attributes: Any) -> str:
        name = name or f"{self._prefix}_{len(self.made)}"
        self.made.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def constant(self, values: Sequence[int]) -> str:
        return self.add("Constant", value=numpy_helper.from_array(np.array(values, np.int64)))


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") + "."
