"""Instants, as seconds since 1970 in UTC, from the many ways of writing them."""

import re
import warnings
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from enum import StrEnum
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats, Ints

EARLIEST = -2.3e9
LATEST = 253_402_214_400.0  # The last day that `datetime` can hold.
_PER_SECOND = (1, 1e3, 1e6, 1e9)
_LONGEST_TIME = 60  # Characters.
_NUMERIC_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_CLOCK = re.compile(r"(?: (\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?(?: ?([AP])M)?)?", re.ASCII)
_COMPACT_DATE = re.compile(r"(19|20)\d{6}")
_DOTNET_DATE = re.compile(r"\\?/Date\((\d{1,15})([+-]\d{4})?\)\\?/")  # The count is of UTC, whatever follows.
# JavaScript's and Go's name of the zone, and Java's region, each after an offset that says it all.
_AFTER_OFFSET = re.compile(
    r"([+-]\d\d:?\d\d|(?:GMT|UTC)[+-]\d\d?|\dZ|GMT(?= \()|UTC(?= \())"
    r"(?: ?\(.*\)|\[.*\]| (?:[A-Z]{3,5}|[+-]\d\d(?:\d\d)?)(?: m=\S+)?)$"
)
# dateutil follows POSIX, where GMT+1 lies west of Greenwich. Everything that writes a date means east.
_NAMED_OFFSET = re.compile(r" ?(?:GMT|UTC?) ?([+-])(\d\d?):?(\d\d)?(?![\d:])", re.IGNORECASE)
_LOG_DATE = re.compile(r"^(\d\d/[A-Za-z]{3}/\d{4}):")
_PLC_PREFIX = re.compile(r"^(?:L?DTL?|DATE_AND_TIME)#", re.IGNORECASE)
# In hours. CST, IST and BST each stand for several, and are known only as names of the configured zone.
_ZONE_NAMES = {
    "UTC": 0,
    "GMT": 0,
    "UT": 0,
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
}
_ZONE_NAMES |= {"EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4}
_ZONE_NAMES |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"


def from_epoch(number: float) -> float | None:
    """Seconds, from a count of s, ms, µs or ns. The size tells which, for any date after 1973."""
    for per_second in _PER_SECOND:
        if 0 <= number < 1e11 * per_second:
            return number / per_second
    return None


def from_epochs(numbers: Floats) -> Floats:
    """`from_epoch` of each, with NaN for None."""
    seconds = np.full(len(numbers), np.nan)
    for per_second in reversed(_PER_SECOND):
        np.divide(numbers, per_second, out=seconds, where=(numbers >= 0) & (numbers < 1e11 * per_second))
    return seconds


def are_serial_days(numbers: Floats) -> bool:
    """Whether they are a spreadsheet's dates from 1980 to 2079. As seconds, all would fall on 1 January 1970."""
    return bool(numbers.min() >= 29_221 and numbers.max() < 65_746)


def from_serial_days(days: Floats, zone: tzinfo = UTC) -> Floats:
    if zone is UTC:
        return np.round(86_400 * days) - 86_400 * 25_569
    start = datetime(1899, 12, 30, tzinfo=zone)
    return np.array([(start + timedelta(seconds=round(86_400 * own))).timestamp() for own in days.tolist()])


def parse_instant(text: str, zone: tzinfo = UTC, order: DateOrder | None = None) -> float | None:
    """The instant, or None. A time with no zone is in `zone`. 03/04/2026 needs an `order`."""
    text = text.strip()
    if text[4:5] != "-" and not _COMPACT_DATE.fullmatch(text):
        try:
            return from_epoch(float(text))
        except ValueError:
            pass
    try:
        moment = _to_datetime(text, order, zone)
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, ArithmeticError, OSError, Warning):
        return None
    return seconds if EARLIEST < seconds < LATEST else None


def parse_instants(texts: Sequence[str], zone: tzinfo = UTC, order: DateOrder | None = None) -> Floats:
    """`parse_instant` of each, with NaN for None. Of millions of times, only each hour is parsed as text."""
    micros = np.zeros(len(texts), np.int64)
    if zone is UTC and len(texts) > 50 and "".join(texts).isascii() and max(map(len, texts)) < _LONGEST_TIME:
        texts, micros = _on_the_hour(texts)
    known = {text: _remembered_instant(text, zone, order) for text in set(texts)}
    hours = np.array(list(map(known.__getitem__, texts)), dtype=np.float64)
    return np.where(micros > 0, (hours * 1e6 + micros) / 1e6, hours)


_remembered_instant = lru_cache(maxsize=1 << 15)(parse_instant)


def _on_the_hour(texts: Sequence[str]) -> tuple[list[str], Ints]:
    """The texts with zeros for the :MM, :MM:SS or :MM:SS.ffffff in them, and the microseconds so taken out."""
    width = max(map(len, texts)) + 14
    packed = np.array(texts, dtype=f"S{width}")
    signs = packed.view(np.uint8)
    colons = (signs.reshape(-1, width) == ord(":")).argmax(axis=1) + width * np.arange(len(texts))

    def holds(offset: int, lowest: str, highest: str) -> NDArray[np.bool_]:
        found = signs[colons + offset]
        return np.asarray((found >= ord(lowest)) & (found <= ord(highest)))

    def take_out(offset: int, rows: NDArray[np.bool_], worth: int) -> None:
        places = colons[rows] + offset
        micros[rows] += (signs[places] - ord("0")).astype(np.int64) * worth
        signs[places] = ord("0")

    micros = np.zeros(len(texts), np.int64)
    # An hour follows a space or a T. After anything else the colon may be a zone's or a date's.
    rows = holds(-3, " ", " ") | holds(-3, "T", "T") | holds(-2, " ", " ")
    for offset, worth in ((0, 60_000_000), (3, 1_000_000)):
        rows &= holds(offset, ":", ":") & holds(offset + 1, "0", "5") & holds(offset + 2, "0", "9")
        rows &= ~holds(offset + 3, "0", "9") & holds(-1, "0", "9") & ~holds(-2, "+", "-")
        take_out(offset + 1, rows, 10 * worth)
        take_out(offset + 2, rows, worth)
    rows &= holds(6, ".", ".") | holds(6, ",", ",")
    for offset in range(7, 14):
        rows &= holds(offset, "0", "9")
        take_out(offset, rows, 10 ** (13 - offset) // 10)
    return b"\0".join(packed.tolist()).decode().split("\0"), micros


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """The order of day and month, where some date settles it."""
    for text in texts:
        if date := _NUMERIC_DATE.match(text):
            if int(date[3]) > 12:
                return DateOrder.MONTH_FIRST
            if int(date[1]) > 12 or date[2] == ".":
                return DateOrder.DAY_FIRST
    return None


def needs_date_order(text: str) -> bool:
    date = _NUMERIC_DATE.match(text)
    return date is not None and int(date[1]) != int(date[3])


def format_instant(seconds: float) -> str:
    """RFC 3339 in UTC, with milliseconds only where there are any."""
    minute, milliseconds = divmod(round(1_000 * min(seconds, LATEST)), 60_000)
    second, milliseconds = divmod(milliseconds, 1_000)
    return (
        f"{_format_minute(minute)}{second:02}.{milliseconds:03}Z"
        if milliseconds
        else f"{_format_minute(minute)}{second:02}Z"
    )


@lru_cache(maxsize=256)
def _format_minute(minute: int) -> str:
    """A fleet's samples share their minutes, and `datetime` is slow."""
    return (datetime(1970, 1, 1) + timedelta(minutes=minute)).isoformat(timespec="minutes") + ":"


def _to_datetime(text: str, order: DateOrder | None, zone: tzinfo) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    if count := _DOTNET_DATE.fullmatch(text):
        return datetime.fromtimestamp(int(count[1]) / 1_000, UTC)
    text = _plainly(text)
    if date := _NUMERIC_DATE.match(text):
        order = order or date_order([text])
        if order is None and needs_date_order(text):
            raise ValueError("the order of day and month is not known")
        # dateutil would quietly swap the two where the stated order does not fit.
        if int(date[3] if order is DateOrder.DAY_FIRST else date[1]) > 12:
            raise ValueError("no such month")
    day_first = date is not None and order is DateOrder.DAY_FIRST
    if date and len(date[4]) == 4 and date[4] > "1" and (clock := _CLOCK.fullmatch(text, date.end())):
        hour, minute, second = (int(own or 0) for own in clock.groups()[:3])
        if not clock[5] or hour <= 12:  # The usual ways of the US and of Europe, for which dateutil is slow.
            hour = hour % 12 + 12 * (clock[5] == "P") if clock[5] else hour
            month, day = (int(date[3]), int(date[1])) if day_first else (int(date[1]), int(date[3]))
            return datetime(
                int(date[4]), month, day, hour, minute, second, int((clock[4] or "").ljust(6, "0"))
            )
    from dateutil import parser

    with warnings.catch_warnings():
        warnings.simplefilter("error")  # A zone name that it does not know.
        # It fills in what is left out, so two different defaults show up an incomplete date.
        one, other = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=partial(_named_zone, zone))
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
    if one != other:
        raise ValueError("not a whole date")
    return one


def _plainly(text: str) -> str:
    """Without the ornaments that languages and controllers put on a time."""
    text = _PLC_PREFIX.sub("", " ".join(text.replace("\u2212", "-").split()))
    text = _AFTER_OFFSET.sub(r"\1", _LOG_DATE.sub(r"\1 ", text))
    text = _NAMED_OFFSET.sub(lambda own: f" {own[1]}{own[2]:0>2}{own[3] or '00'}", text)
    return re.sub(r"^(\d{4}-\d\d-\d\d)-(?=\d\d:)", r"\1 ", text)


def _named_zone(zone: tzinfo, name: str | None, offset: int | None) -> tzinfo | int | None:
    """Never by the names of this machine's own zone, as dateutil would."""
    if offset is not None or name is None:
        return offset
    for month in (1, 7):
        usual = datetime(2026, month, 1, tzinfo=zone)
        if usual.tzname() == name:
            return int((usual.utcoffset() or timedelta()).total_seconds())
    if name not in _ZONE_NAMES:
        raise ValueError("no known zone")
    return 3_600 * _ZONE_NAMES[name]
