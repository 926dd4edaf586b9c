"""MQTT topics, from templates."""

import re
from functools import cache

import msgspec

SPARKPLUG_NAMESPACE = "spBv1.0"

_ESCAPES = {char: f"%{ord(char):02X}" for char in (*"/+#", *map(chr, range(32)), *map(chr, range(127, 160)))}
_ESCAPING = str.maketrans(_ESCAPES)
_UNESCAPES = {escape: char for char, escape in _ESCAPES.items()}
_PLACEHOLDERS = {"alerts": {"asset", "kind"}, "status": {"id"}, "readings": {"asset", "sensor"}}
_INPUTS = ("sensors", "events", "commands", "readings")
_FILTER = re.compile(r"((\+|[^/+#\x00-\x1f]*)/)*(\+|#|[^/+#\x00-\x1f]+)")


class Topics(msgspec.Struct, frozen=True, kw_only=True):
    sensors: str = "wearwatch/{asset}/sensors"
    events: str = "wearwatch/{asset}/events"
    commands: str = "wearwatch/{asset}/commands"
    readings: str | None = None  # One topic for each sensor.
    health: str = "wearwatch/{asset}/health"
    alerts: str = "wearwatch/{asset}/alerts/{kind}"
    status: str = "wearwatch/_daemon/{id}/status"
    filters: tuple[str, ...] = ()  # This daemon's part of the fleet. Default: all that fits the templates.

    def __post_init__(self) -> None:
        templates = {name: own for name, own in msgspec.structs.asdict(self).items() if isinstance(own, str)}
        for name, template in templates.items():
            _check(name, template)
        if len({subscription(template) for template in templates.values()}) < len(templates):
            raise ValueError("two of the topics are the same, so their messages could not be told apart")
        for topic_filter in self.filters:
            if not _FILTER.fullmatch(topic_filter) or not unshared(topic_filter):
                raise ValueError(f"'{topic_filter}' is no topic filter. Write one like plant/line1/#")

    @property
    def inputs(self) -> dict[str, str]:
        """The templates that the daemon listens on, by name."""
        return {name: template for name in _INPUTS if (template := getattr(self, name))}

    @property
    def sync(self) -> str:
        """A daemon answers a message here on `synced`, once it has committed all that came before."""
        return f"{self.status}/sync"

    @property
    def synced(self) -> str:
        return f"{self.status}/synced"


class SparkplugConfig(msgspec.Struct, frozen=True, kw_only=True):
    groups: tuple[str, ...] = ()  # The group ids to follow; "+" is all.
    asset: str = "{device}"  # From {group}, {node} and {device}. For a node's own metrics, it is the device.
    request_rebirth: bool = True

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"\+|[^/+#\x00-\x1f]+", group) for group in self.groups):
            raise ValueError("a group id cannot be empty, or hold /, + or #")
        if not (used := set(re.findall(r"\{(\w*)\}", self.asset))) or used - {"group", "node", "device"}:
            raise ValueError("'asset' must be made of {group}, {node} and {device}, such as {node}.{device}")

    @property
    def filters(self) -> list[str]:
        return [f"{SPARKPLUG_NAMESPACE}/{group}/#" for group in self.groups]

    def asset_name(self, group: str, node: str, device: str) -> str:
        names = {"group": group, "node": node, "device": device or node}
        return re.sub(r"\{(\w+)\}", lambda placeholder: names[placeholder[1]], self.asset)


def render(template: str, **names: str) -> str:
    """A name stays one level of the topic: `/`, `+`, `#` and control characters are percent-encoded."""
    return re.sub(r"\{(\w+)\}", lambda placeholder: names[placeholder[1]].translate(_ESCAPING), template)


def subscription(template: str) -> str:
    return re.sub(r"\{\w+\}", "+", template)


def unshared(topic_filter: str) -> str:
    """The filter without a leading $share/GROUP/."""
    return re.sub(r"^\$share/[^/]*/?", "", topic_filter)


def name_in(template: str, topic: str) -> str | None:
    """The asset (or the daemon's id) that a topic names, or None if the topic does not fit the template."""
    names = names_in(template, topic)
    return names.get("asset") or names.get("id")


def names_in(template: str, topic: str) -> dict[str, str]:
    """What stands in a topic for each placeholder. Empty if the topic does not fit the template."""
    match = _pattern(template).fullmatch(topic)
    return {
        key: re.sub("%[0-9A-F]{2}", lambda code: _UNESCAPES.get(code[0], code[0]), name)
        for key, name in (match.groupdict() if match else {}).items()
    }


@cache
def _pattern(template: str) -> re.Pattern[str]:
    def pattern_of(level: str) -> str:
        if level.startswith("{"):
            return f"(?P<{level[1:-1]}>[^/]+)"
        return "[^/]*" if level == "+" else re.escape(level)

    return re.compile("/".join(map(pattern_of, template.split("/"))))


def _check(name: str, template: str) -> None:
    needed = {f"{{{placeholder}}}" for placeholder in _PLACEHOLDERS.get(name, {"asset"})}
    levels = template.split("/")
    if levels[0] == "$share":
        raise ValueError(
            f"'{name}' cannot be a $share subscription, which would spread an asset's samples over several "
            "daemons. Split the fleet with `filters`"
        )
    for placeholder in sorted(needed):
        if levels.count(placeholder) != 1:
            raise ValueError(f"'{name}' must have {placeholder} once, as a whole level between slashes")
    allowed = needed | ({"+"} if name in _INPUTS else set())
    for level in levels:
        if level not in allowed and (re.search(r"[+#{}\x00-\x1f]", level) or level.startswith("$")):
            raise ValueError(
                f"'{name}' cannot have the level '{level}'. Use plain words and {', '.join(sorted(needed))}"
            )
