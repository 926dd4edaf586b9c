"""An asset's remaining life over time, as SVG."""

import io
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import leather
import msgspec

from wearwatch.engine.trend import TrendPoint
from wearwatch.messages import Health
from wearwatch.units import amount

_INK, _BAND = "#24435c", "#c3d3e0"
_HEIGHT = 300

for _part in ("legend", "axis_title", "tick"):
    setattr(leather.theme, f"{_part}_font_family", "system-ui, sans-serif")
    setattr(leather.theme, f"{_part}_font_size", 13)
leather.theme.legend_color = leather.theme.axis_title_color = leather.theme.label_color = "#4b545c"
leather.theme.background_color, leather.theme.tick_color = "#fafbfb", "#e3e6e8"
leather.theme.legend_font_char_width, leather.theme.legend_gap, leather.theme.axis_title_gap = 6, 10, 16
leather.theme.tick_font_char_width = 9


def up_to_date(trend: list[TrendPoint], health: Health) -> list[TrendPoint]:
    """The kept trend is thinned out, so the present estimate is added as its end."""
    if not (trend and health.rul and health.age is not None and health.age > trend[-1].age):
        return trend
    last, life = trend[-1], health.rul
    usage = last.usage + health.age - last.age
    now = {"age": health.age, "usage": usage, "p05": life.p05, "p50": life.p50, "p95": life.p95}
    return [*trend, msgspec.structs.replace(last, number=last.number + 1, ts=None, **now)]


def trend_svg(trend: Sequence[TrendPoint], unit: str, width: int) -> str:
    """It needs two points or more, of different usage."""
    lives: list[list[TrendPoint]] = []
    for point in trend:
        if not lives or point.age <= lives[-1][-1].age:
            lives.append([])
        lives[-1].append(point)
    units = amount(2, unit).partition(" ")[2]
    leather.theme.margin = 20 / width  # A share of the width.
    chart = leather.Chart()
    first, last = min(point.usage for point in trend), max(point.usage for point in trend)
    chart.add_x_scale(first, max(last, first * 1.0001))  # leather finds no ticks in a much narrower span.
    chart.add_y_scale(0, max(point.p95 for point in trend) or 1)
    across = "Age" if all(point.usage == point.age for point in trend) else "Usage, over all lives"
    chart.add_x_axis(name=f"{across} ({units})", tick_formatter=_tick)
    chart.add_y_axis(name=f"Remaining life ({units})", tick_formatter=_tick)
    medians = [row for life in lives for row in (*((own.usage, own.p50) for own in life), (None, None))]
    chart.add_series(leather.Series(medians, name="90% interval"), _Band(lives))
    chart.add_line(medians, name="Median", stroke_color=_INK)
    chart.to_svg(out := io.StringIO(), width, _HEIGHT)
    return out.getvalue()


def _tick(value: float, _index: int, _count: int) -> str:
    return f"{float(value):,.10g}"


class _Band(leather.Shape):  # type: ignore[misc]
    """From the 5% quantile to the 95%, broken where a new life begins."""

    def __init__(self, lives: list[list[TrendPoint]]) -> None:
        self._lives, self._fill_color = lives, _BAND

    def validate_series(self, series: Any) -> None:
        """It draws its own points."""

    def to_svg(self, width: float, height: float, x_scale: Any, y_scale: Any, *_style: Any) -> Element:
        group = Element("g", fill=_BAND, stroke=_BAND, opacity="0.8")
        for life in self._lives:
            outline = [(own.usage, own.p95) for own in life] + [
                (own.usage, own.p05) for own in reversed(life)
            ]
            corners = (
                f"{x_scale.project(x, 0, width):.1f},{y_scale.project(y, height, 0):.1f}" for x, y in outline
            )
            SubElement(group, "polygon", points=" ".join(corners))
        return group
