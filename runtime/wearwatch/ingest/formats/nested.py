"""Readings wherever JSON holds them: in groups, in lists of tags, or each as an object with a value and a quality."""

from contextlib import suppress
from datetime import tzinfo
from typing import Any, TypeAlias

import msgspec
from msgspec.structs import replace

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.quality_flags import Qualities, flag_named, is_code, is_flag
from wearwatch.ingest.stamps import instants_in
from wearwatch.ingest.waveforms.payloads import is_waveform
from wearwatch.limits import MAX_NAME_LENGTH

Path: TypeAlias = tuple[str, ...]

TAG_EXAMPLE = '{"id": "s2", "v": 641.8}'
# Stands for what surrounds the readings, of which only the age, the time and the quality count.
ENVELOPE = " "
# Beside one of these, no other group is taken for the readings.
OWN_CONTAINERS = frozenset(("values", "sensors", "readings", "measurements", "fields"))
# Words that say nothing of what lies under them.
CONTAINERS = OWN_CONTAINERS | {
    *("data", "d", "payload", "telemetry", "metrics", "tags", "signals", "points", "datapoints", "channels"),
    *("state", "reported", "properties", "body", "object", "meta", "metadata", "header", "counters", "usage"),
    ENVELOPE,
}
NAME_KEYS = ("id", "name", "tag", "tagname", "displayname", "nodeid", "sensor", "key")
_VALUE_KEYS = ("v", "value", "val", "body")
_TIME_KEYS = ("t", "ts", "timestamp", "sourcetimestamp", "time", "servertimestamp")
_ABOUT_A_VALUE = frozenset(
    (
        *NAME_KEYS,
        *_VALUE_KEYS,
        *_TIME_KEYS,
        "type",
        "uatype",
        "sourcepicoseconds",
        "serverpicoseconds",
        "rate",
    )
)


class Leaf(msgspec.Struct, gc=False):
    path: Path
    value: Any  # As it was sent, or None where its quality is not good.
    ts: float | None = None
    is_listed: bool = False  # So the same path may come again, at another time.


def tag_name(tag: dict[str, Any]) -> str | None:
    """None unless it is a tag: a name with a value, or with the reason for having none."""
    for key in NAME_KEYS:
        if isinstance(name := tag.get(key), str):
            has_value = not tag.keys().isdisjoint(_VALUE_KEYS) or _is_one_value(tag)
            return payloads.text(name).casefold() if has_value else None
    return None


class Walker:
    def __init__(self, qualities: Qualities, zone: tzinfo) -> None:
        self._qualities, self._zone = qualities, zone

    def leaves(self, members: dict[str, Any]) -> list[Leaf]:
        found: list[Leaf] = []
        has_own = any(_is_group(members[key]) for key in OWN_CONTAINERS.intersection(members))
        for name, value in members.items():
            if type(value) is float and len(name) <= MAX_NAME_LENGTH:
                found.append(Leaf((name,), value))
                continue
            is_aside = has_own and name not in OWN_CONTAINERS and isinstance(value, list) and _is_group(value)
            self._walk(Leaf((name,), None if is_aside else value), found)
        return found

    def one(self, name: str, value: object, ts: float | None = None) -> list[Leaf]:
        """What is sent under a name of its own, such as a topic."""
        found: list[Leaf] = []
        leaf = Leaf((name,), value, ts, True)
        if isinstance(value, dict) and not is_waveform(value):
            tag = payloads.fields(value, TAG_EXAMPLE)
            if not tag_name(tag | {"id": name}):
                raise _no_tag(tag)
            self._unwrap(leaf, tag, found, is_strict=True)
        else:
            self._walk(leaf, found)
        return found

    def _walk(self, leaf: Leaf, found: list[Leaf]) -> None:
        path, value = leaf.path, leaf.value
        if len(path[-1]) > MAX_NAME_LENGTH:
            raise InputError(f"A sensor's name is over {MAX_NAME_LENGTH} characters long. Use a shorter one.")
        if isinstance(value, str) and value.startswith(("{", "[")):
            found.append(replace(leaf, value=_waveform_in(value)))
        elif isinstance(value, list) and (path == ("values",) or _is_group(value)):
            self._walk_list(leaf, found)
        elif not isinstance(value, dict) or path[-1] in ("ts", "timestamp"):
            found.append(leaf)
        else:
            self._walk_object(leaf, payloads.fields(value, TAG_EXAMPLE), found)

    def _walk_object(self, leaf: Leaf, members: dict[str, Any], found: list[Leaf]) -> None:
        path, name = leaf.path, leaf.path[-1]
        is_container = name in CONTAINERS and not leaf.is_listed
        if any(map(flag_named, path[-2:])) and is_code(members):
            found.append(replace(leaf, value=members))
        elif is_waveform(members) and path != ("values",):
            value = leaf.value if self._qualities.trusts(members) else None
            found.append(replace(leaf, value=value, ts=self._time_of(members, leaf.ts)))
        elif not is_container and _is_one_value(members):
            self._unwrap(leaf, members, found)
        else:
            for key, own in members.items():
                inner = Leaf((*path, key), own, leaf.ts, leaf.is_listed)
                if type(own) is float and len(key) <= MAX_NAME_LENGTH:
                    found.append(inner)
                else:
                    self._walk(inner, found)

    def _walk_list(self, leaf: Leaf, found: list[Leaf]) -> None:
        path, is_documented = leaf.path, leaf.path == ("values",)
        for item in leaf.value:
            tag = payloads.fields(item, TAG_EXAMPLE) if is_documented or isinstance(item, dict) else {}
            if (name := tag_name(tag)) is not None:
                self._unwrap(Leaf((*path, name), None, leaf.ts, True), tag, found, is_strict=is_documented)
            elif is_documented:
                raise _no_tag(tag)
            elif _is_one_value(tag):
                self._unwrap(Leaf(path, None, leaf.ts, True), tag, found)

    def _unwrap(self, leaf: Leaf, tag: dict[str, Any], found: list[Leaf], *, is_strict: bool = False) -> None:
        ts = self._time_of(tag, leaf.ts, is_strict=is_strict)
        value = _first(tag, _VALUE_KEYS)
        if isinstance(value, list) and "rate" in tag:
            value = {"samples": value, "rate": tag["rate"]}
        first = len(found)
        self._walk(Leaf(leaf.path, value, ts, leaf.is_listed), found)
        if not self._qualities.trusts(tag):
            found[first:] = [replace(own, value=None) for own in found[first:]]

    def _time_of(self, tag: dict[str, Any], outer: float | None, *, is_strict: bool = False) -> float | None:
        """What is not plainly a tag may be no reading at all, and its `t` no time."""
        if (stamp := _first(tag, _TIME_KEYS)) is not None:
            with suppress(*() if is_strict else (InputError,)):
                return payloads.instant(stamp, self._zone)
        return next(iter(instants_in(tag.items(), self._zone).values()), outer)


def _first(tag: dict[str, Any], keys: tuple[str, ...]) -> Any:
    for key in keys:
        if key in tag:
            return tag[key]
    return None


def _waveform_in(text: str) -> object:
    """SenML and line protocol hold no objects, so they carry a waveform's JSON as text."""
    with suppress(InputError):
        if is_waveform(data := payloads.decode(text.encode(errors="replace"), "")):
            return data
    return text


def _is_group(value: object) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and bool(value) and isinstance(value[0], dict))


def _is_one_value(members: dict[str, Any]) -> bool:
    """Among other numbers, `v` may be a voltage. A bad value is often left out."""
    if "value" in members:
        return True
    others = (own for key, own in members.items() if key not in _ABOUT_A_VALUE and not is_flag(key, own))
    if not all(own is None or isinstance(own, str) for own in others):
        return False
    has_only_flags = all(key in _ABOUT_A_VALUE or is_flag(key, own) for key, own in members.items())
    return any(key in members for key in _VALUE_KEYS) or (has_only_flags and any(map(flag_named, members)))


def _no_tag(tag: dict[str, Any]) -> InputError:
    return InputError(f"A tag needs a name and a value, as in {TAG_EXAMPLE}, not {excerpt(tag)}.")
