"""Numbers as people write them: decimal commas, grouped thousands, and words for "no reading"."""

import math
import re
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
_MAY_SETTLE_MARK = re.compile(rf"(?!{_EITHER_WAY.pattern}$)[^:.,]*[.,][^:]*$")
# What historians, OPC servers and spreadsheets write where a reading should be, without spaces or signs.
_NO_READING = re.compile(
    r"(bad|uncertain|comm(s|unications?)?(fail|err|loss|lost)|nogood).*|(io)?time(d)?out|shutdown|intfshut"
    r"|ptcreated|scanoff|(calc|sensor|device|equip|input|io)?(fail(ed|ure)?|fault|err(or)?)|calcoff|configure"
    r"|(over|under)(range|flow)|outofrange|outofserv(ice)?|no(data|sample|result|value|signal)|notconnect(ed)?"
    r"|disconnected|offline|arcoffline|unitdown|invalid(data|float)?|questionable|unknown|undefined|unavailable"
    r"|notavailable|tagnotfound|accdenied|stale|nat"
)
_SWITCHES = dict.fromkeys(("on", "true", "yes", "running", "run", "started", "open", "active"), 1.0)
_SWITCHES |= dict.fromkeys(("off", "false", "no", "stopped", "stop", "closed", "inactive"), 0.0)
_PARSED = np.dtype([("value", np.float64), ("kind", np.uint8)])


class Kind(IntEnum):
    """What a cell in a column of readings holds."""

    NUMBER = 0
    BLANK = 1
    MISSING = 2  # A word that any table may have for it, such as "n/a".
    FAULT = 3  # A historian's reason for having no reading, such as "I/O Timeout".
    SWITCH = 4  # "On" or "Off", with the value 1 or 0.
    TEXT = 5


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
    for cell in filter(_MAY_SETTLE_MARK.match, cells):
        readable = [decimal for decimal in ".," if parse_number(cell, decimal) is not None]
        if len(readable) == 1:
            return readable[0]
    return None


@lru_cache(maxsize=1024)
def parse_cell(text: str, decimal: str = ".", missing: tuple[str, ...] = ()) -> tuple[float, Kind]:
    """`missing` are the user's own words for no reading, in lower case."""
    word = text.casefold()
    if word in ("", "nan"):
        return math.nan, Kind.BLANK
    value = math.nan if word in missing else parse_number(text, decimal)
    if value is not None:
        value = math.nan if value in map(_float_or_nan, missing) else value
        return value, Kind.MISSING if math.isnan(value) else Kind.NUMBER
    if word in _SWITCHES:
        return _SWITCHES[word], Kind.SWITCH
    is_fault = re.match(r"#[a-z]|#+$|\*+$|\?+$", word) or _NO_READING.fullmatch(re.sub(r"[\W_]", "", word))
    return math.nan, Kind.FAULT if is_fault else Kind.TEXT


def parse_cells(cells: Sequence[str], decimal: str, missing: tuple[str, ...] = ()) -> NDArray[Any]:
    """`parse_cell` of each, as records of "value" and "kind". Plain numbers take a short cut."""
    joined = "\0".join(cells)
    if decimal == ",":
        joined = joined.replace(".", "?").replace(",", ".")
    plain = joined.replace("_", "?").split("\0") if decimal == "," or "_" in joined else cells
    try:
        values = np.fromiter(map(float, plain), np.float64, len(cells))
    except ValueError:
        values = np.fromiter(map(_float_or_nan, plain), np.float64, len(cells))
    parsed = typed_cells(values, missing)
    for row in np.flatnonzero(parsed["kind"]).tolist():
        parsed[row] = parse_cell(cells[row], decimal, missing)
    return parsed


def typed_cells(values: NDArray[Any], missing: tuple[str, ...] = ()) -> NDArray[Any]:
    """As `parse_cells`, for cells that are numbers already."""
    parsed = np.zeros(len(values), _PARSED)
    parsed["value"] = values
    parsed["kind"][np.isnan(values)] = Kind.BLANK
    parsed[np.isinf(values) | np.isin(values, [_float_or_nan(own) for own in missing])] = (
        math.nan,
        Kind.MISSING,
    )
    return parsed


def _float_or_nan(text: str) -> float:
    try:
        return float(text) if text else math.nan
    except ValueError:
        return math.nan
