"""Predicting each sensor from the load and from the other sensors, and that map as an ONNX graph."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.bundle import Graph
from wearwatch_trainer.anomaly.screening import Healthy

_MOST_ROWS = 50_000
_ROWS_PER_TERM = 20
_LEAST_RIDGE = 1e-4


@dataclass(frozen=True)
class Regression:
    """residuals = terms @ weights. A term is the product of three of: 1 and the standardised readings."""

    centre: Floats  # [F]
    scale: Floats  # [F]
    factors: Ints  # [3, T]: 0 stands for 1, and i for reading i - 1
    weights: Floats  # [T, C]
    coupling: Floats  # [S, S], as in `Normal`


def fit(healthy: Healthy, rows: Bools, rng: np.random.Generator) -> Regression:
    """On the given rows. Standardised on all, so that the residuals of every fold have the same unit."""
    centre, scale = np.nanmean(healthy.readings, axis=0), np.nanstd(healthy.readings, axis=0)
    scale[~(scale > 0)] = 1.0
    loads, sensors = np.flatnonzero(healthy.is_load), np.flatnonzero(~healthy.is_load)
    chosen = np.flatnonzero(rows & ~np.isnan(healthy.readings[:, loads]).any(axis=1))
    if len(chosen) > _MOST_ROWS:
        chosen = np.sort(rng.choice(chosen, _MOST_ROWS, replace=False))
    padded = np.column_stack([np.ones(len(chosen)), (healthy.readings[chosen] - centre) / scale])
    owners = healthy.owners[chosen]

    load_factors = _load_factors(loads + 1, min(len(healthy.ages), _MOST_ROWS))
    terms, values = padded[:, load_factors].prod(axis=1), padded[:, sensors + 1]
    slopes = np.column_stack([_slopes(terms, column, owners) for column in values.T])
    unexplained = values - terms @ slopes
    coupling = _coupling(less_own_mean(unexplained, owners))
    own = np.vstack([np.eye(len(sensors)), -slopes, -mean_of(unexplained)])
    sensor_factors = np.outer([1, 0, 0], sensors + 1)
    factors = np.column_stack([sensor_factors, load_factors, np.zeros(3, np.int64)])
    return Regression(centre, scale, factors, np.hstack([own, own @ coupling]), coupling)


def to_onnx(regression: Regression) -> bytes:
    """In double precision, so that a row's result does not depend on the size of its batch."""
    constants = {
        "centre": regression.centre,
        "scale": regression.scale,
        "weights": regression.weights,
        "padding": np.array([0, 1, 0, 0], np.int64),
        "one": np.array(1.0),
    } | {f"places{place}": row.astype(np.int64) for place, row in enumerate(regression.factors)}
    nodes = [
        helper.make_node("Sub", ["readings", "centre"], ["centred"]),
        helper.make_node("Div", ["centred", "scale"], ["standardised"]),
        helper.make_node("Pad", ["standardised", "padding", "one"], ["padded"]),
        *(helper.make_node("Gather", ["padded", f"places{i}"], [f"factor{i}"], axis=1) for i in range(3)),
        helper.make_node("Mul", ["factor0", "factor1"], ["pairs"]),
        helper.make_node("Mul", ["pairs", "factor2"], ["terms"]),
        helper.make_node("MatMul", ["terms", "weights"], ["residuals"]),
    ]
    graph = helper.make_graph(
        nodes,
        "residuals",
        [helper.make_tensor_value_info("readings", TensorProto.DOUBLE, ["batch", len(regression.centre)])],
        [
            helper.make_tensor_value_info(
                "residuals", TensorProto.DOUBLE, ["batch", regression.weights.shape[1]]
            )
        ],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=8)
    onnx.checker.check_model(model)
    content: bytes = model.SerializeToString()
    return content


def graph_of(regression: Regression) -> Graph:
    return Graph(to_onnx(regression), "the regression")


def mean_of(values: Floats) -> Floats:
    """Of each column's readings, and 0 where it has none."""
    mean: Floats = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return mean


def less_own_mean(values: Floats, owners: Ints) -> Floats:
    """How sensors move together is learned within assets: the offsets between assets say nothing of it."""
    parts = np.split(values, np.flatnonzero(np.diff(owners)) + 1)
    return np.vstack([part - mean_of(part) for part in parts])


def _load_factors(loads: Ints, rows: int) -> Ints:
    """A cubic, as a fan's power is of its speed, or the highest degree that the rows can bear."""
    terms: list[tuple[int, ...]] = []
    for degree in (1, 2, 3):
        more = [(*term, 0, 0)[:3] for term in combinations_with_replacement(loads.tolist(), degree)]
        if degree > 1 and len(terms) + len(more) > min(rows / _ROWS_PER_TERM, 100):
            break
        terms += more
    return np.array(terms, np.int64).reshape(-1, 3).T


def _slopes(terms: Floats, values: Floats, owners: Ints) -> Floats:
    read = ~np.isnan(values)
    if not terms.shape[1] or not read.any():
        return np.zeros(terms.shape[1])
    both = less_own_mean(np.column_stack([terms[read], values[read]]), owners[read])
    products = both.T @ both
    # The ridge matters where a load takes only two or three values, so that its powers are alike.
    ridge = 0.01 * np.eye(terms.shape[1])
    return np.asarray(np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1]), np.float64)


def _coupling(values: Floats) -> Floats:
    """Every sensor's ridge regression on all the others is a column of one inverse of their correlations."""
    read, count = ~np.isnan(values), values.shape[1]
    # A sensor that is seldom read is watched by itself: a prediction from it would mostly be missing.
    often = read.sum(axis=0) >= 0.5 * read.sum(axis=0).max()
    complete = read[:, often].all(axis=1)
    if complete.sum() >= min(len(read) / 2, _ROWS_PER_TERM * count):
        values, read = values[complete], read[complete]
    filled, weights = np.nan_to_num(values), read.astype(np.float64)
    squares, pairs = (filled**2).T @ weights, weights.T @ weights
    spread = np.maximum(np.sqrt(np.diag(squares) / np.maximum(np.diag(pairs), 1)), 1e-9)
    correlation = (
        filled.T @ filled / np.maximum(np.sqrt(squares * squares.T), 1e-300) * np.outer(often, often)
    )
    np.fill_diagonal(correlation, 1.0)
    # Pairs taken over different rows may contradict each other, which shows as a negative eigenvalue.
    contradiction = max(-float(np.linalg.eigvalsh(correlation)[0]), 0.0)
    ridge = max(count / max(len(values), 1), _LEAST_RIDGE) + 2 * contradiction
    precision = np.linalg.inv(correlation + ridge * np.eye(count)) / np.outer(spread, spread)
    coupling: Floats = precision / np.diag(precision)
    return coupling
