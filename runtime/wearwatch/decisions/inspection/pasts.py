"""What an asset's logbook tells of each part's past, from which its pace of wear is judged."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from msgspec import structs

from wearwatch.decisions.inspection.logbook import Part
from wearwatch.decisions.inspection.pace import excess_over_forecast, pace_of
from wearwatch.decisions.inspection.planning import state_of
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import Past
from wearwatch.errors import InputError

_SLOWEST_BELIEVED = -2.5  # Of `Pace.oddness`.


def pasts_of(
    spec: Spec, parts: list[Part], readings: list[float], *, is_first_life: bool
) -> tuple[Past, ...]:
    """A part whose reading is far past what was forecast at a recent one goes by its pace since that one."""
    pasts = _whole_pasts(spec, parts, readings, is_first_life)
    if not (depth := max(len(part.recent) for part in parts)):
        return pasts
    state = state_of(spec, readings, pasts=pasts)
    wear, waits = np.zeros((2, depth, len(parts)))
    for column, (own, part) in enumerate(zip(spec.components, parts, strict=True)):
        for row, (reading, seen) in enumerate(part.recent):
            wait = part.seen and part.seen.since(seen, spec.time_unit)
            with suppress(InputError):  # Stored under a spec that read this part on another scale.
                wear[row, column], waits[row, column] = own.wear_at(reading), max(wait or 0.0, 0.0)
    waits[waits > state.ages] = 0.0  # Of the part that it replaced, by an event that came late.
    earlier = replace(
        state.take(np.zeros(depth, dtype=np.int64)),
        wear=wear,
        ages=state.ages - waits,
        watched=np.where(state.watched > waits, state.watched - waits, np.nan),
    )
    excess = np.where(waits > 0, excess_over_forecast(spec, earlier, state.wear, waits), 0.0)
    return tuple(
        structs.replace(
            past, earlier_reading=part.recent[row][0], watched=float(waits[row, column]), has_sped_up=True
        )
        if excess[row, column] > 0
        else past
        for column, (past, part, row) in enumerate(zip(pasts, parts, excess.argmax(axis=0), strict=True))
    )


def _whole_pasts(
    spec: Spec, parts: list[Part], readings: list[float], is_first_life: bool
) -> tuple[Past, ...]:
    """For a part that was not seen to be fitted, there are the readings since its first, and the asset's own age.

    That age is only the most that the part can have. It is taken where it shows a faster pace than the readings
    do, or the fleet. An asset that is its one part is also believed to be slow, within reason.
    """
    told = [_as_told(part, spec.time_unit) for part in parts]
    at_most = [
        part.seen.age
        if part.seen and is_first_life and own.has_own_pace and past.age is None and not part.was_mended
        else None
        for own, part, past in zip(spec.components, parts, told, strict=True)
    ]
    if all(age is None for age in at_most):
        return tuple(told)
    state = state_of(spec, readings, pasts=told)
    ages = np.array([[math.nan if age is None else age for age in at_most]])
    by_readings, by_age = pace_of(spec, state), pace_of(spec, replace(state, ages=ages))
    is_taken = (by_age.rate <= by_readings.rate)[0]
    if len(parts) == 1 and told[0].watched is None:
        is_taken |= by_age.oddness[0] > _SLOWEST_BELIEVED
    return tuple(
        Past(age, is_assumed=True) if taken and age is not None else past
        for past, age, taken in zip(told, at_most, is_taken, strict=True)
    )


def _as_told(part: Part, unit: str) -> Past:
    age, watched = (
        part.seen.since(start, unit) if part.seen and start else None
        for start in (part.installed, part.first_seen)
    )
    if age is not None:
        return Past(max(age, 0.0))
    return Past(earlier_reading=part.first_reading, watched=watched) if watched and watched > 0 else Past()
