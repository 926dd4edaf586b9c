"""The `threshold` section of health, and its sentence in the advice."""

from collections.abc import Iterator
from typing import NamedTuple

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


class Details(NamedTuple):
    """One row of `Prognosis.details`."""

    trend: float  # Its place in `Trend`.
    side: float  # 0 before any reading.
    level: float
    pace: float
    excess: float = -1.0  # How far past the limit a reading is that awaits the next. Below 0 with none.
    leap: float = 0.0
    left_out: float = 0.0
    is_just_cleaned: float = 0.0


def idle_in_words(design: Design) -> str:
    return (
        f"Readings of {design.signal} are much further from its limit than when new, as from a stopped machine or a "
        "dead sensor, and are left out. If the asset was renewed, send a 'replaced' event."
    )


def remark_on(design: Design, details: Details) -> Remark:
    trend, side, level, pace = tuple(Trend)[int(details.trend)], details.side, details.level, details.pace
    section = ThresholdSection(
        design.signal,
        design.limit,
        (Direction.RISING if side > 0 else Direction.FALLING) if side else design.direction,
        trend,
        float(f"{level:.6g}") if side else None,
        float(f"{pace:.4g}") if trend is Trend.APPROACHING else None,
    )
    sentences = _sentence(section, is_guessed=design.direction is None), *_caveats(section, details)
    return Remark(section, " ".join(filter(None, sentences)))


def _caveats(section: ThresholdSection, details: Details) -> Iterator[str]:
    signal = section.signal
    if details.left_out:
        yield f"The latest reading of {signal} is left out: it looks like a stop or a dead sensor."
    if section.level is None or section.trend is Trend.REACHED:
        return
    if details.excess >= 0:
        reading = _figure(section.limit + details.side * details.excess)
        yield (
            f"The latest reading of {signal}, {reading}, is {'past' if details.excess else 'at'} its limit of "
            f"{section.limit:g}, and awaits the next to confirm it."
        )
    if details.is_just_cleaned:
        yield f"{signal} has just moved back from its limit, which is taken for a cleaning."
    if details.leap:
        left = abs(section.limit - section.level)
        yield (
            f"{signal} has jumped by {_figure(details.leap)} towards its limit, and is {_figure(left)} short of it. "
            "Find the cause: another jump cannot be foreseen."
        )


def _sentence(section: ThresholdSection, is_guessed: bool) -> str:
    if section.level is None:
        return ""
    now, limit = f"{section.signal} is at {_figure(section.level)}", f"its limit of {section.limit:g}"
    if section.trend is Trend.REACHED:
        is_short = (section.level < section.limit) == (section.direction is Direction.RISING)
        if is_short and section.level != section.limit:
            return f"{now}, which is within its noise of {limit}, so it counts as having reached it."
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
