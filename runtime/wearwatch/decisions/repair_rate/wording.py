"""Repair times and availabilities as they would be said."""

import math

from wearwatch.units import amount, conversion_factor

_SPOKEN_UNITS = ("year", "day", "hour", "minute", "second")


def duration(value: float, unit: str) -> str:
    """In the largest unit of which there are two or more: 0.065 years is "24 days"."""
    lengths = {spoken: value * (conversion_factor(unit, spoken) or 0.0) for spoken in _SPOKEN_UNITS}
    chosen = next((spoken for spoken, length in lengths.items() if length >= 2), "second")
    return amount(lengths[chosen], chosen)


def percent(share: float) -> str:
    """With more decimals the nearer it is to 100%, so that 98.95% does not pass for 99%."""
    decimals = max(1, -math.floor(math.log10(max(1 - share, 1e-9))))
    return f"{100 * share:.{decimals}f}".rstrip("0").rstrip(".") + "%"
