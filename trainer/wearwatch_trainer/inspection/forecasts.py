"""What a spec would have said at each reading of some records, set against what came later.

The chances come from the runtime's own formulas, so what is checked here is what runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.inspection.pace import pace_of
from wearwatch.decisions.inspection.reliability import horizon, poisson_weights, reliability, working_parts
from wearwatch.decisions.inspection.spec import Component, Costs, Spec
from wearwatch.decisions.inspection.states import States, evened
from wearwatch.ingest.wear_records import WearPath

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Forecasts:
    """Pairs of an earlier and a later reading of one unit. Wear is since new."""

    unit: Ints
    age: Floats
    wear: Floats
    later_age: Floats
    later_wear: Floats

    @classmethod
    def of(
        cls, part: Component, paths: Sequence[WearPath], pairs: Sequence[tuple[Ints, Ints]]
    ) -> "Forecasts":
        """`pairs` has the rows of the earlier and later readings of each path. None starts from a failed part."""
        columns = []
        for unit, (path, (start, end)) in enumerate(zip(paths, pairs, strict=True)):
            wear = wear_along(part, path)
            own = [
                0 * start + unit,
                path.ages[start],
                np.maximum(wear[start], 0.0),
                path.ages[end],
                wear[end],
            ]
            columns.append([values[wear[start] < part.allowance] for values in own])
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.unit)


def from_the_first(part: Component, paths: Sequence[WearPath]) -> Forecasts:
    later = [np.arange(1, len(path.ages)) for path in paths]
    return Forecasts.of(part, paths, [(0 * rows, rows) for rows in later])


def from_each(part: Component, paths: Sequence[WearPath], most: int = 9) -> Forecasts:
    """Every pair among at most so many readings of a unit, spread evenly, so that no unit counts for much more."""
    pairs = []
    for path in paths:
        rows = np.unique(np.linspace(0, len(path.ages) - 1, most).round().astype(np.int64))
        start, end = np.triu_indices(len(rows), 1)
        pairs.append((rows[start], rows[end]))
    return Forecasts.of(part, paths, pairs)


def wear_along(part: Component, path: WearPath) -> Floats:
    return np.asarray((path.readings - part.new_reading) * np.sign(part.wear_limit - part.new_reading))


def alone(part: Component, shock_rate: float | None = None) -> Spec:
    """A system of one part, for its chances. Its costs mean nothing."""
    costs = Costs(inspection=1.0, downtime=1.0)
    return Spec(time_unit="unit", shock_rate=shock_rate, costs=costs, components=(part,))


def chances_of_more(spec: Spec, forecasts: Forecasts) -> Floats:
    """The chance that a one-part `spec` gave, at the earlier reading, of a later one beyond what was found."""
    (part,), chances = spec.components, [np.empty(0)]
    for start in range(0, len(forecasts), _ROWS_AT_ONCE):
        _, age, wear, later_age, later_wear = (
            values[start : start + _ROWS_AT_ONCE, None] for values in vars(forecasts).values()
        )
        states, waits = States.of(spec, wear, age), later_age - age
        pace = pace_of(spec, states)
        room = pace.room + evened(spec, later_wear) - evened(spec, np.array([part.allowance]))
        pace = replace(pace, room=room, noise=np.hypot(pace.noise, part.noise_sd))
        weights = poisson_weights(states.shock_rate[:, None] * waits)
        chances.append(1 - (working_parts(spec, pace, waits, weights.shape[2])[0] * weights).sum(axis=(1, 2)))
    return np.concatenate(chances)


def within_band(chances: Floats) -> Bools:
    """The 90% band."""
    return (chances >= 0.05) & (chances <= 0.95)


def ages_at(part: Component, wear: float, levels: Sequence[float]) -> Floats:
    """The ages by which these shares of new parts have reached this wear."""
    spec = alone(msgspec.structs.replace(part, new_reading=0.0, wear_limit=wear))
    new = States.of(spec, [0.0], 0.0)
    ages = float(horizon(spec, new)[0]) * np.linspace(0, 1, 513) ** 2
    failed = 1 - reliability(spec, new, ages[None]).system[0]
    return np.interp(levels, np.maximum.accumulate(failed), ages)
