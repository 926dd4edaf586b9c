"""From a topic and its payload to the engine's inputs. The daemon and `explain` both read through it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from paho.mqtt.client import topic_matches_sub

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.ingest.commands import parse_command
from wearwatch.ingest.events import parse_event
from wearwatch.ingest.formats.frame import Format
from wearwatch.ingest.formats.single import single_value
from wearwatch.ingest.inputs import AwaitsBirthError, Input, Unreadable
from wearwatch.ingest.readings import InputConfig
from wearwatch.ingest.samples import SampleReader
from wearwatch.ingest.senders import SharedTopicError, asset_in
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
        self._sparkplug_filters, self._sparkplug_config = sparkplug.filters, sparkplug
        self._asset_key, self.senders = mapping.asset_key, self._samples.senders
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
            return self._samples.read(route.asset, payload, retained=retained, now=now)
        if route.template == "readings":
            return [self._samples.read_one(route.asset, route.sensor, payload, retained=retained, now=now)]
        if route.template == "events":
            asset = self._named_in(payload) or route.asset
            event = parse_event(asset, payload, retained=retained, zone=self._zone)
            if event.starts_new_life and not retained:
                self.senders.forget(asset)
            return [event]
        if route.template == "commands":
            return [parse_command(self._named_in(payload) or route.asset, payload, retained=retained)]
        if route.template == "sparkplug" and self._sparkplug:
            return self._sparkplug.read(topic.decode(errors="replace"), payload, now)
        return []

    def format_of(self, topic: bytes, payload: bytes, now: float) -> Format | None:
        """None where the topic is not ours, or the payload is of no format."""
        route = self.route(topic)
        with suppress(InputError):
            if route and route.template == "sensors":
                return self._samples.frames(payload, now)[0]
            if route and route.template == "readings":
                return single_value(payload, self._zone, now)[0]
        return "Sparkplug B" if route and route.template == "sparkplug" else None

    def unreadable(self, topic: bytes, payload: bytes, retained: bool, error: InputError) -> list[Unreadable]:
        """What the engine should know of a message that `read` has refused.

        An empty one clears a retained message, and a retained one says nothing of today's stream.
        """
        route = self.route(topic)
        if route is None or retained or not payload.strip() or route.template == "commands":
            return []
        if route.template == "sparkplug":
            _, group, kind, node, device = [*topic.decode(errors="replace").split("/"), "", "", ""][:5]
            is_data = kind in ("NDATA", "DDATA", "DBIRTH") and not isinstance(error, AwaitsBirthError)
            return [Unreadable(self._sparkplug_config.asset_name(group, node, device), str(error))] * is_data
        if isinstance(error, SharedTopicError):
            return [Unreadable(route.asset, str(error), is_shared=True, keeper=error.keeper)]
        named: list[str | None] = [self._named_in(payload)]
        if self._asset_key and route.template == "sensors":
            with suppress(InputError):
                named += [
                    asset_in(own.labels, self._asset_key) for own in self._samples.frames(payload, 0.0)[1]
                ]
        assets = [Unreadable(own, str(error)) for own in dict.fromkeys(named) if own]
        return assets or [Unreadable(route.asset, str(error), is_surely_asset=not self._asset_key)]

    def _named_in(self, payload: bytes) -> str | None:
        """For events and commands, whose own `id` is no asset's."""
        if self._asset_key and self._asset_key.casefold() != "id":
            with suppress(InputError):
                return asset_in(payloads.fields(payloads.decode(payload, ""), ""), self._asset_key)
        return None

    def take_requests(self, now: float | None = None) -> list[tuple[str, bytes]]:
        """What must be published for the input to go on: Sparkplug's requests for a rebirth."""
        return self._sparkplug.take_requests(now) if self._sparkplug else []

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
