"""Whose a sample is: the asset that its payload names, and a guard against several assets on one topic."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.formats.frame import Frame
from wearwatch.ingest.inputs import Keeper
from wearwatch.ingest.numbers import Kind, parse_cell
from wearwatch.ingest.readings import AGE
from wearwatch.limits import MAX_ASSETS, MAX_NAME_LENGTH

_THINGS = "asset|device|machine|equipment|serial"
_PARTS = "dev|unit|engine|motor|pump|fan|vehicle|turbine|thing|station|node|sensor"
_NAMES_AN_ASSET = re.compile(
    rf"({_THINGS})|({_THINGS}|{_PARTS})(id|name|no|nr|number|tag|eui)|bn|datasetwritername"
)
# These may as well number the messages, so they prove nothing until a value comes back.
_MAY_NAME_AN_ASSET = re.compile(rf"{_PARTS}|id|name|measurement|source|sn|mac|datasetwriterid")
_MOST_LABELS, _DEEPEST_LABEL = 64, 3
# How long the sender whose samples count must be silent, before another is taken for its successor.
_SUCCESSION_SECONDS, _RETURN_SECONDS = 3_600.0, 30 * 86_400.0


class SharedTopicError(InputError):
    def __init__(self, key: str, one: str, other: str, keeper: Keeper | None = None) -> None:
        self._told, self.keeper = (key, one, other), keeper
        super().__init__(
            f"The topic carries several assets: '{key}' is {excerpt(one)} in some samples and {excerpt(other)} in "
            f'others. Set input.asset_key = "{key}", or give each asset a topic of its own.'
        )

    def as_spelt_in(self, payload: bytes) -> "SharedTopicError":
        key, one, other = self._told
        spellings = (
            re.search(rb"\b%b\b" % re.escape(own.encode()), payload, re.IGNORECASE) for own in key.split(".")
        )
        parts = [
            found[0].decode() if found else own for found, own in zip(spellings, key.split("."), strict=True)
        ]
        return SharedTopicError(".".join(parts), one, other, self.keeper)


def refuse_shared(one: tuple[Frame, dict[str, Any]], other: tuple[Frame, dict[str, Any]]) -> None:
    """For two frames of one message and time that both tell an age, each with its readings by name."""
    if one[0].series == other[0].series or (
        one[1][AGE] == other[1][AGE] and one[1].keys() != other[1].keys()
    ):
        return
    first, second = labels_in(one[0].labels), labels_in(other[0].labels)
    if key := next((key for key in first if first[key] != second.get(key, first[key])), None):
        raise SharedTopicError(key.removeprefix("tags."), first[key], second[key])


def labels_in(members: dict[str, Any], prefix: str = "", depth: int = 1) -> dict[str, str]:
    """The texts and whole numbers, by their dotted keys."""
    labels = {}
    for key, own in members.items():
        if type(own) is float or len(key) > MAX_NAME_LENGTH:
            continue
        if type(own) is str or type(own) is int:
            labels[prefix + payloads.text(key).casefold()] = payloads.text(str(own)[: MAX_NAME_LENGTH + 1])
        elif type(own) is dict and depth < _DEEPEST_LABEL:
            labels |= labels_in(own, f"{prefix}{payloads.text(key).casefold()}.", depth + 1)
    return labels


def asset_in(members: dict[str, Any], key: str | None) -> str | None:
    """The key may be written with the groups that it lies in, or without."""
    if not key:
        return None
    labels, key = labels_in(members), key.strip().casefold()
    found = [own for name, own in labels.items() if name.endswith(f".{key}")]
    return labels.get(key) or (found[0] if len(set(found)) == 1 else None) or None


@dataclass(slots=True)
class _Sender:
    name: str
    heard_at: float
    is_sure: bool  # That the key names assets.
    patience: float = _SUCCESSION_SECONDS
    former: str | None = None


class Senders:
    """The first sender of a reading keeps the topic, so that another's samples never enter its history."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str, str], _Sender] = {}

    def check(self, asset: str, reading: str, members: dict[str, Any], now: float) -> None:
        """Senders of different readings may well be the sensors of one asset."""
        labels = [(key, own, role) for key, own in labels_in(members).items() if (role := _role(key))]
        for key, name, (is_sure, may_be_number) in labels[:_MOST_LABELS]:
            # "pump": "ON" and "fan": 1200 are readings.
            if name and (may_be_number or parse_cell(name)[1] is Kind.TEXT):
                self._check((asset, reading, key), name, is_sure, now)

    def restore(self, asset: str, keeper: Keeper, now: float) -> None:
        reading, key, name = keeper
        self._known[asset, reading, key] = _Sender(name, now, is_sure=True)

    def forget(self, asset: str) -> None:
        """A new machine may come with a new serial number."""
        self._known = {key: own for key, own in self._known.items() if key[0] != asset}

    def _check(self, place: tuple[str, str, str], name: str, is_sure: bool, now: float) -> None:
        known = self._known.get(place)
        if known is None:
            if len(self._known) >= 2 * MAX_ASSETS:
                self._known.clear()
            self._known[place] = _Sender(name, now, is_sure)
        elif name == known.name:
            known.patience = max(_SUCCESSION_SECONDS, 3 * (now - known.heard_at))
            known.heard_at = now
        else:
            is_back = name == known.former
            known.is_sure |= is_back
            is_over = now - known.heard_at > (_RETURN_SECONDS if is_back else known.patience)
            if known.is_sure and not is_over and name != place[0]:
                _, reading, key = place
                raise SharedTopicError(
                    key.removeprefix("tags."), known.name, name, (reading, key, known.name)
                )
            known.former, known.name, known.heard_at = known.name, name, now


@lru_cache(maxsize=4_096)
def _role(key: str) -> tuple[bool, bool] | None:
    """Whether it surely names an asset, and whether a number under it may. None for any other key."""
    words = [re.sub(r"[\s_-]", "", own) for own in key.split(".")[-2:]]
    if match := _NAMES_AN_ASSET.fullmatch(words[-1]) or _NAMES_AN_ASSET.fullmatch("".join(words)):
        return True, not match[1] or match[1] == "asset"
    return (
        (False, words[-1] in ("unit", "datasetwriterid")) if _MAY_NAME_AN_ASSET.fullmatch(words[-1]) else None
    )
