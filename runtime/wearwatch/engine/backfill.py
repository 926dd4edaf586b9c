"""Samples that come late with their old times, as from a gateway after an outage.

However many there are, they are never taken for a new life or a counter that was set back: their times show that
the asset has moved on.
"""

import math

from wearwatch.engine.batch import Batch
from wearwatch.engine.ordering import NEARLY_NEW
from wearwatch.engine.rejections import Cause, Refusal
from wearwatch.engine.state import AssetState

_LEAST_SAMPLES = 3  # With fewer, it may be their own times that were wrong.
_CLOCK_ERROR_SECONDS = 90_000.0  # A wrong zone, or summer time.
_BURST_SECONDS = 60.0  # Backfill comes faster than this, and a live stream goes on for longer.
_PATIENCE_SECONDS = 600.0  # With nothing but old samples for so long, a clock is probably wrong.


def life_began(state: AssetState) -> float:
    """Only a sample from before this time can be of an earlier life or counter."""
    return max(state.born_at or -math.inf, state.closed_ts or -math.inf)


def is_of_earlier_life(state: AssetState, ts: float | None, age: float | None) -> bool:
    if ts is None or not (state.born_at or state.closed_ts) or ts >= life_began(state):
        return False
    # A replacement is often entered after the new part has begun to run.
    is_young = age is not None and age <= NEARLY_NEW * (state.replaced_at or 0.0)
    return not is_young or ts < (state.closed_ts or -math.inf)


def is_before_this_life(state: AssetState, ts: float | None) -> bool:
    """For a sample with a higher age: of a life that ended before the asset was first heard of."""
    order = state.order
    if ts is None or order.last_ts is None or ts >= order.last_ts - _CLOCK_ERROR_SECONDS:
        return False
    return order.count >= _LEAST_SAMPLES and ts < (order.first_ts or ts)


def refuse_before_this_life(state: AssetState, now: float | None) -> None:
    """Unless nothing else has come for long. The age then goes on, and it is the clock that fell back."""
    if now is None or not has_lasted(state, now, _PATIENCE_SECONDS):
        raise Refusal(Cause.LATE, "The sample is dated before the first of the asset's present life.")
    state.order.first_ts = None


def has_lasted(state: AssetState, now: float | None, seconds: float = _BURST_SECONDS) -> bool:
    """Whether only samples from behind have come for so long, by the daemon's clock."""
    if now is None:
        return True
    order = state.order
    if order.behind_since is None:
        order.behind_since = now
    return now - order.behind_since >= seconds


def refuse_if_before(state: AssetState, ts: float | None, latest: float | None, batch: Batch) -> None:
    """Unless the sender's clock was ahead and has been put right, which only the daemon's own can show."""
    if ts is None or latest is None or ts >= latest:
        return
    now = batch.now
    is_nearer = now is not None and math.isfinite(batch.latest_ts) and abs(ts - now) < latest - now
    if not (has_lasted(state, now) and is_nearer):
        raise late(state, now, "The sample is older than the last one.")
    state.born_at, state.closed_ts = state.born_at and min(state.born_at, ts), None


def refuse_earlier_life(state: AssetState, ts: float | None, age: float | None, batch: Batch) -> None:
    if is_of_earlier_life(state, ts, age):
        try:
            refuse_if_before(state, ts, life_began(state), batch)
        except Refusal:
            raise Refusal(Cause.LATE, "The sample is from before the asset was replaced.") from None


def late(state: AssetState, now: float | None, message: str) -> Refusal:
    state.order.late_in_a_row += now is not None and has_lasted(state, now, _PATIENCE_SECONDS)
    return Refusal(Cause.LATE, message)
