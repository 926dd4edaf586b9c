"""Measured figures as text, the same in a terminal and in a report."""

from collections.abc import Mapping, Sequence
from typing import Any

_FORMULA_MARKS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")


def format_figure(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10_000 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(format_figure, value))
    return "-" if value is None else str(value)


def flatten(metrics: Mapping[str, Any], prefix: str = "") -> list[tuple[str, object]]:
    """Nested figures as (dotted name, value)."""
    rows: list[tuple[str, object]] = []
    for name, value in metrics.items():
        rows += (
            flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(f"{prefix}{name}", value)]
        )
    return rows


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few of a user's names, for a sentence."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def as_spreadsheet_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe leads it."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_MARKS) else text
