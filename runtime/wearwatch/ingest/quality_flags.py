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
    GOOD = auto()  # The same two, unless they count parts.
    BAD = auto()
    ERROR = auto()  # Why a reading failed, unless it is the machine's fault or a controller's deviation.


_NAMES = {
    Flag.QUALITY: r"(opc|data|value|tag)?qual(ity|ities)?(code|flag|status|string|text)?|validity",
    Flag.Q: "q",
    Flag.STATUS_CODE: r"(opc)?(ua)?statuscodes?|(opc|ua|opcua)status",
    Flag.STATUS: "status",
    Flag.VALID: r"(is|data)?valid|isgood",
    Flag.INVALID: r"(is)?(invalid|questionable|stale|substituted)|isbad",
    Flag.GOOD: "good",
    Flag.BAD: "bad",
    Flag.ERROR: r"(read)?err(ors?)?(msg|message|text)?|exception",
}
_OF_ONE_SENSOR = re.compile(r"(.+?)(?:[._/ -]?(quality|status_?code|status)|[._/](q|valid|err(?:or)?))")
# After these, `_q` is a flow or a quadrature axis.
_HAS_A_Q = re.compile(
    r"(.*[._/ -])?((pump|fan|motor|valve|blower|compressor|current|voltage)[_ -]?\d*|[iuv])"
)
# Words for a failure to read, as against "fault" or "shutdown", which may be the machine's own state.
_NOT_READ = re.compile(
    r"(comm(s|unications?)?|conn(ection)?|link|read|sensor|io)(fail|err|fault|los[st]|down|refused)|time(d)?out"
    r"|disconnected|notconnected|offline|unreachable|no(data|response|signal|comm|connection)|^stale|^invalid(data)?$"
)
_NO_ERROR = re.compile(r"no(ne|err(or)?)?|null|nil|na|false|success|")
_CODE_KEYS = ("code", "symbol", "validity")
_GOOD_WORDS = re.compile(r"good.*|ok(ay)?|true|valid|normal|high|excellent|g|yes")
_HEX_CODE = re.compile(r"(?:^|\()0x([0-9a-f]{1,8})\)?$")  # Telegraf writes "OK (0x0)".
_DA_GOOD = range(192, 220)
_DA_NOT_GOOD = frozenset((*range(0, 33, 4), 64, 68, 80, 84, 88, 500))  # 500 is Sparkplug's "stale".
_IGNITION_NOT_GOOD = range(512, 528)
_UA_UNCERTAIN = 1 << 30  # The two highest of 32 bits are the severity.
_UA_INFO_BITS = range(0x400, 0x800)


def flag_named(key: str) -> Flag | None:
    return _flag_named(key) if len(key) < 24 else None


def is_flag(key: str, value: object) -> bool:
    """A number under "error" is a reading."""
    flag = flag_named(key)
    return flag is not None and not (flag is Flag.ERROR and type(value) in (int, float))


@lru_cache(maxsize=4_096)
def _flag_named(key: str) -> Flag | None:
    word = re.sub(r"[\s._-]", "", key)
    return next((flag for flag, pattern in _NAMES.items() if re.fullmatch(pattern, word)), None)


@lru_cache(maxsize=4_096)
def flag_of_sensor(key: str) -> tuple[str, Flag] | None:
    """For a name such as `s2_quality`."""
    match = _OF_ONE_SENSOR.fullmatch(key)
    flag = match and flag_named(match[2] or match[3])
    if not (match and flag) or (flag is Flag.Q and key.endswith("_q") and _HAS_A_Q.fullmatch(match[1])):
        return None
    return match[1], flag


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
            value = members.get("message", value) if flag is Flag.ERROR else value
        verdict = self._known_verdict if isinstance(value, int) else self._verdict
        return verdict(flag, value, is_sure, is_own)

    def _verdict(self, flag: Flag, value: object, is_sure: bool, is_own: bool) -> bool | None:
        word = _word(value)
        if not word:
            return None
        code = int(word) if re.fullmatch(r"-?[0-9]{1,12}", word) else None
        if flag is Flag.ERROR:
            return False if _tells_of_error(word, is_sure and is_own) else None
        if flag in (Flag.VALID, Flag.INVALID, Flag.GOOD, Flag.BAD):
            is_sure |= flag in (Flag.VALID, Flag.INVALID)
            said = {"true": True, "yes": True, "false": False, "no": False}.get(word)
            said = bool(code) if is_sure and code in (0, 1) else said
            return None if said is None else said == (flag in (Flag.VALID, Flag.GOOD))
        if self._listed and word in self._listed:
            return True
        if hexadecimal := _HEX_CODE.search(word):
            code = int(hexadecimal[1], 16)
            if word.endswith(")"):
                return code < _UA_UNCERTAIN
        if code is not None:
            return self._by_code(
                Flag.QUALITY if flag is Flag.Q and is_own and not code else flag, code, is_sure
            )
        if (
            flag in (Flag.Q, Flag.QUALITY)
            and is_own
            and not is_sure
            and parse_cell(word)[1] in (Kind.NUMBER, Kind.MISSING)
        ):
            return None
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
        if not (is_sure or code in _DA_NOT_GOOD or code in _IGNITION_NOT_GOOD or code == _DA_GOOD[0]):
            return None
        return not self._listed and (code == 1 or code in _DA_GOOD)

    def _by_word(self, flag: Flag, word: str, is_own: bool) -> bool | None:
        if word.startswith(("bad", "uncertain", "statusbad", "statusuncertain")):
            return False
        is_good, kind = bool(_GOOD_WORDS.fullmatch(word.removeprefix("status"))), parse_cell(word)[1]
        if kind is Kind.NUMBER:
            return False if is_own and flag is not Flag.STATUS else None
        if flag is Flag.STATUS or (flag is Flag.STATUS_CODE and not is_own):
            return False if (is_own and kind is Kind.FAULT) or _tells_of_error(word) else is_good or None
        if flag is Flag.Q and not is_own and kind is Kind.MISSING:
            return None
        return is_good and not (self._listed and flag is not Flag.STATUS_CODE)


def _tells_of_error(word: str, is_of_value: bool = False) -> bool:
    """Beside a single value any words do, and elsewhere only those for a failure to read."""
    letters = re.sub(r"[\W_]", "", word)
    if not is_of_value:
        return _NOT_READ.search(letters) is not None
    is_fine = (
        _NO_ERROR.fullmatch(letters) or _GOOD_WORDS.fullmatch(letters) or parse_cell(word)[1] is Kind.NUMBER
    )
    return word == "true" or not is_fine


def _word(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value[-MAX_NAME_LENGTH:].strip().casefold().removesuffix(".0")
    number = payloads.number(value)
    return "" if number != number else repr(number).removesuffix(".0")
