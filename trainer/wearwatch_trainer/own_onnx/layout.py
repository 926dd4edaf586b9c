"""How a window is laid out in a user's input tensor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from wearwatch.errors import InputError, suggestion
from wearwatch.sensors.own_onnx.description import Description

AXES = ("batch", "time", "input")
_NAMES = (*AXES, "time*input", "input*time", "1")


@dataclass(frozen=True)
class TensorLayout:
    order: tuple[int, ...]  # The transposition of [batch, time, input]...
    shape: tuple[int, ...]  # ...and the shape after it, with -1 for the batch.
    batch_size: int | None  # Where the graph fixes it.


def fit_layout(description: Description, declared: Sequence[int | None] | None, tensor: str) -> TensorLayout:
    """`declared` is the graph's input shape, with None for a free size. It is None itself where none is declared."""
    sizes = {"batch": -1, "time": description.window, "input": len(description.inputs), "1": 1}
    axes = tuple(axis.replace(" ", "").casefold() for axis in description.layout)
    if not axes:
        has_time = description.window > 1 or (declared is not None and len(declared) == len(AXES))
        axes = AXES if has_time else ("batch", "input")
    for axis in axes:
        if axis not in _NAMES:
            raise InputError(f"The layout has no axis '{axis}'. {suggestion(axis, _NAMES)}")
    named = [part for axis in axes for part in axis.split("*") if part != "1"]
    for axis in AXES:
        if named.count(axis) > 1 or (axis not in named and sizes[axis] > 1):
            raise InputError(f"The layout must name '{axis}' once, as in {_as_toml(AXES)}.")
    shape = _shape(axes, sizes)
    if declared is not None and not _fits(shape, declared):
        raise InputError(
            f"The graph's input '{tensor}' has the shape {_shown(declared)}, but a window of {sizes['time']} with "
            f"{sizes['input']} inputs in the layout {_as_toml(axes)} has {_shown(shape)}. {_remedy(sizes, declared)}"
        )
    order = tuple(AXES.index(axis) for axis in (*(axis for axis in AXES if axis not in named), *named))
    if "batch" not in axes:
        return TensorLayout(order, shape, 1)
    return TensorLayout(order, shape, None if declared is None else declared[axes.index("batch")])


def _shape(axes: Sequence[str], sizes: dict[str, int]) -> tuple[int, ...]:
    return tuple(math.prod(sizes[part] for part in axis.split("*")) for axis in axes)


def _fits(shape: Sequence[int], declared: Sequence[int | None]) -> bool:
    return len(shape) == len(declared) and all(
        ours == -1 or theirs in (None, ours) for ours, theirs in zip(shape, declared, strict=True)
    )


def _remedy(sizes: dict[str, int], declared: Sequence[int | None]) -> str:
    usual = [AXES, ("batch", "input", "time"), ("time", "batch", "input"), ("batch", "time*input")]
    others = [
        ("time", "input"),
        ("input", "time"),
        *(("batch", *rest) for rest in permutations(("1", *AXES[1:]))),
    ]
    for axes in (*usual, *others):
        if _fits(_shape(axes, sizes), declared):
            return f"If that is how it was trained, set layout = {_as_toml(axes)}."
    return "Correct the window, the [[input]] tables or the layout."


def _as_toml(axes: Sequence[str]) -> str:
    return str(list(axes)).replace("'", '"')


def _shown(shape: Sequence[int | None]) -> str:
    return f"[{', '.join('any' if size in (None, -1) else str(size) for size in shape)}]"
