"""The `threshold` section of health, and its sentence in the advice."""

from collections.abc import Sequence

import msgspec

from wearwatch.sensors.contract import Remark
from wearwatch.sensors.threshold.design import Design, Direction
from wearwatch.sensors.threshold.trend import Trend


class ThresholdSection(msgspec.Struct, frozen=True):
    """Where a signal stands on its way to its limit."""

    signal: str
    limit: float
    direction: Direction | None  # Towards the limit. None until a reading shows it, unless it was stated.
    trend: Trend
    level: float | None  # The signal without its noise. None before the first reading.
    pace: float | None  # Its change for each unit of age. None unless it is approaching.


def remark_on(design: Design, details: Sequence[float]) -> Remark:
    """`details` are the trend's place in `Trend`, the side (0 before any reading), the level and the pace."""
    trend, side, level, pace = tuple(Trend)[int(details[0])], details[1], details[2], details[3]
    section = ThresholdSection(
        design.signal,
        design.limit,
        (Direction.RISING if side > 0 else Direction.FALLING) if side else design.direction,
        trend,
        float(f"{level:.6g}") if side else None,
        float(f"{pace:.4g}") if trend is Trend.APPROACHING else None,
    )
    return Remark(section, _sentence(section, is_guessed=design.direction is None))


def _sentence(section: ThresholdSection, is_guessed: bool) -> str:
    if section.level is None:
        return ""
    now, limit = f"{section.signal} is at {_figure(section.level)}", f"its limit of {section.limit:g}"
    if section.trend is Trend.REACHED:
        return f"{now}, and has reached {limit}."
    if section.trend is Trend.APPROACHING:
        return f"{now} and {section.direction} towards {limit}."
    sentence = f"{now}, and shows no trend towards {limit}." if section.trend is Trend.NONE else ""
    if is_guessed and section.direction is Direction.FALLING:
        # Most limits are ceilings, and an asset that starts above one must not pass for healthy in silence.
        sentence += (
            f" {section.signal} started above {section.limit:g}, so that is taken for a lower limit. If it is an "
            "upper one, the asset is past it: train the model with --direction rising."
        )
    return sentence.lstrip()


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
