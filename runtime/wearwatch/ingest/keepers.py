"""A guard against several assets on one topic: the first sender keeps it."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from wearwatch.ingest import payloads
from wearwatch.ingest.formats.frame import Extent, Frame
from wearwatch.ingest.formats.nested import CONTAINERS, OWN_CONTAINERS, Path
from wearwatch.ingest.inputs import Keeper
from wearwatch.ingest.numbers import Kind, parse_cell
from wearwatch.ingest.readings import AGE
from wearwatch.ingest.senders import GROUP, SharedTopicError, labels_in
from wearwatch.limits import MAX_ASSETS

_THINGS = "asset|device|machine|equipment|serial"
_PARTS = "dev|unit|engine|motor|pump|fan|vehicle|turbine|thing|station|node|sensor|slave"
_NAMES_AN_ASSET = re.compile(
    rf"({_THINGS})|({_THINGS}|{_PARTS})(id|name|no|nr|number|tag|eui|addr|address)|bn|datasetwritername"
)
# These may as well number the messages, so they prove nothing until a value has lasted, or comes back.
_MAY_NAME_AN_ASSET = re.compile(r"id|name|measurement|sn|mac(addr(ess)?)?|imei|clientid|datasetwriterid")
# And these may tell a state, as in "fan": "low".
_MAY_BE_A_STATE = re.compile(rf"{_PARTS}|source|tag")
_MAY_BE_NUMBERS = ("unit", "datasetwriterid", "id", "sn", "imei", "slave")
_MOST_LABELS, _MOST_NAMES = 64, 16
_LASTING_MESSAGES, _RETURNS_WITHOUT_AGE = 5, 3
# How long the sender whose samples count must be silent, before another is taken for its successor.
_SUCCESSION_SECONDS, _RETURN_SECONDS = 3_600.0, 30 * 86_400.0


class _Role(NamedTuple):
    is_sure: bool  # That the key names assets.
    may_be_number: bool
    may_be_state: bool = False
    is_likely: bool = False  # Sure, unless the senders' readings differ, as those of one asset's parts do.


class _Heard(NamedTuple):
    at: float
    age: float  # NaN without one.
    message: int
    readings: frozenset[str]


@dataclass(slots=True)
class _Sender:
    name: str
    last: _Heard
    is_sure: bool
    patience: float = _SUCCESSION_SECONDS
    messages: int = 1
    returns: int = 0
    # When each earlier name was last heard, in the order of their coming.
    former: dict[str, _Heard] = field(default_factory=dict)


class Senders:
    """The first sender of a reading keeps the topic, so that another's samples never enter its history."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str, str], _Sender] = {}
        self._message = 0

    def begin_message(self) -> None:
        self._message += 1

    def check(
        self, asset: str, reading: str, frame: Frame, paths: list[Path], sent: dict[str, Any], now: float
    ) -> None:
        """Senders of different readings may well be the sensors of one asset."""
        labels = [
            (key, name, role)
            for key, name in labels_in(frame.labels).items()
            if (role := _role(key, frame.extent is Extent.PIECE, reading == AGE))
            # "pump": "ON" and "fan": 1200 are readings, and so is the current "id" beside "iq".
            and name
            and (
                (role.may_be_number and not (key == "id" and "iq" in sent))
                or parse_cell(name)[1] is Kind.TEXT
            )
        ]
        if group := _group_of(paths):
            labels.append((GROUP, group, _Role(False, True, is_likely=True)))
        for key, name, role in labels[:_MOST_LABELS]:
            heard = _Heard(now, payloads.number(sent.get(AGE)), self._message, _shared(frozenset(sent)))
            self._check((asset, reading, key), name, role, heard)

    def restore(self, asset: str, keeper: Keeper, now: float) -> None:
        reading, key, name = keeper
        self._known[asset, reading, key] = _Sender(name, _Heard(now, math.nan, 0, frozenset()), is_sure=True)

    def forget(self, asset: str) -> None:
        """A new machine may come with a new serial number."""
        self._known = {key: own for key, own in self._known.items() if key[0] != asset}

    def _check(self, place: tuple[str, str, str], name: str, role: _Role, heard: _Heard) -> None:
        known = self._known.get(place)
        if known is None:
            if len(self._known) >= 2 * MAX_ASSETS:
                self._known.clear()
            self._known[place] = _Sender(name, heard, role.is_sure)
            return
        is_back = name in known.former
        if is_back and not known.is_sure and name != known.name and _proves_several(known, name, heard):
            known.former[known.name] = known.last
            since = known.former[name].at - _SUCCESSION_SECONDS
            known.name, known.last = next(own for own in known.former.items() if own[1].at >= since)
            known.is_sure = True
        if name == known.name:
            known.patience = max(_SUCCESSION_SECONDS, 3 * (heard.at - known.last.at))
            known.messages += heard.message != known.last.message
            known.last = heard
            return
        is_over = heard.at - known.last.at > (_RETURN_SECONDS if is_back else known.patience)
        if (known.is_sure or _seems_another(known, role, heard)) and not is_over and name != place[0]:
            _, reading, key = place
            raise SharedTopicError(key.removeprefix("tags."), known.name, name, (reading, key, known.name))
        known.former[known.name] = known.last
        if len(known.former) > _MOST_NAMES:
            del known.former[next(iter(known.former))]
        known.name, known.last = name, heard


def _seems_another(known: _Sender, role: _Role, heard: _Heard) -> bool:
    """The same readings come under a new name, where the key has had one name all along."""
    ours, theirs = known.last.readings, heard.readings
    is_name = not role.may_be_state or any(map(str.isdigit, known.name))
    has_lasted = is_name and known.messages >= _LASTING_MESSAGES and not known.former
    return (role.is_likely or has_lasted) and 2 * len((ours & theirs) - {AGE}) > len(theirs - {AGE})


def _proves_several(known: _Sender, name: str, heard: _Heard) -> bool:
    """For a name that comes back. So does that of a message sent twice, and a number that has wrapped round."""
    if heard.age == known.former[name].age != known.last.age:
        return False
    if not name.isdigit():
        return True
    if not math.isnan(heard.age):
        return heard.age < known.last.age
    known.returns += 1
    return known.returns >= _RETURNS_WITHOUT_AGE and len(known.former) < _MOST_NAMES


def _group_of(paths: list[Path]) -> str | None:
    """The one group that holds most of a sample, as in {"fan7": {...}}, if it has the age or a number in its name."""
    inner = [[own for own in path[1:] if own not in CONTAINERS] for path in paths if len(path) > 2]
    held = [own for own in inner if len(own) > 1]
    if 2 * len(held) <= len(paths) or len({own[0] for own in held}) > 1:
        return None
    group = held[0][0]
    return group if any(map(str.isdigit, group)) or any(own[-1] == AGE for own in held) else None


@lru_cache(maxsize=256)
def _shared(readings: frozenset[str]) -> frozenset[str]:
    """One copy for a whole fleet."""
    return readings


@lru_cache(maxsize=4_096)
def _role(key: str, may_have_tags: bool, has_age: bool) -> _Role | None:
    """None for a key that names no asset."""
    words = [re.sub(r"[\s_-]", "", own) for own in key.split(".")[-2:]]
    word, is_tag = words[-1], may_have_tags and words[:-1] == ["tags"]
    if match := _NAMES_AN_ASSET.fullmatch(word) or _NAMES_AN_ASSET.fullmatch("".join(words)):
        return _Role(True, is_tag or not match[1] or match[1] == "asset")
    may_be_state = _MAY_BE_A_STATE.fullmatch(word) is not None
    if not (may_be_state or _MAY_NAME_AN_ASSET.fullmatch(word)):
        return None
    is_reading = words[0] in OWN_CONTAINERS or (word == "id" and words[0] == "payload")
    may_be_number = is_tag or (word in _MAY_BE_NUMBERS and not is_reading)
    is_likely = has_age and (is_tag or word in ("mac", "sn", "imei", "slave", "datasetwriterid"))
    return _Role(False, may_be_number, may_be_state, is_likely)
