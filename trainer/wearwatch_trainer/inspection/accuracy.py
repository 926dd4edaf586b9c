"""States within the network's ranges, and how well it answers on those that it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.inspection.solver import price, solve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances, evened, shape_powers, typical_ages
from wearwatch.errors import InputError

UNSEEN_STATES = 2_000
# No training seed leads to the stream of random numbers that a model is measured on.
_TRAINING_STREAM, _UNSEEN_STREAM = 1, 2
_MOST_DRAWS = 20
_FEW_PARTS = 5


@dataclass(frozen=True)
class Accuracy:
    best: Floats  # The solver's intervals...
    proposed: Floats  # ...and the network's.
    extra_cost: Floats  # Of following the network, as a share of the lowest cost rate.
    left_out: int  # States at which no interval pays, so that there is none to compare.

    @property
    def metrics(self) -> dict[str, float]:
        unexplained = np.sum((self.proposed - self.best) ** 2) / np.sum((self.best - self.best.mean()) ** 2)
        return {
            "states": len(self.best),
            "states_with_no_interval": self.left_out,
            "r2": float(1 - unexplained),
            "extra_cost_mean": float(self.extra_cost.mean()),
            "extra_cost_p99": float(np.quantile(self.extra_cost, 0.99)),
            "extra_cost_max": float(self.extra_cost.max()),
        }


def suits_the_paper(spec: Spec) -> bool:
    """Whether the paper's perceptron can learn it: a few parts, whose wear alone tells their future."""
    is_plain = all(part.is_plain and part.shape_power == 1 for part in spec.components)
    return is_plain and len(spec.components) <= _FEW_PARTS


def training_states(spec: Spec, count: int, seed: int) -> States:
    """The whole range, with more of what is usual in service: new parts, and little wear all round."""
    random = np.random.default_rng([_TRAINING_STREAM, seed])
    states = _evenly_over_ranges(spec, count, random)
    scale = np.minimum(random.uniform(0.0, 3.0, (count, 1)), 1.0)
    wear = np.minimum(states.wear * 1.03, spec.network.wear_share * allowances(spec))
    return _with_pasts(spec, replace(states, wear=wear * scale * (random.random(wear.shape) > 0.1)), random)


def measure_network(
    spec: Spec, intervals: Callable[[States], Floats], count: int = UNSEEN_STATES
) -> Accuracy:
    """On `count` states at which an interval pays, drawn evenly over the ranges of wear and of the parameters."""
    random = np.random.default_rng([_UNSEEN_STREAM, 0])
    rounds, drawn, lacking = [], 0, count
    while lacking and drawn < _MOST_DRAWS * count:
        states = _with_pasts(spec, _evenly_over_ranges(spec, lacking, random), random)
        best = solve(spec, states)
        if (rows := np.flatnonzero(best.interval)).size:
            proposed = intervals(states.take(rows))
            cost = price(spec, states.take(rows), proposed).cost_rate
            # Past a risk limit the cost falls. That is no gain, and it must not hide losses elsewhere.
            rounds.append((best.interval[rows], proposed, np.abs(cost / best.cost_rate[rows] - 1)))
        drawn, lacking = drawn + lacking, lacking - rows.size
    if count - lacking < 2:
        raise InputError(
            "Hardly any state within the network's ranges has an interval. Lower network.wear_share."
        )
    best_intervals, proposed, extra_cost = map(np.concatenate, zip(*rounds, strict=True))
    return Accuracy(best_intervals, proposed, extra_cost, drawn - len(proposed))


def _with_pasts(spec: Spec, states: States, random: np.random.Generator) -> States:
    """Ages from those of very fast units to those of very slow ones. Some are not known."""
    if suits_the_paper(spec):
        return states
    shapes = evened(spec, states.wear) * states.rate
    scatter = np.sqrt(spec.each("pace_spread") ** 2 + spec.each("fit_error.pace") ** 2 + 1 / (shapes + 1))
    slowness = np.exp(np.minimum(scatter, 0.7) * random.uniform(-3, 3, shapes.shape))
    is_unknown = random.random(shapes.shape) < random.choice([0.0, 0.0, 0.0, 0.3, 1.0], (len(states), 1))
    ages = typical_ages(spec, states) * slowness ** (1 / shape_powers(spec))
    return replace(states, ages=np.where(is_unknown, np.nan, ages))


def _evenly_over_ranges(spec: Spec, count: int, random: np.random.Generator) -> States:
    ranges, shape = spec.network, (count, len(spec.components))
    states = States.of(spec, random.random(shape) * ranges.wear_share * allowances(spec))
    if shape[1] > _FEW_PARTS:  # Or else one of so many would always be near its limit.
        states = replace(states, wear=states.wear * np.sqrt(random.random((count, 1))))
    return replace(
        states,
        shape_rate=states.shape_rate * ranges.process_factor ** random.uniform(-1, 1, shape),
        rate=states.rate * ranges.process_factor ** random.uniform(-1, 1, shape),
        shock_rate=states.shock_rate * ranges.shock_factor ** random.uniform(-1, 1, count),
    )
