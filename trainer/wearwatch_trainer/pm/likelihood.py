"""The likelihood of a log under minimal repair and imperfect PM (the paper's Eq. 9, for both of Kijima's types)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.event_logs import Entry, Record


@dataclass(frozen=True)
class Parameters:
    """A hazard up to its level, whose best value has a closed form."""

    shape: float = 1.0
    early_shape: float | None = None  # Of a bathtub's second term...
    early_odds: float = 1.0  # ...and its expected failures over the first's, at the reference age.
    restoration: float = 1.0
    kijima: int = 2  # A PM takes its share off the age since the last PM (1), or off the whole age (2).
    risk_after_failure: float = 0.0


class Stretches:
    """A log cut at every event, into stretches in which the effective age just grows.

    Ages are in units of `reference_age`, so that a log gives the same fit in hours and in seconds.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self.reference_age = float(np.median([record.end for record in records if record.end > 0] or [1.0]))
        # A cycle runs from one PM or replacement to the next: its length, and the depth of the PM before it.
        self._cycles: list[tuple[float, float | None]] = []
        rows = [row for index, record in enumerate(records) for row in self._cut(index, record)]
        columns = np.array(rows, dtype=np.float64).reshape(-1, 7).T
        self.record, self._cycle = columns[0].astype(np.int64), columns[1].astype(np.int64)
        self.begins, self.ends = columns[2], columns[3]  # In the log's own ages.
        self._since_pm = (columns[2:4] - columns[4]) / self.reference_age
        self.failures, self.after_failure = columns[5], columns[6]
        self.total_failures = int(self.failures.sum())
        # Failures that come several at once tell less than as many apart: variances grow by this factor.
        self.dispersion = max(float(self.failures @ self.failures) / max(self.total_failures, 1), 1.0)
        self.has_pm = any(self._cycles[cycle][1] for cycle in set(self._cycle.tolist()))
        self._cached: tuple[tuple[float, int], Floats] | None = None

    def ages(self, restoration: float, kijima: int) -> Floats:
        """The effective age at which each stretch begins and ends [2, n]."""
        if self._cached is None or self._cached[0] != (restoration, kijima):
            starts, start, length = [], 0.0, 0.0
            for next_length, depth in self._cycles:
                if depth is None:
                    start = 0.0
                else:
                    kept = 1 - restoration * depth
                    start = start + kept * length if kijima == 1 else kept * (start + length)
                starts.append(start)
                length = next_length
            self._cached = (restoration, kijima), np.array(starts)[self._cycle] + self._since_pm
        return self._cached[1]

    def exposure(self, parameters: Parameters, up_to: float | None = None) -> Floats:
        """The failures expected in each stretch at a level of 1, as far as the log's age `up_to`."""
        ages = self.ages(parameters.restoration, parameters.kijima)
        if up_to is not None:
            run = (np.clip(up_to, self.begins, self.ends) - self.begins) / self.reference_age
            ages = np.array([ages[0], ages[0] + run])
        grown = sum(weight * (ages[1] ** shape - ages[0] ** shape) for weight, shape in terms_of(parameters))
        return np.asarray(grown * (1 + parameters.risk_after_failure * self.after_failure))

    def level(self, parameters: Parameters) -> float:
        return self.total_failures / float(self.exposure(parameters).sum())

    def log_likelihood(self, parameters: Parameters, level: float | None = None) -> float:
        """At the given level, or else at the best."""
        exposure, count = float(self.exposure(parameters).sum()), self.total_failures
        level = count / exposure if level is None else level
        failed = self.failures > 0
        ages = self.ages(parameters.restoration, parameters.kijima)[1, failed]
        hazard = sum(weight * shape * ages ** (shape - 1) for weight, shape in terms_of(parameters))
        hazard = hazard * (1 + parameters.risk_after_failure * self.after_failure[failed])
        at_failures = float(self.failures[failed] @ np.log(np.maximum(hazard, 1e-300)))
        return at_failures + count * math.log(level / self.reference_age) - level * exposure

    def _cut(self, index: int, record: Record) -> list[tuple[float, ...]]:
        rows: list[tuple[float, ...]] = []
        cycle_began, reached, has_failed = 0.0, record.start, False
        depth: float | None = None
        events = zip(record.ages.tolist(), record.entries.tolist(), record.restorations.tolist(), strict=True)
        for age, entry, stated in [*events, (record.end, Entry.END, math.nan)]:
            if entry == Entry.RESTORED or (entry == Entry.PM and stated == 0):
                continue
            if age > reached:
                rows.append((index, len(self._cycles), reached, age, cycle_began, 0, has_failed))
                reached = age
            if entry == Entry.FAILURE:
                if age > record.start:
                    rows[-1] = (*rows[-1][:5], rows[-1][5] + 1, rows[-1][6])
                has_failed = True
            else:
                self._cycles.append(((age - cycle_began) / self.reference_age, depth))
                cycle_began, has_failed = age, False
                depth = (1.0 if math.isnan(stated) else stated) if entry == Entry.PM else None
        return rows


def terms_of(parameters: Parameters) -> list[tuple[float, float]]:
    """The weight and shape of each power law."""
    early = [] if parameters.early_shape is None else [(parameters.early_odds, parameters.early_shape)]
    return [(1.0, parameters.shape), *early]
