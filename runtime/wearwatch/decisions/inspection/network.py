"""The exported network, and the ranges outside which it is not asked."""

from typing import Any

import numpy as np
from msgspec.structs import asdict

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle, Graph
from wearwatch.decisions.inspection.pace import UNLIKE_THE_FLEET, pace_of
from wearwatch.decisions.inspection.spec import SPEC_FILE, Component, Spec
from wearwatch.decisions.inspection.states import States, allowances, shape_powers

GRAPH_FILE = "interval.onnx"
MEAN_EXTRA_COST = 0.005  # The most that following a network may cost over the optimum...
P99_EXTRA_COST = 0.03  # ...and at the 99th percentile.
PART_FEATURES = 10
_ROUNDING = 1 + 1e-9


def graph_inputs(states: States) -> dict[str, Floats]:
    return {
        "wear": states.wear,
        "shape_rate": states.shape_rate,
        "rate": states.rate,
        "shock_rate": states.shock_rate[:, None],
    }


def part_inputs(spec: Spec, states: States) -> dict[str, Floats]:
    """[B, n, PART_FEATURES], free of the unit of wear, and in order of the first: a cautious log time left."""
    pace = pace_of(spec, states)
    room = np.maximum(pace.room, np.maximum(pace.noise, 1e-12 / pace.rate))
    shape, blur = room * pace.rate, pace.noise / room
    scatter = np.sqrt(1 / shape + pace.spread**2 + blur**2)
    usual, half, early = (pace.time_to(spec, shape / own) + 1e-300 for own in (1, 2, (1 + scatter) ** 2))
    shocks = states.shock_rate[:, None] * early
    columns = [
        *map(np.log, (early, usual / early, 2 * half / usual, shape)),
        pace.spread,
        blur,
        np.log1p(spec.each("replacement_cost") / spec.costs.inspection) + 0 * room,
        *map(
            np.log1p,
            (shocks, shocks * (1 - spec.each("shock_survival")) * 100, spec.each("damage")[:, 0] / room),
        ),
    ]
    order = np.argsort(early, axis=1, kind="stable")
    return {"parts": np.take_along_axis(np.stack(columns, axis=2), order[:, :, None], axis=1)}


def inputs_of(graph: Graph, spec: Spec, states: States) -> dict[str, Floats]:
    return part_inputs(spec, states) if "parts" in graph.input_shapes else graph_inputs(states)


class Network:
    def __init__(self, bundle: Bundle) -> None:
        self.spec = bundle.document(SPEC_FILE, Spec)
        self._graph = bundle.graph_when_needed(GRAPH_FILE)
        self.fingerprint = bundle.fingerprint
        measured = bundle.manifest.metrics.get("network", {})
        self.is_accurate: bool = (
            measured.get("extra_cost_mean", 0.0) <= MEAN_EXTRA_COST
            and measured.get("extra_cost_p99", 0.0) <= P99_EXTRA_COST
        )

    @property
    def graph(self) -> Graph:
        return self._graph()

    def intervals(self, states: States) -> Floats:
        """For states that `outside_range` has passed."""
        return self.graph.run(inputs_of(self.graph, self.spec, states))[0][:, 0].astype(np.float64)

    def outside_range(self, spec: Spec, states: States) -> str | None:
        """Why the network cannot be asked about these states of `spec`, if it cannot."""
        trained, ranges = self.spec, self.spec.network
        if spec.names != trained.names:
            return f"it was trained on the components {', '.join(trained.names)}"
        if spec != trained:
            theirs = _fixed_values(spec)
            for name, value in _fixed_values(trained).items():
                if theirs[name] != value:
                    return f"it was trained on one value of {name}, and this is another"
        own, share = States.of(trained, allowances(trained)), ranges.wear_share
        is_curved, is_odd = shape_powers(spec) != 1, np.abs(pace_of(spec, states).oddness) > UNLIKE_THE_FLEET
        is_aged = (states.wear + states.ages > 0) & ("parts" not in self.graph.input_shapes)
        for is_beyond, reason in (
            (
                states.wear > share * own.wear * _ROUNDING,
                f"{{}} has used more than {share:.0%} of its allowed wear",
            ),
            (states.is_apart, "the wear of {} is unusually fast"),
            (is_aged & is_curved, "it does not read ages, and the wear of {} depends on its age"),
            (
                is_odd & (is_curved | (spec.each("has_own_pace") > 0)),
                "the wear of {} is too unusual for its age",
            ),
        ):
            if is_beyond.any():
                return reason.format(trained.names[is_beyond.any(axis=0).argmax()])
        for name in ("shape_rate", "rate"):
            given, centres = getattr(states, name), getattr(own, name)[0]
            for index in np.flatnonzero((given != centres).any(axis=0)):
                title = f"{name} of {trained.names[index]}"
                if objection := _beyond(title, given[:, index], centres[index], ranges.process_factor):
                    return objection
        return _beyond("shock_rate", states.shock_rate, own.shock_rate[0], ranges.shock_factor)


def _beyond(name: str, given: Floats, centre: float, factor: float) -> str | None:
    low, high = centre / factor, centre * factor
    if low <= given.min() * _ROUNDING and given.max() <= high * _ROUNDING:
        return None
    return f"it was trained on a {name} from {low:.4g} to {high:.4g}"


def _fixed_values(spec: Spec) -> dict[str, Any]:
    """All that decides the interval and is no input of the network."""
    values = {"time_unit": spec.time_unit, "structure": spec.needed, "risk_limit": spec.risk_limit}
    values |= {f"costs.{name}": cost for name, cost in asdict(spec.costs).items()}
    fields = [name for name in Component.__struct_fields__ if name not in ("shape_rate", "rate", "caution")]
    return values | {
        f"{part.name}.{name}": getattr(part, name) for part in spec.components for name in fields
    }
