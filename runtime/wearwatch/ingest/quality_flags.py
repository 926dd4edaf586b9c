"""A sender's word or code for whether readings can be trusted, in the spellings of OPC DA, OPC UA and gateways."""

import re
from collections.abc import Collection
from enum import IntEnum, auto
from functools import lru_cache
from typing import Any

from wearwatch.ingest import payloads
from wearwatch.ingest.numbers import Kind, parse_cell
from wearwatch.ingest.readings import InputConfig
from wearwatch.limits import MAX_NAME_LENGTH


class Flag(IntEnum):
    QUALITY = auto()  # As in OPC DA: 192 is good and 0 is bad.
    Q = auto()  # The same, unless it is a flow.
    STATUS_CODE = auto()  # As in OPC UA: 0 is good.
    STATUS = auto()  # The same, unless it is the machine's or an alarm's.
    VALID = auto()
    INVALID = auto()


_NAMES = {
    Flag.QUALITY: r"(opc|data|value|tag)?qual(ity|ities)?(code|flag|status|string|text)?|validity",
    Flag.Q: "q",
    Flag.STATUS_CODE: r"(opc)?(ua)?statuscodes?|(opc|ua|opcua)status",
    Flag.STATUS: "status",
    Flag.VALID: r"(is)?(good|valid)",
    Flag.INVALID: r"(is)?(bad|invalid|questionable|stale|substituted)",
}
_OF_ONE_SENSOR = re.compile(r"(.+?)(?:[._/ -]?(quality|status_?code|status)|[._/](q|valid))")
_CODE_KEYS = ("code", "symbol", "validity")
_GOOD_WORDS = re.compile(r"good.*|ok(ay)?|true|valid|normal|high|excellent|g|yes")
_HEX_CODE = re.compile(r"(?:^|\()0x([0-9a-f]{1,8})\)?$")  # Telegraf writes "OK (0x0)".
_DA_GOOD = range(192, 220)
_DA_NOT_GOOD = frozenset((*range(0, 33, 4), 64, 68, 80, 84, 88, 500))  # 500 is Sparkplug's "stale".
_UA_UNCERTAIN = 1 << 30  # The two highest of 32 bits are the severity.
_UA_INFO_BITS = range(0x400, 0x800)


def flag_named(key: str) -> Flag | None:
    return _flag_named(key) if len(key) < 24 else None


@lru_cache(maxsize=4_096)
def _flag_named(key: str) -> Flag | None:
    word = re.sub(r"[\s._-]", "", key)
    return next((flag for flag, pattern in _NAMES.items() if re.fullmatch(pattern, word)), None)


@lru_cache(maxsize=4_096)
def flag_of_sensor(key: str) -> tuple[str, Flag] | None:
    """For a name such as `s2_quality`."""
    match = _OF_ONE_SENSOR.fullmatch(key)
    flag = match and flag_named(match[2] or match[3])
    return (match[1], flag) if match and flag else None


def is_code(members: Collection[str]) -> bool:
    """OPC UA writes a status as {"Code": 2156724224, "Symbol": "BadSensorFailure"}, and Good as {}."""
    return not members or any(key in members for key in _CODE_KEYS)


class Qualities:
    def __init__(self, config: InputConfig) -> None:
        is_set = config.good_quality != InputConfig().good_quality
        self._listed = {"true", *map(_word, config.good_quality)} if is_set else None
        self._known_verdict = lru_cache(maxsize=1_024, typed=True)(self._verdict)

    def trusts(self, tag: dict[str, Any]) -> bool:
        """For an object that holds one value."""
        for key, own in tag.items():
            if (flag := flag_named(key)) and self.is_good(flag, own, is_sure=True, is_own=True) is False:
                return False
        return True

    def is_good(self, flag: Flag, value: object, *, is_sure: bool, is_own: bool = False) -> bool | None:
        """None where it says nothing of the readings.

        Unless it `is_sure` to be a flag it may be a sensor, and only a known code counts. One that `is_own` is
        about a single reading, and so not about the machine.
        """
        if isinstance(value, dict):
            members = payloads.fields(value, "")
            value = next((members[key] for key in _CODE_KEYS if members.get(key) is not None), None)
            flag = Flag.STATUS_CODE if flag is Flag.STATUS or "symbol" in members else flag
        verdict = self._known_verdict if isinstance(value, int) else self._verdict
        return verdict(flag, value, is_sure, is_own)

    def _verdict(self, flag: Flag, value: object, is_sure: bool, is_own: bool) -> bool | None:
        word = _word(value)
        if not word:
            return None
        code = int(word) if re.fullmatch(r"-?[0-9]{1,12}", word) else None
        if flag in (Flag.VALID, Flag.INVALID):
            said = {"true": True, "yes": True, "false": False, "no": False}.get(word)
            said = bool(code) if is_sure and code in (0, 1) else said
            return None if said is None else said == (flag is Flag.VALID)
        if self._listed and word in self._listed:
            return True
        if hexadecimal := _HEX_CODE.search(word):
            code = int(hexadecimal[1], 16)
            if word.endswith(")"):
                return code < _UA_UNCERTAIN
        if code is not None:
            return self._by_code(flag, code, is_sure)
        if isinstance(value, bool) and not is_sure and flag is not Flag.QUALITY and flag is not Flag.Q:
            return None
        return self._by_word(flag, word, is_own)

    def _by_code(self, flag: Flag, code: int, is_sure: bool) -> bool | None:
        if flag is Flag.Q and not is_sure:
            return None
        if _UA_UNCERTAIN <= abs(code) < 1 << 32:  # Signed, a bad code is negative.
            return False
        if flag is Flag.STATUS:
            return None
        if flag is Flag.STATUS_CODE:
            is_good = code in (0, 200) or code in _DA_GOOD or code in _UA_INFO_BITS or code >= 1 << 16
            return is_good if is_sure or code == 0 else None
        if not (is_sure or code in _DA_NOT_GOOD or code == _DA_GOOD[0]):
            return None
        return not self._listed and (code == 1 or code in _DA_GOOD)

    def _by_word(self, flag: Flag, word: str, is_own: bool) -> bool | None:
        if word.startswith(("bad", "uncertain", "statusbad", "statusuncertain")):
            return False
        is_good, kind = bool(_GOOD_WORDS.fullmatch(word.removeprefix("status"))), parse_cell(word)[1]
        if kind is Kind.NUMBER:
            return False if is_own and flag is not Flag.STATUS else None
        if flag is Flag.STATUS or (flag is Flag.STATUS_CODE and not is_own):
            return False if is_own and kind is Kind.FAULT else is_good or None
        if flag is Flag.Q and not is_own and kind is Kind.MISSING:
            return None
        return is_good and not (self._listed and flag is not Flag.STATUS_CODE)


def _word(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value[-MAX_NAME_LENGTH:].strip().casefold().removesuffix(".0")
    number = payloads.number(value)
    return "" if number != number else repr(number).removesuffix(".0")
