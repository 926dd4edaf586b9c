"""Numbers as people write them: decimal commas, grouped thousands, and words for "no reading"."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {
        "",
        "-",
        "--",
        "\u2013",
        "\u2014",
        ".",
        "?",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "null",
        "none",
        "nil",
        "missing",
    }
    | {"bad", "no data", "#value!", "#div/0!", "#num!", "#nv", "\\n"}
)
_TIDY = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\uff0e": "."}
)
_SPACED = re.compile(r"[+-]?\d{1,3}([ ']\d{3})+([.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The value; NaN for a missing or infinite one; None where the text is no number."""
    if is_missing(text):
        return math.nan
    text = text.translate(_TIDY).strip().removeprefix("'")
    if _SPACED.fullmatch(text):
        text = text.replace(" ", "").replace("'", "")
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace("," if decimal == "." else ".", "")
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    try:
        value = float(text)
    except ValueError:
        return None
    if "_" in text:
        return None
    return value if math.isfinite(value) else math.nan


def is_number(text: str) -> bool:
    return not is_missing(text) and any(parse_number(text, decimal) is not None for decimal in ".,")


def reads_either_way(text: str) -> bool:
    """True for 1,234 and 1.234, whose mark may be a decimal point or may group thousands."""
    return _EITHER_WAY.fullmatch(text.translate(_TIDY)) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "," in cell or "." in cell:
            readable = [decimal for decimal in ".," if parse_number(cell, decimal) is not None]
            if len(readable) == 1:
                return readable[0]
    return None
