"""A message's time under another key than `ts`, and the mark that a sender puts on stored samples."""

import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from datetime import UTC, tzinfo
from functools import lru_cache
from itertools import islice
from typing import Any

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.limits import MAX_ASSETS

NOT_DATED = (
    "The sample is marked as historical, but has no time older than its arrival, so it does not count. "
    "Send the time of its measurement as 'ts'."
)
_WHEN = r"(time(stamp)?|date(time)?|ts|at|on)"
# The best first: when it was measured, any time, and when it was passed on.
_TIME_NAMES = (
    rf"(source|sampled?|measured|measurement|reading|acquired|acquisition|observed|recorded|collected){_WHEN}",
    rf"t|ts|dt|tst|(event|device|data|local|unix|epoch|iso)?(time(stamp)?|date(time)?)|epoch|utc{_WHEN}?|zeit(stempel)?",
    rf"(server|sent|received|published){_WHEN}",
)
_MARK = re.compile(r"(is)?(historic(al)?|history|backfill(ed)?|(backlog|buffered|replay(ed)?))")
_DATE_AND_CLOCK = re.compile(r"(\d{4}|\d[/.-]\d\d?[/.-]\d\d).*\d:\d\d|\d:\d\d.* \d{4}|\d{8}T\d{4}|Date\(")
# From 2015 to 2100. No machine has run for so many seconds.
_PLAIN_COUNTS = (1_420_070_400.0, 4_102_444_800.0)
_FIRST_SET_CLOCK = 978_307_200.0  # 2001.
_SENDING_SECONDS = 60.0  # A time so near to the arrival may be that of sending.
_MOST_TRIED = 6


@lru_cache(maxsize=4_096)
def time_rank(key: str) -> int | None:
    """None unless a time may stand under this key."""
    word = re.sub(r"[\s._@$-]", "", key[:40])
    spellings = (word, re.sub(r"(utc|iso|ms|us|ns)$", "", word) if len(word) > 5 else word)
    fitting = (
        rank for rank, pattern in enumerate(_TIME_NAMES) for own in spellings if re.fullmatch(pattern, own)
    )
    return next(fitting, None)


@lru_cache(maxsize=4_096)
def may_mark(key: str) -> bool:
    return _mark(key) is not None


def marks_as_stored(key: str, value: object) -> bool:
    """A number under "buffered" may be a count."""
    if not (mark := _mark(key)):
        return False
    word = value.strip().casefold() if isinstance(value, str) else value
    return value is True or word in ("true", "yes") or (not mark[5] and word in (1, "1"))


def plain_instant(value: object, zone: tzinfo = UTC) -> float | None:
    """None for what may be a reading, a duration, a day alone or a time of day alone."""
    count = payloads.number(value)
    if count < _PLAIN_COUNTS[0] or (isinstance(value, str) and count != count and not _has_both(value)):
        return None
    with suppress(InputError):
        ts = payloads.instant(value, zone)
        return ts if count != count or (ts and _PLAIN_COUNTS[0] <= ts < _PLAIN_COUNTS[1]) else None
    return None


def instants_in(members: Iterable[tuple[str, Any]], zone: tzinfo = UTC) -> dict[str, float]:
    """By their keys, the best first. A `date` and a `time` of day make one."""
    timed = dict(islice(((key, own) for key, own in members if time_rank(key) is not None), _MOST_TRIED))
    day, clock = timed.get("date"), timed.get("time")
    if isinstance(day, str) and isinstance(clock, str) and ":" not in day and not _has_both(clock):
        timed["time"] = f"{day} {clock}"
    found = (
        (key, plain_instant(timed[key], zone)) for key in sorted(timed, key=lambda own: time_rank(own) or 0)
    )
    return {key: ts for key, ts in found if ts is not None}


def time_of_stored(times: Iterable[float | None], now: float) -> float | None:
    """The oldest, unless it may be the time of sending. A `now` of 0 is not known."""
    oldest = min((own for own in times if own is not None and own >= _FIRST_SET_CLOCK), default=None)
    return None if oldest is None or _FIRST_SET_CLOCK < now < oldest + _SENDING_SECONDS else oldest


class Counters:
    """Milliseconds of running reach the size of a date in 16 days. They climb there, and a clock that is set leaps."""

    def __init__(self) -> None:
        self._last: dict[Hashable, float] = {}

    def is_one(self, place: Hashable, value: object) -> bool:
        count = payloads.number(value)
        if not count < max(_PLAIN_COUNTS[0], 1.1 * self._last.pop(place, 0.0)):
            return False
        if len(self._last) >= 2 * MAX_ASSETS:
            self._last.clear()
        self._last[place] = count
        return True


def _mark(key: str) -> re.Match[str] | None:
    return _MARK.fullmatch(re.sub(r"[\s._-]", "", key[:40]))


def _has_both(text: str) -> bool:
    return _DATE_AND_CLOCK.search(text[:100]) is not None
