"""MQTT topics, from templates."""

import re
from functools import cache

import msgspec

_ESCAPES = {char: f"%{ord(char):02X}" for char in (*"/+#", *map(chr, range(32)), *map(chr, range(127, 160)))}
_ESCAPING = str.maketrans(_ESCAPES)
_UNESCAPES = {escape: char for char, escape in _ESCAPES.items()}
_PLACEHOLDERS = {"alerts": {"asset", "kind"}, "status": {"id"}}


class Topics(msgspec.Struct, frozen=True, kw_only=True):
    sensors: str = "wearwatch/{asset}/sensors"
    events: str = "wearwatch/{asset}/events"
    health: str = "wearwatch/{asset}/health"
    alerts: str = "wearwatch/{asset}/alerts/{kind}"
    status: str = "wearwatch/_daemon/{id}/status"

    def __post_init__(self) -> None:
        templates = msgspec.structs.asdict(self)
        for name, template in templates.items():
            _check(name, template)
        if len({subscription(template) for template in templates.values()}) < len(templates):
            raise ValueError("two of the topics are the same, so their messages could not be told apart")

    @property
    def sync(self) -> str:
        """A daemon answers a message here on `synced`, once it has committed all that came before."""
        return f"{self.status}/sync"

    @property
    def synced(self) -> str:
        return f"{self.status}/synced"


def render(template: str, **names: str) -> str:
    """A name stays one level of the topic: `/`, `+`, `#` and control characters are percent-encoded."""
    return re.sub(r"\{(\w+)\}", lambda placeholder: names[placeholder[1]].translate(_ESCAPING), template)


def subscription(template: str) -> str:
    return re.sub(r"\{\w+\}", "+", template)


def name_in(template: str, topic: str) -> str | None:
    """The asset (or the daemon's id) that a topic names, or None if the topic does not fit the template."""
    match = _pattern(template).fullmatch(topic)
    if match is None:
        return None
    name = match[1]
    return (
        re.sub("%[0-9A-F]{2}", lambda code: _UNESCAPES.get(code[0], code[0]), name) if "%" in name else name
    )


@cache
def _pattern(template: str) -> re.Pattern[str]:
    wildcards = {"{asset}": "([^/]+)", "{id}": "([^/]+)", "{kind}": "[^/]+", "+": "[^/]*"}
    return re.compile("/".join(wildcards.get(level) or re.escape(level) for level in template.split("/")))


def _check(name: str, template: str) -> None:
    needed = {f"{{{placeholder}}}" for placeholder in _PLACEHOLDERS.get(name, {"asset"})}
    levels = template.split("/")
    for placeholder in sorted(needed):
        if levels.count(placeholder) != 1:
            raise ValueError(f"'{name}' must have {placeholder} once, as a whole level between slashes")
    allowed = needed | ({"+"} if name in ("sensors", "events") else set())
    for level in levels:
        if level not in allowed and (re.search(r"[+#{}\x00-\x1f]", level) or level.startswith("$")):
            raise ValueError(
                f"'{name}' cannot have the level '{level}'. Use plain words and {', '.join(sorted(needed))}"
            )
