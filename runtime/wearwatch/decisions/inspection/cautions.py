"""What a plan tells its reader to doubt."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.inspection.pace import FASTER_THAN_THE_FLEET, UNLIKE_THE_FLEET
from wearwatch.decisions.inspection.replacement import failed_parts
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import Past, States, sped_up
from wearwatch.messages import tidy
from wearwatch.units import time_span

_MOST_NAMED = 5


def cautions_for(
    spec: Spec, state: States, readings: Sequence[float], oddness: Floats, pasts: Sequence[Past]
) -> list[str]:
    """The gravest first, as the daemon's advice repeats only that."""
    return [
        *_speed_ups(spec, state, readings, pasts),
        *_cautions(spec, state, readings),
        *_doubts_of_pace(spec, state, oddness, pasts),
    ]


def _cautions(spec: Spec, state: States, readings: Sequence[float]) -> list[str]:
    cautions = [f"{part.name}: {part.caution}" for part in spec.components if part.caution]
    cautions += [
        f"{part.name} reads {reading:g}, far past its limit of {part.wear_limit:g}. Check the unit of the reading."
        for part, reading in zip(spec.components, readings, strict=True)
        if abs(reading - part.new_reading) > 2 * part.allowance
    ]
    guessed = [
        part.name
        for part, wear, age in zip(spec.components, state.wear[0], state.ages[0], strict=True)
        if part.shape_power != 1 and not part.has_own_pace and math.isnan(age) and 0 < wear < part.allowance
    ]
    if guessed:
        cautions.append(f"The age of {listed(guessed)} is not known, so it is taken as typical for the wear.")
    return cautions


def _speed_ups(spec: Spec, state: States, readings: Sequence[float], pasts: Sequence[Past]) -> Iterator[str]:
    for index in np.flatnonzero(sped_up(pasts) & ~failed_parts(spec, state)[0]).tolist():
        part, past, unit = spec.components[index], pasts[index], spec.time_unit
        wear, before, watched = state.wear[0, index], state.earlier_wear[0, index], state.watched[0, index]
        left = watched * (part.allowance - wear) / (wear - before)
        effect = (
            "The plan goes by that pace."
            if part.has_own_pace
            else "The spec has no pace_spread, so the plan does not follow that pace and understates the risk."
        )
        yield (
            f"{part.name} went from {past.earlier_reading:g} to {readings[index]:g} in "
            f"{time_span(tidy(watched), unit)}, far faster than forecast. At that pace it reaches its limit in "
            f"{time_span(tidy(left), unit)}. {effect}"
        )


def _doubts_of_pace(spec: Spec, state: States, oddness: Floats, pasts: Sequence[Past]) -> Iterator[str]:
    is_worn = (spec.each("has_own_pace") > 0) & (state.wear[0] > 0) & ~failed_parts(spec, state)[0]
    is_unknown = np.isnan(state.ages[0]) & np.isnan(state.watched[0])
    oddness = np.where(sped_up(pasts), 0.0, oddness)  # That has a caution of its own.
    for applies, sentence in (
        (
            oddness > FASTER_THAN_THE_FLEET,
            "The wear of {} is too fast for the spec, so the plan goes by its own pace alone. Check the age.",
        ),
        (
            oddness < -UNLIKE_THE_FLEET,
            "The wear of {} is too slow for the spec. Check the age: one that is too high understates the risk.",
        ),
        (
            is_unknown,
            "The age of {} is not known, so the plan allows for any pace in the fleet: a usual part could wait "
            "longer, and a fast one has a higher risk than stated. Give the age.",
        ),
        (
            [past.is_assumed for past in pasts] or False,
            "The age of {} is taken to be the asset's. If it was fitted later, send a 'replaced' event of that time.",
        ),
    ):
        if names := [spec.components[index].name for index in np.flatnonzero(is_worn & applies)]:
            yield sentence.format(
                listed(names if len(names) <= _MOST_NAMED else [*names[: _MOST_NAMED - 1], "others"])
            )


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
