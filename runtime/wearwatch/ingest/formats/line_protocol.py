"""InfluxDB's line protocol: `measurement,tag=text field=1.5,other=2i 1767592800000000000`, a point on each line."""

import re
from datetime import tzinfo
from typing import Any

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.formats.frame import Frame, check_count
from wearwatch.ingest.formats.telegraf import metric_frame

# Possessive throughout, so that no text makes them slow.
_BLANK = r"(?:\s++|#[^\n]*+)*+"
_KEY = r"(?:\\.|[^\\,= \n])++"
_TEXT = r"(?:\\.|[^\\, \n])++"
_VALUE = r'"(?:\\[\s\S]|[^\\"])*+"|[^", \r\n]++'
# "s2=641.8 s3=1590" would pass for a measurement and one field, so its name may hold no bare "=".
_START = re.compile(rb"(?:\xef\xbb\xbf)?+" + rf'{_BLANK}(?![\[{{"]){_KEY}(?:,{_TEXT})*+ ++{_KEY}='.encode())
_SKIPPED = re.compile(_BLANK)
_POINT = re.compile(
    rf"({_TEXT})((?:,{_KEY}={_TEXT})*+) ++({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(-?[0-9]++))?+[ \t\r]*+(?:\n|\Z)"
)
_TAG, _FIELD = re.compile(rf"({_KEY})=({_TEXT})"), re.compile(rf"({_KEY})=({_VALUE})")
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,20}[iu]")
_ESCAPE, _STRING_ESCAPE = re.compile(r"\\([,= ])"), re.compile(r'\\(["\\])')
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
_EXAMPLE = "fan,host=edge age=31i,s2=641.8 1767592800000000000"


def fits(payload: bytes) -> bool:
    return _START.match(payload) is not None


def frames(payload: bytes, zone: tzinfo) -> list[Frame]:
    check_count(payload.count(b"\n"))
    text, at, found = payload.decode("utf-8-sig", "replace").removesuffix("\0"), 0, []
    while (skipped := _SKIPPED.match(text, at)) and (at := skipped.end()) < len(text):
        point = _POINT.match(text, at)
        try:
            if point is None:
                raise ValueError
            fields = {_key(key): _value(value) for key, value in _FIELD.findall(point[3])}
        except ValueError:
            number, line = text.count("\n", 0, at) + 1, text[at : at + 100].partition("\n")[0]
            raise InputError(
                f"Line {number}, {excerpt(line)}, is not JSON or InfluxDB line protocol such as {_EXAMPLE}. "
                "There, text goes in double quotes, and a space in a name follows a backslash."
            ) from None
        tags = {_key(key): _unescaped(value) for key, value in _TAG.findall(point[2])}
        ts = payloads.instant(point[4] and float(point[4]), zone)
        found.append(metric_frame(_unescaped(point[1]), tags, fields, ts))
        at = point.end()
    return found


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _key(text: str) -> str:
    return _unescaped(text).strip().casefold()


def _value(text: str) -> Any:
    if text[0] == '"':
        return _STRING_ESCAPE.sub(r"\1", text[1:-1])
    if text[-1] in "iu" and _WHOLE_NUMBER.fullmatch(text):
        return int(text[:-1])
    switch = _BOOLEANS.get(text.lower())
    return float(text) if switch is None else switch
