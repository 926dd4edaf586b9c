"""Cutting a JSON message down to a broker's packet size. What a program acts on goes last."""

from typing import Any

import msgspec

from wearwatch.messages import Health

_encode = msgspec.json.encode
_WORDS_KEPT = 160  # Characters of a sentence that outlast the numbers behind it.


def short_alert(payload: bytes, room: int) -> bytes | None:
    """Its `evidence` says "shortened". None where even the bare alert is too long."""
    alert = msgspec.json.decode(payload)
    evidence = alert["evidence"]
    details = list(evidence)
    evidence["shortened"] = True
    for key in ("note", "message"):
        _cut(alert, room, alert, key, _WORDS_KEPT)
    _drop(alert, room, evidence, details)
    for key in ("note", "by", "message"):
        _cut(alert, room, alert, key)
    _drop(alert, room, alert, [key for key in ("by", "note", "shelved_until") if alert.get(key, "") is None])
    return _if_it_fits(alert, room)


def short_health(payload: bytes, room: int) -> bytes | None:
    health = msgspec.json.decode(payload)
    _drop(health, room, health, [key for key in health if key not in Health.__struct_fields__])
    _drop(health, room, health["advice"], [key for key in ("moved",) if key in health["advice"]])
    _cut(health, room, health["advice"], "reason")
    return _if_it_fits(health, room)


def short_status(payload: bytes, room: int) -> bytes | None:
    status = msgspec.json.decode(payload)
    _drop(status, room, status, ["last_reject", "last_reload", "models"])
    for problem in status["broker_problems"]:
        _cut(status, room, problem, "message")
    _drop(status, room, status, ["counters", "refused_topic", "provider", "version", "protocol"])
    return _if_it_fits(status, room)


def _drop(whole: object, room: int, part: dict[str, Any], keys: list[str]) -> None:
    """The longest first."""
    excess = len(_encode(whole)) - room
    for key in sorted(keys, key=lambda key: -len(_encode(part[key]))):
        if excess > 0:
            excess -= len(_encode({key: part.pop(key)})) - 1


def _cut(whole: object, room: int, part: dict[str, Any], key: str, kept: int = 0) -> None:
    while (excess := len(_encode(whole)) - room) > 0 and len(text := part.get(key) or "") > kept + 3:
        # A character may take six bytes.
        part[key] = text[: max(len(text) - 4 - excess // 6, kept)] + "..."


def _if_it_fits(whole: object, room: int) -> bytes | None:
    payload = _encode(whole)
    return payload if len(payload) <= room else None
