"""What a daemon tells of itself."""

from typing import Literal

import msgspec

from wearwatch.messages import SCHEMA

LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)  # Seconds.


class ServedModel(msgspec.Struct, frozen=True):
    name: str
    kind: str
    fingerprint: str
    provider: str | None  # The ONNX Runtime provider really in use.
    counts_age: bool = False  # From the times of the readings, so that none need be sent.


class Counters(msgspec.Struct, frozen=True):
    """Since the daemon started, except for `assets` and `outbox`."""

    assets: int
    messages: int
    accepted: int  # Samples, events and commands.
    rejected: dict[str, int]  # By cause.
    outbox: int


class LastReject(msgspec.Struct, frozen=True):
    at: str
    topic: str
    message: str


class Reload(msgspec.Struct, frozen=True):
    at: str
    error: str | None  # With an error, the earlier models and configuration still serve.


class BrokerProblem(msgspec.Struct, frozen=True):
    """Something about the broker that loses or shortens messages."""

    cause: Literal["qos_0", "no_retain", "access_list", "packet_size"]
    message: str


class DaemonStatus(msgspec.Struct, frozen=True, kw_only=True):
    """When it is down, only `id` is filled in, and `broker_problems` if the broker refuses a subscription."""

    schema: int = SCHEMA
    status: Literal["up", "down"]
    id: str
    version: str | None = None
    protocol: str | None = None
    models: list[ServedModel] = []
    provider: str | None = None
    counters: Counters | None = None
    last_reject: LastReject | None = None
    last_reload: Reload | None = None
    refused_topic: str | None = None  # The broker will not take an alert there. It waits in the outbox.
    broker_problems: list[BrokerProblem] = []
    open_alerts: int | None = None  # So that a client can tell whether it was given them all.


class Vitals(msgspec.Struct, frozen=True, kw_only=True):
    """For the page and the metrics."""

    status: DaemonStatus  # "up" only while it is subscribed, and filled in either way.
    broker: str
    complaint: str | None  # Why there is no link to the broker.
    # Messages by the time from their receipt to their commit: one count for each bound, and one for the rest.
    latency_counts: list[int]
    latency_sum: float
