"""Dated readings into samples, one at a time, as `ingest/intake.py` made them for training."""

import math

from wearwatch.engine.columns import readings_in
from wearwatch.engine.rejections import Cause, Refusal
from wearwatch.engine.state import AssetState, Tally
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.intake import Intake
from wearwatch.ingest.readings import Readings

_LEAST_STEP = 1e-3  # Seconds, between readings that tell no time and arrive together.


class HourMeter:
    """A view of one asset's state. `seconds` is the length of the model's unit."""

    def __init__(self, state: AssetState, intake: Intake, seconds: float, starts_new: bool) -> None:
        self._state, self._intake, self._seconds, self._starts_new = state, intake, seconds, starts_new
        self.is_averaging = bool(intake.every)
        self.tally = state.tally = state.tally or Tally()

    def runs(self, values: dict[str, float]) -> bool:
        """Whether the machine runs at these readings. Asking twice gives the same answer."""
        rule, held = self._intake.rule, self.tally.held
        if rule is None:
            return True
        for column, value in zip(rule.columns, readings_in(values, rule.columns), strict=True):
            if math.isfinite(value) or column not in held:
                held[column] = value
        return bool(rule.holds(held))

    def time_of(self, readings: Readings, now: float | None) -> float:
        last = self.tally.ts
        if last is not None and (readings.ts == last or (readings.ts is None and readings.retained)):
            raise Refusal(Cause.REPEATED, "The sample has counted already.")
        if readings.ts is None:
            return max(now or 0.0, -math.inf if last is None else last + _LEAST_STEP)
        if last is not None and readings.ts < last:
            raise Refusal(Cause.LATE, "The sample is older than the last one.")
        if readings.ts < (self._state.born_at or -math.inf):
            raise Refusal(Cause.LATE, "The sample is from before the asset was replaced.")
        return readings.ts

    def ends_span(self, ts: float) -> bool:
        every, last = self._intake.every, self.tally.ts
        return bool(every and last is not None and ts // every != last // every)

    def count(self, readings: Readings, ts: float, runs: bool, now: float | None) -> Sample | None:
        """The sample that these readings make, unless they are to be averaged or the machine stands."""
        tally, every = self.tally, self._intake.every
        age = self._age_at(ts, runs)
        tally.ts, tally.ran = ts, runs
        if not runs:
            return None
        self._state.age_is_guessed = tally.is_guessed
        if not every:
            return Sample(readings.asset, age, readings.values, readings.ts)
        for name, value in readings.values.items():
            total, count = tally.sums.get(name, (0.0, 0))
            tally.sums[name] = (total + value, count + 1) if math.isfinite(value) else (total, count)
        tally.last, tally.due_at = (age, readings.ts), None if now is None else now + every
        return None

    def close_span(self, asset: str) -> Sample | None:
        tally = self.tally
        if tally.last is None:
            return None
        means = {name: total / count if count else math.nan for name, (total, count) in tally.sums.items()}
        (age, ts), tally.sums, tally.last, tally.due_at = tally.last, {}, None, None
        return Sample(asset, age, means, ts)

    def _age_at(self, ts: float, runs: bool) -> float:
        state, tally, intake = self._state, self.tally, self._intake
        if state.age_anchor is None:
            state.age_anchor, tally.is_guessed = (state.age or 0.0, None), not (self._starts_new or state.age)
        anchor_age, anchor_ts = state.age_anchor
        if anchor_ts is None:
            state.age_anchor = anchor_age, anchor_ts = anchor_age, tally.ts or ts
        if not intake.rule:
            return anchor_age + max(ts - anchor_ts, 0.0) / self._seconds
        if (
            tally.used is None
        ):  # What ran between the event that told the age and the readings can only be reckoned.
            unread = (ts - (intake.usual_step or 0.0) if tally.ts is None else tally.ts) - anchor_ts
            tally.used = anchor_age * self._seconds + intake.duty * max(unread, 0.0)
            # Under an earlier model the age may have been counted by the calendar, and it cannot fall.
            tally.used = max(tally.used, (state.order.last_age or 0.0) * self._seconds)
        if runs:
            tally.used += float(
                intake.running_time(math.inf if tally.ts is None else ts - tally.ts, tally.ran)
            )
        return tally.used / self._seconds
