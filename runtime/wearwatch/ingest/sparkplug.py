"""Sparkplug B sessions: births name the metrics, data follows in sequence, and a death ends it."""

import math
from dataclasses import dataclass, field
from typing import Any

from wearwatch.errors import InputError
from wearwatch.ingest import sparkplug_payload
from wearwatch.ingest.inputs import AwaitsBirthError
from wearwatch.ingest.readings import InputConfig, Offline, Readings, Tag
from wearwatch.ingest.samples import SampleReader
from wearwatch.ingest.times import from_epoch
from wearwatch.limits import MAX_ASSETS
from wearwatch.topics import SPARKPLUG_NAMESPACE, SparkplugConfig

_REBIRTH_SECONDS = 5.0  # Between two requests to one node.
_SESSION_NUMBER = b"bdSeq"
_CONTROLS = (_SESSION_NUMBER, b"Node Control/", b"Device Control/", b"Properties/")


@dataclass
class _Birth:
    names: dict[int, bytes]  # By alias.
    datatypes: dict[bytes, int]


@dataclass
class _Node:
    births: dict[str, _Birth] = field(default_factory=dict)  # By device; "" is the node itself.
    session: float | None = None
    next_seq: int | None = None
    asked_at: float = -math.inf


class SparkplugReader:
    """It forgets at a restart, and then asks each node that speaks to be born again."""

    def __init__(self, config: SparkplugConfig, mapping: InputConfig) -> None:
        self._config, self._samples = config, SampleReader(mapping)
        self._nodes: dict[tuple[str, str], _Node] = {}
        self._wanted: dict[tuple[str, str], float] = {}  # The nodes to ask for a rebirth, and since when.

    def take_requests(self, now: float | None = None) -> list[tuple[str, bytes]]:
        """The topics and payloads of the requests for a rebirth that are due. Others wait out their pause."""
        requests = []
        for (group, name), since in list(self._wanted.items()):
            node, at = self._nodes[group, name], since if now is None else now
            if not 0 <= at - node.asked_at < _REBIRTH_SECONDS:  # The clock may have been set back.
                node.asked_at = at
                del self._wanted[group, name]
                topic = f"{SPARKPLUG_NAMESPACE}/{group}/NCMD/{name}"
                requests.append((topic, sparkplug_payload.rebirth_request(at)))
        return requests

    def read(self, topic: str, content: bytes, now: float) -> list[Readings | Offline]:
        _, group, kind, name, device = [*topic.split("/"), "", "", ""][:5]
        if kind not in ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH"):
            return []
        payload = sparkplug_payload.decode(content)
        if (group, name) not in self._nodes and len(self._nodes) >= MAX_ASSETS:
            raise InputError(f"One daemon follows {MAX_ASSETS} Sparkplug nodes at most.")
        node = self._nodes.setdefault((group, name), _Node())
        asset, source = self._config.asset_name(group, name, device), f"{group}/{name}"
        if kind == "NDEATH":
            return [Offline("", source)] if self._end_session(node, payload) else []
        if kind == "NBIRTH":
            self._wanted.pop((group, name), None)
            node.births, node.session, node.next_seq = {}, _session_of(payload), payload.seq
        is_in_sequence = node.next_seq == payload.seq
        node.next_seq = (payload.seq + 1) % 256 if "" in node.births or kind == "NBIRTH" else None
        if kind.endswith("BIRTH"):
            node.births[device] = _birth_of(payload)
        tags = None if kind == "DDEATH" else self._tags(payload, node.births.get(device))
        if not is_in_sequence or (tags is None and kind != "DDEATH"):
            self._ask_for_rebirth(group, name, now)
        if kind == "DDEATH":
            node.births.pop(device, None)
            return [Offline(asset, source)]
        if tags is None:
            raise AwaitsBirthError(
                "The data came without a birth that names its metrics, so a rebirth is requested."
            )
        sent_at = from_epoch(payload.timestamp) if payload.timestamp else None
        return [*self._samples.from_tags(asset, tags, sent_at, source)]

    def _tags(self, payload: Any, birth: _Birth | None) -> list[Tag] | None:
        """None where a metric was not announced."""
        if birth is None:
            return None
        tags = []
        for metric in payload.metrics:
            sent = metric.name or (birth.names.get(metric.alias) if metric.HasField("alias") else None)
            if sent is None or sent not in birth.datatypes:
                return None
            if not (metric.is_historical or sent.startswith(_CONTROLS)):
                value = sparkplug_payload.as_sent(metric, birth.datatypes[sent], self._samples.qualities)
                ts = from_epoch(metric.timestamp) if metric.timestamp else None
                tags.append(Tag(sent.decode(errors="replace"), value, ts))
        return tags

    @staticmethod
    def _end_session(node: _Node, payload: Any) -> bool:
        """The broker may publish the will of an old connection after the birth of a new one."""
        session = _session_of(payload)
        if None not in (session, node.session) and session != node.session:
            return False
        node.births, node.next_seq = {}, None
        return True

    def _ask_for_rebirth(self, group: str, name: str, now: float) -> None:
        if self._config.request_rebirth:
            self._wanted[group, name] = now


def _birth_of(payload: Any) -> _Birth:
    names = {metric.alias: metric.name for metric in payload.metrics if metric.HasField("alias")}
    return _Birth(names, {metric.name: metric.datatype for metric in payload.metrics})


def _session_of(payload: Any) -> float | None:
    numbers = (sparkplug_payload.value_of(own, 0) for own in payload.metrics if own.name == _SESSION_NUMBER)
    return next(numbers, None)
