"""Repair times and availabilities as they would be said."""

import math

from wearwatch.units import duration

__all__ = ["duration", "percent"]


def percent(share: float) -> str:
    """With more decimals the nearer it is to 100%, so that 98.95% does not pass for 99%."""
    decimals = max(1, -math.floor(math.log10(max(1 - share, 1e-9))))
    return f"{100 * share:.{decimals}f}".rstrip("0").rstrip(".") + "%"
