"""The exported network, and the ranges outside which it is not asked."""

from typing import Any

import numpy as np
from msgspec.structs import asdict

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle
from wearwatch.decisions.inspection.spec import SPEC_FILE, Component, Spec
from wearwatch.decisions.inspection.states import States, allowances

GRAPH_FILE = "interval.onnx"
MEAN_EXTRA_COST = 0.005  # The most that following a network may cost over the optimum...
P99_EXTRA_COST = 0.03  # ...and at the 99th percentile.
_ROUNDING = 1 + 1e-9


def graph_inputs(states: States) -> dict[str, Floats]:
    return {
        "wear": states.wear,
        "shape_rate": states.shape_rate,
        "rate": states.rate,
        "shock_rate": states.shock_rate[:, None],
    }


class Network:
    def __init__(self, bundle: Bundle) -> None:
        self.spec = bundle.document(SPEC_FILE, Spec)
        self.graph = bundle.graph(GRAPH_FILE)
        measured = bundle.manifest.metrics.get("network", {})
        self.is_accurate: bool = (
            measured.get("extra_cost_mean", 0.0) <= MEAN_EXTRA_COST
            and measured.get("extra_cost_p99", 0.0) <= P99_EXTRA_COST
        )

    def intervals(self, states: States) -> Floats:
        """For states that `outside_range` has passed."""
        return self.graph.run(graph_inputs(states))[0][:, 0].astype(np.float64)

    def outside_range(self, spec: Spec, states: States) -> str | None:
        """Why the network cannot be asked about these states of `spec`, if it cannot."""
        trained, ranges = self.spec, self.spec.network
        if spec.names != trained.names:
            return f"it was trained on the components {', '.join(trained.names)}"
        theirs = _fixed_values(spec)
        for name, value in _fixed_values(trained).items():
            if theirs[name] != value:
                return f"it was trained on one value of {name}, and this is another"
        own = States.of(trained, allowances(trained))
        for index, component in enumerate(trained.components):
            most = ranges.wear_share * component.allowance
            if states.wear[:, index].max() > most * _ROUNDING:
                return f"{component.name} has used more than {ranges.wear_share:.0%} of its allowed wear"
            is_aged = ~np.isnan(states.ages[:, index]) & (states.wear[:, index] + states.ages[:, index] > 0)
            if component.shape_power != 1 and is_aged.any():
                return f"it does not read ages, and the wear of {component.name} depends on its age"
            for name in ("shape_rate", "rate"):
                given, centre = getattr(states, name)[:, index], getattr(own, name)[0, index]
                if reason := _beyond(f"{name} of {component.name}", given, centre, ranges.process_factor):
                    return reason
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
