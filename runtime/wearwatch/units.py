"""Units of age and time. Any word may be a unit; those of the calendar also convert."""

import math
from functools import lru_cache

ROW_UNIT = "sample"  # Of data that tells neither an age nor a time.
DAY = 86_400.0
_SPELLINGS = {
    0.001: ("ms", "millisecond"),
    1.0: ("s", "sec", "second"),
    60.0: ("min", "minute"),
    3_600.0: ("h", "hr", "hour"),
    DAY: ("d", "day"),
    7 * DAY: ("wk", "week"),
    365.25 / 12 * DAY: ("mo", "month"),
    365.25 * DAY: ("y", "yr", "year"),
}
_SECONDS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names}
_SPOKEN_UNITS = ("year", "day", "hour", "minute", "second")


def seconds_per(unit: str) -> float | None:
    """The length of a calendar unit, or None for a unit of usage such as "cycle" or "km"."""
    name = unit.strip().casefold()
    return _SECONDS.get(name) or _SECONDS.get(name.removesuffix("s"))


def conversion_factor(source: str, target: str) -> float | None:
    """What turns an amount of `source` into `target`, or None where they do not convert."""
    source_seconds, target_seconds = seconds_per(source), seconds_per(target)
    if source_seconds and target_seconds:
        return source_seconds / target_seconds
    same_word = source.casefold().removesuffix("s") == target.casefold().removesuffix("s")
    return 1.0 if same_word else None


def spoken(value: float) -> str:
    """A number with no more digits than would be said."""
    if 10 <= value < 999:
        return str(round(value))
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2g}"


def amount(value: float, unit: str) -> str:
    """A value with its unit, as it would be said: "1 cycle", "21 cycles", "3.5 months", "12 s"."""
    number = spoken(value)
    return f"{number} {unit if number == '1' else _plural(unit)}"


def duration(value: float, unit: str) -> str:
    """Time on the clock, in the largest unit of which there are two or more: 0.065 years is "24 days"."""
    if not seconds_per(unit):
        return amount(value, unit)
    lengths = {name: value * (conversion_factor(unit, name) or 0.0) for name in _SPOKEN_UNITS}
    chosen = next((name for name, length in lengths.items() if length >= 2), "second")
    return amount(lengths[chosen], chosen)


def time_span(value: float, unit: str) -> str:
    """As `amount`, so that 9,000 running hours stay hours, but a fraction of a calendar unit as a `duration`."""
    return duration(value, unit) if 0 < value < 1 else amount(value, unit)


def deadline(value: float, unit: str) -> str:
    """As `amount`, but to three digits and never rounded up: 24.6 must not be said as 25."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2) if value > 0 else 1.0
    number = f"{math.floor(value / step + 1e-9) * step:,.12g}"
    return f"{number} {unit if number == '1' else _plural(unit)}"


@lru_cache(maxsize=64)
def _plural(unit: str) -> str:
    return unit if len(unit) <= 2 or unit.endswith("s") or unit in ("min", "sec") else f"{unit}s"
