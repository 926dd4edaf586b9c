"""A user's own graph as the engine sees it."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.bundle import Bundle, Graph
from wearwatch.sensors.contract import Prognosis
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.faults import Fault, FaultKind
from wearwatch.sensors.guard import Guard, Limits
from wearwatch.sensors.own_onnx.description import Description
from wearwatch.sensors.own_onnx.intervals import (
    MEDIAN,
    Intervals,
    MeasuredErrors,
    OwnQuantiles,
    StatedError,
    widened,
)
from wearwatch.sensors.own_onnx.window import Window

GRAPH_FILE, GRAPH_INPUT = "model.onnx", "wearwatch_window"
DESCRIPTION_FILE, LIMITS_FILE, ERRORS_FILE = "description.json", "limits.npz", "errors.npz"
_ROWS_PER_RUN = 256
_WIDER_IN_DOUBT = 1.5
_LONGEST_CREDIBLE = 3.0  # Times the typical life, or the cap if that is more.


class Network:
    """Samples in; the graph's outputs, whether the window is filling, and the guard's notes out.

    The graph runs as each sample is taken, so that a long backlog never holds a window for every sample.
    """

    def __init__(self, description: Description, limits: Limits, graph: Graph) -> None:
        inputs = description.inputs
        self.description, self._graph, self.usual_step = description, graph, float(limits.steps[0])
        self._guard = Guard([own.name for own in inputs], description.time_unit, limits)
        self._window = Window(description, float(limits.steps[1]))
        self._age_position = next((position for position, own in enumerate(inputs) if own.is_age), None)
        self._offsets = np.array([own.offset for own in inputs])
        self._scales = np.array([own.scale for own in inputs])
        self._stand_ins = (limits.centre[0] - self._offsets) / self._scales
        self._width = len(description.uncertainty.quantiles) or 1

    @property
    def inputs(self) -> Sequence[str]:
        return [own.name for own in self.description.inputs if not own.is_age]

    @property
    def unit(self) -> str:
        return self.description.time_unit

    @property
    def typical_life(self) -> float:
        return self.description.typical_life

    def new_state(self) -> Floats:
        return np.concatenate([self._window.new_state(), self._guard.new_state()])

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        if self._age_position is not None:
            readings = np.insert(readings, self._age_position, ages, axis=1)
        usable, notes = self._guard.check(states[:, self._window.size :], ages, readings)
        scaled = (usable - self._offsets) / self._scales
        windows, is_filling = self._window.advance(states[:, : self._window.size], ages, scaled)
        unread = np.isnan(windows)
        outputs = run_graph(self._graph, np.where(unread, self._stand_ins, windows))
        outputs = outputs * self.description.output_scale + self.description.output_offset
        # Clipped to the cap, an infinite life would pass for a healthy asset. The engine refuses NaN.
        outputs[np.isinf(outputs)] = np.nan
        return np.column_stack([outputs, is_filling | unread.any(axis=(1, 2)), notes])

    def outputs_in(self, features: Floats) -> tuple[Floats, Bools]:
        """In the unit of life [N, Q], and where they are of a window that is still filling."""
        return features[:, : self._width], features[:, self._width] > 0


class OwnModel(Network):
    def __init__(self, description: Description, limits: Limits, graph: Graph, intervals: Intervals) -> None:
        super().__init__(description, limits, graph)
        self._intervals = intervals

    def assess(self, features: Floats) -> Prognosis:
        description = self.description
        outputs, is_filling = self.outputs_in(features)
        doubts = self._guard.judge(features[:, self._width + 1 :])
        longest = _LONGEST_CREDIBLE * max(description.typical_life, description.cap or 0.0)
        is_incredible = np.abs(np.median(outputs, axis=1)) > longest
        incredible = (Fault(FaultKind.INCREDIBLE, None, longest, self.unit),)
        # A fault of the input explains the answer, so it is the one to tell.
        doubts = doubts.with_causes(
            {row: doubts.causes.get(row, incredible) for row in np.flatnonzero(is_incredible).tolist()}
        )
        quantiles = self._intervals.quantiles(outputs, is_filling)
        quantiles = widened(quantiles, doubts.widening(_WIDER_IN_DOUBT, _WIDER_IN_DOUBT))
        mean = quantiles[:, MEDIAN] if description.uncertainty.rmse else None
        life = LifeDistribution.from_quantiles(quantiles, description.ceiling, mean)
        return doubts.prognosis(life, is_filling)


def run_graph(graph: Graph, windows: Floats) -> Floats:
    """Outputs [N, Q] of windows [N, time, input]. A graph whose batch size is 1 takes them one by one."""
    count = len(windows)
    rows = 1 if graph.input_shapes[GRAPH_INPUT][0] == 1 else _ROWS_PER_RUN
    if count % rows == 1:
        windows = np.concatenate([windows, windows[-1:]])  # A lone row would be summed in another order.
    parts = [graph.run({GRAPH_INPUT: windows[start : start + rows]})[0] for start in range(0, count, rows)]
    return np.concatenate(parts, dtype=np.float64)[:count]


def load(bundle: Bundle) -> OwnModel:
    description = bundle.document(DESCRIPTION_FILE, Description)
    stated = description.uncertainty
    intervals: Intervals
    if stated.quantiles:
        intervals = OwnQuantiles(stated.quantiles)
    else:
        intervals = StatedError(stated.rmse) if stated.rmse else MeasuredErrors(**bundle.tables(ERRORS_FILE))
    return OwnModel(description, Limits(**bundle.tables(LIMITS_FILE)), bundle.graph(GRAPH_FILE), intervals)
