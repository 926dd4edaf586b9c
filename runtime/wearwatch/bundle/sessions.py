"""ONNX Runtime sessions that stay idle between samples and never change device unasked."""

import os
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwatch.errors import InputError, ModelError

_CPU = "CPUExecutionProvider"
_CUDA = "CUDAExecutionProvider"
_INPUT_TYPES: dict[str, type[np.generic]] = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(int64)": np.int64,
}
_NO_CUDA = (
    "ONNX Runtime cannot use CUDA here. Install onnxruntime-gpu in place of onnxruntime, with the "
    "CUDA and cuDNN libraries that it needs, or pass --device cpu."
)


class Device(StrEnum):
    AUTO = "auto"
    CPU = "cpu"
    CUDA = "cuda"


class Graph:
    """One ONNX graph, ready to run."""

    def __init__(self, content: bytes, name: str, device: Device = Device.CPU) -> None:
        # Its official builds would otherwise report to their maker, from a thread of their own.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime  # Costs 30 MB, which models that are only tables can do without.

        has_cuda = _CUDA in onnxruntime.get_available_providers()
        if device is Device.CUDA and not has_cuda:
            raise InputError(_NO_CUDA)
        options = onnxruntime.SessionOptions()
        # With one thread there is no pool to spin while the plant is quiet.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        options.log_severity_level = 3
        # TF32 would move results by more than the probes allow.
        providers = [(_CUDA, {"use_tf32": 0}), _CPU] if has_cuda and device is not Device.CPU else [_CPU]
        try:
            self._session = onnxruntime.InferenceSession(content, options, providers=providers)
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            raise ModelError(f"ONNX Runtime cannot load {name}: {error}") from error
        self.provider: str = self._session.get_providers()[0]
        if device is Device.CUDA:
            if self.provider != _CUDA:
                raise InputError(_NO_CUDA)
            self._session.disable_fallback()
        self.input_shapes: dict[str, list[int | str | None]] = {}
        self._input_types: dict[str, type[np.generic]] = {}
        for graph_input in self._session.get_inputs():
            self.input_shapes[graph_input.name] = graph_input.shape
            self._input_types[graph_input.name] = _INPUT_TYPES.get(graph_input.type, np.float32)

    def run(self, inputs: Mapping[str, ArrayLike]) -> list[NDArray[Any]]:
        """All outputs, in the graph's order. Inputs are cast to the types that the graph declares."""
        feed = {name: np.ascontiguousarray(inputs[name], dtype) for name, dtype in self._input_types.items()}
        outputs: list[NDArray[Any]] = self._session.run(None, feed)
        return outputs
