"""A forest on the sensors' trends. Each tree is kept from a fifth of the assets, which it then judges."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.chosen.design import TREES_INPUT
from wearwatch_trainer.export.folder import ExportedGraph
from wearwatch_trainer.selection.views import Views

_FOLDS = 5
# Rounds of one tree a fold. An asset is judged by one tree of each, so more are grown than the model needs.
_ROUNDS, _ROUNDS_KEPT = 40, 20
_ROWS_PER_TREE = 4000
_LEAVES = 250
_ROWS_PER_LEAF = 5
# Each with the share of the features that a split may choose from. Random cuts interpolate smoothly; the best
# cuts of few features find the sharp signs of a few failures.
_GROWERS = ((ExtraTreeRegressor, 0.6), (DecisionTreeRegressor, 0.12))
_EXAMPLES = 32
_LEAF = -1


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, end to end. Store it with `asdict`."""

    trees: Ints  # [M]: each node's tree
    features: Ints  # [M]
    thresholds: NDArray[np.float32]  # [M]
    children: Ints  # [M, 2], counted within the tree: for a feature up to the threshold, and above it
    values: NDArray[np.float32]  # [M, 2]: at a leaf, the target's mean and mean square
    examples: NDArray[np.float32]  # A few inputs, for probes and parity checks.

    def answers(self, inputs: NDArray[np.float32]) -> Floats:
        """[N, 2], without ONNX Runtime."""
        roots = np.flatnonzero(np.diff(self.trees, prepend=-1))
        nodes, rows = np.tile(roots, (len(inputs), 1)), np.arange(len(inputs))[:, None]
        while (goes_on := self.children[nodes, 0] != _LEAF).any():
            is_above = inputs[rows, self.features[nodes]] > self.thresholds[nodes]
            nodes = np.where(goes_on, roots + self.children[nodes, is_above * 1], nodes)
        means: Floats = self.values[nodes].mean(axis=1, dtype=np.float64)
        return means

    def to_onnx(self) -> ExportedGraph:
        is_leaf = self.children[:, 0] == _LEAF
        numbers = np.arange(len(self.trees)) - np.searchsorted(self.trees, self.trees)
        node = helper.make_node(
            "TreeEnsembleRegressor",
            [TREES_INPUT],
            ["moments"],
            domain="ai.onnx.ml",
            aggregate_function="AVERAGE",
            n_targets=2,
            nodes_treeids=self.trees.tolist(),
            nodes_nodeids=numbers.tolist(),
            nodes_featureids=self.features.tolist(),
            nodes_values=self.thresholds.tolist(),
            nodes_modes=np.where(is_leaf, "LEAF", "BRANCH_LEQ").tolist(),
            nodes_truenodeids=np.maximum(self.children[:, 0], 0).tolist(),
            nodes_falsenodeids=np.maximum(self.children[:, 1], 0).tolist(),
            target_treeids=self.trees[is_leaf].repeat(2).tolist(),
            target_nodeids=numbers[is_leaf].repeat(2).tolist(),
            target_ids=[0, 1] * int(is_leaf.sum()),
            target_weights=self.values[is_leaf].ravel().tolist(),
        )
        graph = helper.make_graph(
            [node],
            "trees",
            [
                helper.make_tensor_value_info(
                    TREES_INPUT, TensorProto.FLOAT, ["batch", self.examples.shape[1]]
                )
            ],
            [helper.make_tensor_value_info("moments", TensorProto.FLOAT, ["batch", 2])],
        )
        opsets = [helper.make_opsetid("", 18), helper.make_opsetid("ai.onnx.ml", 3)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=8)
        onnx.checker.check_model(model)
        return ExportedGraph(model.SerializeToString(), {TREES_INPUT: self.examples})


def grow_forest(
    views: Views, inputs: NDArray[np.float32], target: Floats, random: np.random.Generator
) -> tuple[Forest, Floats]:
    """The forest, and each row's answer [N, 2] from the trees that never saw its asset.

    `target` is log(1 + remaining life / offset).
    """
    whole = views.whole
    chances = views.chances(target)
    present = np.unique(views.assets)
    count, held_out, trees = min(_FOLDS, len(np.unique(whole.kin[present]))), np.zeros((len(target), 2)), []
    for number in range(_ROUNDS):
        folds = whole.folds(count, random, present)
        for fold in range(count):
            is_out = folds[views.assets] == fold
            tree, values = _grow_tree(number, inputs, target, chances * ~is_out, random)
            held_out[is_out] += values[tree.apply(inputs[is_out])] / _ROUNDS
            if number < _ROUNDS_KEPT:
                trees.append((tree, values))
    children = np.concatenate([np.column_stack([own.children_left, own.children_right]) for own, _ in trees])
    forest = Forest(
        np.repeat(np.arange(len(trees)), [own.node_count for own, _ in trees]),
        np.maximum(np.concatenate([own.feature for own, _ in trees]), 0),
        np.concatenate([own.threshold for own, _ in trees]).astype(np.float32),
        children,
        (np.concatenate([values for _, values in trees]) * (children == _LEAF)).astype(np.float32),
        # As the manifest's probes hold them: rounding there could cross a threshold.
        inputs[np.linspace(0, len(inputs) - 1, _EXAMPLES).astype(np.int64)]
        .astype(np.float64)
        .round(5)
        .astype(np.float32),
    )
    return forest, held_out


def answers_without(
    views: Views, inputs: NDArray[np.float32], target: Floats, is_out: Bools, random: np.random.Generator
) -> Floats:
    """For the rows that are out, from as many trees as judge a row in `grow_forest`, grown on the others."""
    chances = views.chances(target) * ~is_out
    trees = (_grow_tree(number, inputs, target, chances, random) for number in range(_ROUNDS))
    return np.asarray(np.mean([values[tree.apply(inputs[is_out])] for tree, values in trees], axis=0))


def _grow_tree(
    number: int, inputs: NDArray[np.float32], target: Floats, chances: Floats, random: np.random.Generator
) -> tuple[Any, Floats]:
    grower, share = _GROWERS[number % len(_GROWERS)]
    count = min(_ROWS_PER_TREE, 2 * int(np.count_nonzero(chances)))
    rows = random.choice(len(chances), count, p=chances / chances.sum())
    grown = grower(
        max_features=share,
        min_samples_leaf=_ROWS_PER_LEAF,
        max_leaf_nodes=_LEAVES,
        random_state=int(random.integers(2**31)),
    )
    tree = grown.fit(inputs[rows], target[rows]).tree_
    means = tree.value[:, 0, 0]
    return tree, np.column_stack([means, means**2 + tree.impurity])
