"""The sentences on faults."""

from functools import lru_cache

from wearwatch.sensors.faults import FaultKind, Faults
from wearwatch.units import amount

_NAMED = 6
_OF_SENSORS = {
    FaultKind.OUTSIDE: "are outside the range that the model learned. Check the unit, the sensor and the asset.",
    FaultKind.FROZEN: "are frozen at one value. Check the sensor and its gateway.",
    FaultKind.MISSING: "are missing. Check the sensor, and its name in the messages.",
    FaultKind.AT_ODDS: "disagree with the other sensors as they never did in training. Check for drift.",
    FaultKind.HASTY: "move far faster with age than in training. Check the unit of the age.",
}
_OF_SAMPLES = {
    FaultKind.GAP: "There was a gap of {size} between samples, so the interval is wider.",
    FaultKind.TOO_OLD: (
        "The age is far above the oldest in the training data, {size}. Check that it counts {unit}s since new."
    ),
    FaultKind.INCREDIBLE: (
        "The model gives a remaining life beyond {size} either way. "
        "Check the units of its readings, and the scaling in its description."
    ),
}


@lru_cache(maxsize=1_024)
def faults_in_words(faults: Faults) -> str:
    sentences = []
    for kind, trouble in _OF_SENSORS.items():
        if names := list(dict.fromkeys(own.sensor or "" for own in faults if own.kind is kind)):
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            sentences.append(f"Readings of {', '.join(names[:_NAMED])}{more} {trouble}")
    sentences += [
        _OF_SAMPLES[own.kind].format(size=amount(own.size or 0.0, own.unit or ""), unit=own.unit)
        for own in faults
        if own.kind in _OF_SAMPLES
    ]
    return " ".join(sentences)
