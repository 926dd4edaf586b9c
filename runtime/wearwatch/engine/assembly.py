"""Samples from readings that come one sensor at a time, or with no age."""

import math

import msgspec

from wearwatch.decisions.policy import SamplingPolicy
from wearwatch.engine.rejections import Cause, Refusal
from wearwatch.engine.state import AssetState, Scan
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.readings import AGE, Readings
from wearwatch.limits import MAX_READINGS_PER_SAMPLE
from wearwatch.units import seconds_per

NO_AGE = (
    "The sample has no 'age' (or 'cycle'), the usage since new, or that is flagged as bad. "
    "Send it, or have it worked out: under "
    '[group.sampling], set age = "count" or "elapsed".'
)


def begins_next_scan(scan: Scan, readings: Readings, policy: SamplingPolicy, now: float | None) -> bool:
    """A scan is over once a sensor reports again, or the time for joining has passed."""
    is_late = _time_of(readings, now) - scan.began_at >= policy.join_seconds
    return is_late or not readings.on_change or any(name in scan.changed for name in readings.values)


def join(state: AssetState, readings: Readings, policy: SamplingPolicy, now: float | None) -> None:
    scan = state.scan = state.scan or Scan()
    at = _time_of(readings, now)
    if readings.retained and all(scan.values.get(name) == value for name, value in readings.values.items()):
        raise Refusal(Cause.REPEATED, "The value has counted already.")
    if scan.values and readings.source != scan.source and readings.source and scan.source:
        raise Refusal(
            Cause.REFUSED,
            f"The nodes {scan.source} and {readings.source} both have this asset. Tell them apart with "
            'sparkplug.asset = "{node}.{device}".',
        )
    if len(scan.values.keys() | readings.values.keys()) > MAX_READINGS_PER_SAMPLE:
        raise Refusal(
            Cause.REFUSED, f"An asset may have {MAX_READINGS_PER_SAMPLE} sensors. Check the topics."
        )
    if not scan.changed:
        scan.began_at, scan.ts, scan.due_at = at, None, None if now is None else now + policy.join_seconds
    if readings.ts is not None:
        scan.ts = max(readings.ts, scan.ts or readings.ts)
        scan.read_at |= dict.fromkeys(readings.values, readings.ts)
    scan.source = readings.source
    scan.values |= readings.values
    scan.changed += readings.values
    scan.good_until |= dict.fromkeys(
        readings.values, math.inf if readings.source else at + policy.hold_seconds
    )


def close_scan(asset: str, scan: Scan) -> Readings:
    """Every sensor's last value, or NaN where that has been held for too long."""
    values = {
        name: value if name == AGE or scan.began_at <= scan.good_until[name] else math.nan
        for name, value in scan.values.items()
    }
    scan.changed, scan.due_at = [], None
    return Readings(asset, values, scan.ts)


def as_sample(
    state: AssetState,
    readings: Readings,
    policy: SamplingPolicy,
    unit: str,
    now: float | None,
    usual_step: float | None = None,
) -> Sample | None:
    """With the age that was sent, or else by the rule. None where it is too soon for another sample.

    With a `usual_step` no model needs the age, and no rule need be set.
    """
    values, order = dict(readings.values), state.order
    age = values.pop(AGE, None)
    if age is None and usual_step and policy.age == "sent":
        _refuse_repeat(state, readings)
        has_times = readings.ts is not None and order.last_ts is not None
        step = ((readings.ts or 0.0) - (order.last_ts or 0.0)) / (seconds_per(unit) or math.inf) * has_times
        age = (state.age or 0.0) + (step if step > 0 else max(usual_step, policy.min_step))
    elif age is None:
        age = _age_by_rule(state, readings, policy, unit, now)
    if not values or (
        order.last_age is not None and 0 <= age - order.last_age <= policy.min_step * (1 - 1e-9)
    ):
        return None
    return Sample(readings.asset, age, values, readings.ts)


def note_true_age(state: AssetState, age: float, ts: float | None) -> None:
    """The rules count on from here. Without a time, from the next sample."""
    state.age_anchor, state.age_is_guessed = (age, ts), False
    if state.tally:
        state.tally.used, state.tally.is_guessed = None, False
    if state.scan and state.scan.values.get(AGE) and not age:
        del state.scan.values[AGE]  # It was the last life's.


def forget_values(state: AssetState) -> None:
    state.scan = state.scan and msgspec.structs.replace(state.scan, values={}, good_until={})


def _age_by_rule(
    state: AssetState, readings: Readings, policy: SamplingPolicy, unit: str, now: float | None
) -> float:
    if policy.age == "sent":
        raise Refusal(Cause.REFUSED, NO_AGE)
    _refuse_repeat(state, readings)
    at = _time_of(readings, now)
    if state.age_anchor is None:
        state.age_anchor, state.age_is_guessed = (
            (state.age or 0.0, None),
            not (policy.starts_new or state.age),
        )
    anchor_age, anchor_ts = state.age_anchor
    if policy.age == "count":
        return (state.age or 0.0) + 1
    if anchor_ts is None:
        state.age_anchor = anchor_age, anchor_ts = anchor_age, at
    age = anchor_age + (at - anchor_ts) / (seconds_per(unit) or math.inf)
    if age < 0:
        raise Refusal(Cause.LATE, "The sample is dated before the asset was new.")
    return age


def _refuse_repeat(state: AssetState, readings: Readings) -> None:
    is_repeated = readings.ts is not None and readings.ts == state.order.last_ts
    if is_repeated or (readings.retained and state.sampled_at is not None):
        raise Refusal(Cause.REPEATED, "The sample has counted already.")


def _time_of(readings: Readings, now: float | None) -> float:
    return (now or 0.0) if readings.ts is None else readings.ts
