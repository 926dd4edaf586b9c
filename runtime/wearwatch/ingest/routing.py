"""From a topic and its payload to the engine's inputs. The daemon and `explain` both read through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from paho.mqtt.client import topic_matches_sub

from wearwatch.ingest.commands import parse_command
from wearwatch.ingest.events import parse_event
from wearwatch.ingest.inputs import Input
from wearwatch.ingest.readings import InputConfig
from wearwatch.ingest.samples import SampleReader
from wearwatch.limits import MAX_ASSETS
from wearwatch.topics import SPARKPLUG_NAMESPACE, SparkplugConfig, Topics, names_in, subscription, unshared

if TYPE_CHECKING:
    from wearwatch.ingest.sparkplug import SparkplugReader

_LONGEST_TOPIC_REMEMBERED = 512


@dataclass(frozen=True, slots=True)
class Route:
    template: str  # The key in [topics] that the topic fits, "sparkplug", or "own" for a daemon's output.
    asset: str = ""
    sensor: str = ""


class Router:
    def __init__(self, topics: Topics, mapping: InputConfig, sparkplug: SparkplugConfig) -> None:
        self._topics, self._zone, self._samples = topics, mapping.time_zone(), SampleReader(mapping)
        self._sparkplug_filters = sparkplug.filters
        self._sparkplug: SparkplugReader | None = None
        if sparkplug.groups:
            from wearwatch.ingest import sparkplug as sessions  # Protobuf costs memory that others can save.

            self._sparkplug = sessions.SparkplugReader(sparkplug, mapping)
        wanted = [*map(subscription, topics.inputs.values()), *sparkplug.filters]
        self.filters = list(topics.filters) or _without_overlaps(wanted)
        self._remembered_route = lru_cache(maxsize=2 * MAX_ASSETS)(self._find_route)

    def route(self, topic: bytes) -> Route | None:
        """None for a topic that is not this daemon's."""
        return (self._remembered_route if len(topic) <= _LONGEST_TOPIC_REMEMBERED else self._find_route)(
            topic
        )

    def read(self, topic: bytes, payload: bytes, retained: bool, now: float) -> Sequence[Input] | None:
        """None for a topic that is not this daemon's. An unreadable payload raises `InputError`."""
        route = self.route(topic)
        if route is None:
            return None
        if route.template == "sensors":
            return self._samples.read(route.asset, payload, retained=retained)
        if route.template == "readings":
            return [self._samples.read_one(route.asset, route.sensor, payload, retained=retained)]
        if route.template == "events":
            return [parse_event(route.asset, payload, retained=retained, zone=self._zone)]
        if route.template == "commands":
            return [parse_command(route.asset, payload, retained=retained)]
        if route.template == "sparkplug" and self._sparkplug:
            return self._sparkplug.read(topic.decode(errors="replace"), payload, now)
        return []

    def take_requests(self) -> list[tuple[str, bytes]]:
        """What must be published for the input to go on: Sparkplug's requests for a rebirth."""
        return self._sparkplug.take_requests() if self._sparkplug else []

    def _find_route(self, raw_topic: bytes) -> Route | None:
        topic, topics = raw_topic.decode(errors="replace"), self._topics
        if not any(topic_matches_sub(unshared(topic_filter), topic) for topic_filter in self.filters):
            return None
        if topic.startswith(f"{SPARKPLUG_NAMESPACE}/") and self._sparkplug:
            is_followed = any(topic_matches_sub(own, topic) for own in self._sparkplug_filters)
            return Route("sparkplug") if is_followed else None
        # A wide filter brings the daemons' own messages back.
        if any(names_in(own, topic) for own in (topics.health, topics.alerts, topics.status, topics.synced)):
            return Route("own")
        for name, template in topics.inputs.items():
            if names := names_in(template, topic):
                return Route(name, names["asset"], names.get("sensor", ""))
        return None


def _without_overlaps(filters: list[str]) -> list[str]:
    """A broker may send a message once for each filter that it fits."""
    return [
        own
        for own in dict.fromkeys(filters)
        if not any(
            other != own and topic_matches_sub(other, own.replace("+", "\0").replace("#", "\0"))
            for other in filters
        )
    ]
